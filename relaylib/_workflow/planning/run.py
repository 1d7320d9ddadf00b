"""One run of a study, as the process that plans it sees it."""

import json
import os
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from ..._output.figures.catalogue import figures_of
from ..._study.study import Study
from ..._util.errors import RelaylibError, listed
from ..jobs import handover
from ..paths import OUTLINE_FILE, STUDY_FILE
from ..store.files import PARTIAL, refuse_unspellable, write_bytes
from ..store.locks import claim
from ..store.netcdf import refuse_newer_file
from .packing import Executor, Pack, pack
from .steps import PUBLISH, REPORT, STATE, SUMMARY, outdated_steps, plan_steps, retire_all_but
from .survey import Need, survey

# Jobs that fail mostly fail alike.
_FAILURES_SHOWN = 3


class Run:
    """What is out of date, which jobs mend that, and the files that they share.

    Attributes:
        outline: All that it takes to declare the rules, so that a node need not load the study.
        touching: Whether Snakemake only changes dates, and so must be offered no work.
        executor: What the jobs are sized for.
        again: Whether stored shards are to be computed again. Set both before `packs` is read.
    """

    def __init__(self, study: Study, results: str, scratch: Path, logs: Path) -> None:
        self.study, self.scratch, self.logs = study, scratch, logs
        self.steps = plan_steps(study)
        self.outline: dict[str, Any] = {
            "results": results,
            "analyses": "|".join(study.plans),
            "datasets": [f"{results}/{name}.nc" for name in study.plans],
            "drawers": max(len({figure.source for figure in figures_of(study)}), 1),
        }
        for kind in ("figures", "tables"):
            files = [file for file in self.steps[PUBLISH].files if file.startswith(f"{kind}/")]
            self.outline[kind] = [f"{results}/{file}" for file in files]
        self.touching = False
        self._markers: dict[str, IO[bytes]] = {}
        self.executor = Executor(1, is_cluster=False)
        self.again = False
        self._held: ExitStack | None = None

    @cached_property
    def outdated(self) -> set[str]:
        """The steps that must run."""
        return outdated_steps(self.steps)

    @cached_property
    def needs(self) -> list[Need]:
        """What the outdated analyses need of their tasks."""
        names = [n for n in self.study.plans if self.again or f"merge_{n}" in self.outdated]
        return survey(self.study, names, self.again)

    @cached_property
    def packs(self) -> dict[str, Pack]:
        """The jobs of the rule `shard`, by name."""
        return pack(self.needs, self.study.store, self.executor, self.again)

    def changes(self, analysis: str | None) -> list[str]:
        """A newer file than an outdated step's outputs, as an input that makes Snakemake run it.

        The step merges this analysis or, without one, publishes. Its files stay until its job
        starts, which it does only if the targets call for it.
        """
        name = f"merge_{analysis}" if analysis else PUBLISH
        if self.touching or name not in self.outdated:
            return []
        dates = [path.stat().st_mtime for path in self.steps[name].outputs if path.exists()]
        if dates and name not in self._markers:
            self._markers[name] = tempfile.NamedTemporaryFile(prefix="relaylib-changed-")  # noqa: SIM115
            newer = max(dates) + 1
            os.utime(self._markers[name].name, (newer, newer))
        return [self._markers[name].name] if dates else []

    def begin(self) -> None:
        """Take the store and the results, and hand the plan to the jobs."""
        self._held, study = ExitStack(), self.study
        for folder in (study.store, study.folder):
            refuse_unspellable(folder)
        held = [self._held.enter_context(claim(f)) for f in (study.store, study.folder / STATE)]
        if not all(held):
            print(
                "relaylib: this file system has no locks, so take care to start only one run at a "
                f"time on {study.store} and {study.folder}.",
                file=sys.stderr,
            )
        self._held.callback(shutil.rmtree, self.scratch, ignore_errors=True)
        for folder in (self.scratch, self.logs):
            shutil.rmtree(folder, ignore_errors=True)
        if not outdated_steps(self.steps) <= self.outdated:
            raise RelaylibError(f"another run has just changed {study.folder}. Run again.")
        for leftover in study.folder.rglob(f".*{PARTIAL}"):
            leftover.unlink(missing_ok=True)
        datasets = list(study.folder.glob("*.nc"))
        for dataset in datasets:
            refuse_newer_file(dataset)
        # Snakemake fails a job whose input is dated later than its output.
        for path in (*datasets, *(marker.name for marker in self._markers.values())):
            if os.path.getmtime(path) > time.time():
                os.utime(path)

        files = handover.Handover(self.scratch)
        for name, each in self.packs.items():
            files.write(name, each.shares)
        files.write(STUDY_FILE, (study, self.steps))
        write_bytes(self.scratch / OUTLINE_FILE, json.dumps(self.outline).encode())

    def end(self) -> None:
        """Let go of all that `begin` took."""
        if self._held is not None:
            self._held.close()

    def delete_earlier_output(self) -> None:
        """Remove what was made for an earlier version of the study, which no rule names."""
        with claim(self.study.folder / STATE):
            current = [step for name, step in self.steps.items() if name not in self.outdated]
            retire_all_but(self.study.folder, current)

    def failures(self) -> str:
        """What the failed jobs said, which Snakemake's own account has buried."""
        logs = sorted(self.logs.glob("*.log")) if self._held else []
        messages = dict.fromkeys(log.read_text("utf-8", "replace") for log in logs)
        return "".join(list(filter(None, messages))[:_FAILURES_SHOWN])

    def last_words(self, folder: Path) -> str:
        """The report's summary, or else what is left stale, with the results called `folder`."""
        outdated = outdated_steps(self.steps)
        if not outdated:
            summary = (self.study.folder / SUMMARY).read_text(encoding="utf-8")
            findings, _, _ = summary.rpartition(f"Report: {self.study.folder / REPORT}")
            return f"{findings}Report: {folder / REPORT}\n"
        stale = [
            "the figures, tables and report" if name == PUBLISH else step.files[0]
            for name, step in self.steps.items()
            if name in outdated and any(map(Path.exists, step.outputs))
        ]
        return f"Still out of date in {folder}: {listed(stale)}.\n" if stale else ""
