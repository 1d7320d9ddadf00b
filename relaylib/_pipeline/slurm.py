"""Keeping watch over Slurm jobs where the executor plugin would wait for ever.

Version 2.8 forgets its jobs when one round of status queries fails, and keeps waiting for a job
that Slurm has forgotten, or that `sacct` calls "CANCELLED by" someone.
"""

import os
import subprocess
import time
from collections.abc import AsyncIterator
from typing import Any

from snakemake_interface_common.exceptions import WorkflowError

from .paths import RECEIPT

# A controller that restarts is back well within this. Stopping loses nothing that is finished.
PATIENCE_S = 300
# Slurm keeps a finished job in its list for 300 s by default, so none ends unseen in between.
_RECHECK_S = 60
_QUERY_TIMEOUT_S = 60
_FAILED = {"BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT"}


def _states(name: str) -> dict[str, str]:
    """The state of each job that Slurm lists under this name."""
    command = ["squeue", "--noheader", "--states=all", "--format=%i %T", "--name", name]
    try:
        answer = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_QUERY_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        raise OSError("no answer") from None
    if answer.returncode:
        raise OSError(" ".join(answer.stderr.split()) or f"exit status {answer.returncode}")
    rows = (line.split() for line in answer.stdout.splitlines())
    return {row[0]: row[1] for row in rows if len(row) > 1}


def _has_receipt(info: Any) -> bool:
    """Whether it is a job of ours that has done all its work."""
    return any(file.endswith(RECEIPT) and os.path.exists(file) for file in info.job.output)


def watchful(executor: Any) -> Any:
    """The plugin's executor class, mended."""

    class Watchful(executor):  # type: ignore[misc]
        _failing_since: float | None = None
        _checked = 0.0
        _unlisted: frozenset[str] = frozenset()
        _reported: frozenset[str] = frozenset()

        def report_job_success(self, info: Any) -> None:
            self._reported |= {info.external_jobid}
            super().report_job_success(info)

        def report_job_error(self, info: Any, *arguments: Any, **keywords: Any) -> None:
            self._reported |= {info.external_jobid}
            super().report_job_error(info, *arguments, **keywords)

        async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
            self._reported = frozenset()
            kept = [info async for info in super().check_active_jobs(active_jobs)]
            left = [info for info in active_jobs if info.external_jobid not in self._reported]
            if len(kept) < len(left) or (left and time.monotonic() > self._checked + _RECHECK_S):
                left = self._ask_again(left)
            else:
                self._failing_since = None
            for info in left:
                yield info

        def _ask_again(self, jobs: list[Any]) -> list[Any]:
            """Settle the jobs that have ended, and return the others."""
            self._checked = time.monotonic()
            try:
                states = _states(self.run_uuid)
            except OSError as error:
                return self._without_squeue(jobs, error)
            self._failing_since = None
            # Other clusters' jobs, and the tasks of an array, are listed otherwise.
            listable = not self._submitted_job_clusters and not self.array_jobs
            unlisted = frozenset(i.external_jobid for i in jobs) - states.keys()
            gone = unlisted & self._unlisted if listable else frozenset()
            self._unlisted = unlisted
            for info in jobs:
                state = states.get(info.external_jobid)
                forgotten = info.external_jobid in gone
                if state == "COMPLETED" or (forgotten and _has_receipt(info)):
                    self.report_job_success(info)
                elif state in _FAILED or forgotten:
                    why = state or "Slurm no longer lists it"
                    self.report_job_error(info, msg=f"Job {info.external_jobid} ended: {why}. ")
            return [info for info in jobs if info.external_jobid not in self._reported]

        def _without_squeue(self, jobs: list[Any], error: OSError) -> list[Any]:
            if self._failing_since is None:
                self._failing_since = time.monotonic()
                self.logger.warning(f"relaylib: squeue fails ({error}). Trying again.")
            for info in filter(_has_receipt, jobs):
                self.report_job_success(info)
            left = [info for info in jobs if info.external_jobid not in self._reported]
            if left and time.monotonic() >= self._failing_since + PATIENCE_S:
                raise WorkflowError(
                    f"squeue has failed for {PATIENCE_S} s ({error}). Running jobs go on, and "
                    "their shards are kept. When Slurm answers, run the same command again."
                )
            return left

    return Watchful
