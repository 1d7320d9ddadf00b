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

from .._figures.catalogue import figures_of
from .._store.files import refuse_newer_file, refuse_unspellable, write_bytes
from .._store.locks import claim
from .._study.study import Study
from . import handover
from .packing import Executor, Pack, pack
from .paths import OUTLINE_FILE, STUDY_FILE
from .steps import PUBLISH, STATE, SUMMARY, clear_outdated, outdated_steps, plan_steps
from .survey import Need, survey

# Jobs that fail mostly fail alike.
_FAILURES_SHOWN = 3


class Run:
    """What is out of date, which jobs mend that, and the files that they share.

    Attributes:
        outline: All that it takes to declare the rules, so that a node need not load the study.
        mode: What Snakemake does: only "look", really "run" jobs, or "touch" files.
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
        self.mode = "look"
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
        """For the step that merges the analysis, or else publishes: a newer file, if it is due."""
        name = f"merge_{analysis}" if analysis else PUBLISH
        if self.mode != "look" or name not in self.outdated:
            return []
        dates = [path.stat().st_mtime for path in self.steps[name].outputs if path.exists()]
        if dates and name not in self._markers:
            self._markers[name] = tempfile.NamedTemporaryFile(prefix="relaylib-changed-")  # noqa: SIM115
            os.utime(self._markers[name].name, (max(dates) + 1,) * 2)
        return [self._markers[name].name] if dates else []

    def begin(self) -> None:
        """Take the store and the results, remove what is stale, and hand the plan to the jobs."""
        if self._held is not None:
            return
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
        for dataset in study.folder.glob("*.nc"):
            refuse_newer_file(dataset)
            # Snakemake fails a job whose input is dated later than its output.
            if dataset.stat().st_mtime > time.time():
                os.utime(dataset)
        # Another run may have ended between the first look and the lock.
        self.outdated = outdated_steps(self.steps)

        files = handover.Handover(self.scratch)
        for name, each in self.packs.items():
            files.write(name, each.shares)
        files.write(STUDY_FILE, (study, self.steps))
        write_bytes(self.scratch / OUTLINE_FILE, json.dumps(self.outline).encode())
        clear_outdated(study.folder, self.steps, self.outdated)

    def end(self) -> None:
        """Let go of all that `begin` took."""
        if self._held is not None:
            self._held.close()

    def delete_earlier_output(self) -> None:
        """Remove what was made for an earlier version of the study, which no rule names."""
        with claim(self.study.folder / STATE):
            clear_outdated(self.study.folder, self.steps, self.outdated)

    def failures(self) -> str:
        """What the failed jobs said, which Snakemake's own account has buried."""
        logs = sorted(self.logs.glob("*.log")) if self._held else []
        messages = dict.fromkeys(log.read_text("utf-8", "replace") for log in logs)
        return "".join(list(filter(None, messages))[:_FAILURES_SHOWN])

    def summary(self) -> str:
        """Where the report is, and which points missed their precision; if there is a report."""
        if outdated_steps(self.steps):
            return ""
        return (self.study.folder / SUMMARY).read_text(encoding="utf-8")
