"""One run of a study, as the process that plans it sees it. Nothing here knows of Snakemake."""

import os
import sys
import time
from collections.abc import Collection
from contextlib import ExitStack, chdir, suppress
from functools import cached_property
from pathlib import Path

from ..._util.code import digest
from ..._util.errors import RelaylibError, listed
from ..jobs.handover import Handover
from ..paths import RECEIPT, STUDY_FILE
from ..store.files import refuse_unspellable, write_bytes
from ..store.locks import LOCK, claim, locked
from ..store.netcdf import refuse_newer_file
from ..study.study import Study
from .packing import Executor, Pack, pack
from .steps import PUBLISH, REPORT, STATE, SUMMARY, outdated_steps, plan_steps, retire_all_but
from .survey import Need, survey

SHARD = "shard"


class Run:
    """What is out of date, which jobs mend that, and the files that they share.

    Args:
        scratch: Holds a folder for each run.
        token: Tells this run from every other.
        executor: What the jobs are sized for.
        forced: The steps that must run in any case, and `SHARD` if stored shards must too.
    """

    def __init__(
        self,
        study: Study,
        scratch: Path,
        token: str,
        executor: Executor,
        forced: Collection[str] = (),
    ) -> None:
        self.study, self.steps, self._executor = study, plan_steps(study), executor
        self._family = digest(str(study.folder))[:8]
        self.folder = scratch / f"{self._family}-{token}"
        self._again = SHARD in forced
        self.outdated = outdated_steps(self.steps)
        if rerun := {name for name in self.steps if self._again or name in forced}:
            self.outdated |= rerun | {PUBLISH}
        self._held = ExitStack()

    @cached_property
    def needs(self) -> list[Need]:
        """What the outdated analyses need of their tasks."""
        names = [name for name in self.study.plans if f"merge_{name}" in self.outdated]
        return survey(self.study, names, self._again)

    @cached_property
    def packs(self) -> dict[str, Pack]:
        """The jobs of the rule `shard`, by name."""
        return pack(self.needs, self.study.store, self._executor, self._again)

    def inputs(self, step: str) -> list[str]:
        """The files in the scratch folder that a step waits for.

        An outdated step gets a marker that is newer than its outputs, and the receipts of its
        packs. A current one gets those that it last ran with, since Snakemake would take any other
        list for a reason to run it again.
        """
        if step not in self.outdated:
            last = self.steps[step].last_inputs()
            return [name for name in last if (self.folder.parent / name).exists()]
        packs = [n for n, p in self.packs.items() if step.removeprefix("merge_") in p.analyses]
        names = [f"{step}.changed", *(name + RECEIPT for name in packs)]
        return [f"{self.folder.name}/{name}" for name in names]

    def hand_over(self) -> None:
        """Write the markers, and all that the jobs read. The results are not touched."""
        for folder in (self.study.store, self.study.folder):
            refuse_unspellable(folder)
        for dataset in self.study.folder.glob("*.nc") if self.outdated else ():
            refuse_newer_file(dataset)
        self._held.callback(self._clean_up, Path.cwd())
        self._held.enter_context(claim(self.folder))
        for name in self.outdated:
            dates = [path.stat().st_mtime for path in self.steps[name].outputs if path.exists()]
            marker, newer = self.folder / f"{name}.changed", max([time.time() - 1, *dates]) + 1
            write_bytes(marker, b"")
            os.utime(marker, (newer, newer))
        files = Handover(self.folder)
        for name, each in self.packs.items():
            files.write(name, each.shares)
        files.write(STUDY_FILE, (self.study, self.steps, {s: self.inputs(s) for s in self.steps}))

    def claim_results(self) -> None:
        """Keep a second run of this study out until `close`. Other studies may share its store."""
        folder = self.study.folder
        if not self._held.enter_context(claim(folder / STATE)):
            print(
                "relaylib: this file system has no locks, so take care to start only one run at a "
                f"time on {folder}.",
                file=sys.stderr,
            )
        if not outdated_steps(self.steps) <= self.outdated:
            raise RelaylibError(f"another run has just changed {folder}. Run again.")

    def close(self) -> None:
        """Let go of the locks, and delete the files of the run."""
        self._held.close()

    def _clean_up(self, workdir: Path) -> None:
        """Empty the folders of this study's runs that have ended, but for its steps' inputs."""
        scratch, kept = workdir / self.folder.parent, set()
        # Snakemake may have left its working folder by now.
        with suppress(OSError), chdir(workdir):
            kept = {scratch / name for step in self.steps.values() for name in step.last_inputs()}
        for folder in scratch.glob(f"{self._family}-*"):
            with suppress(OSError), locked(folder / LOCK, wait=False) as has_ended:
                if has_ended or folder.name == self.folder.name:
                    for file in set(folder.iterdir()) - kept:
                        file.unlink()
                    folder.rmdir()

    def delete_earlier_output(self) -> None:
        """Remove what was made for an earlier version of the study, which no rule names."""
        with claim(self.study.folder / STATE):
            current = [step for name, step in self.steps.items() if name not in self.outdated]
            retire_all_but(self.study.folder, current)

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
