"""Keeping watch over Slurm jobs where the executor plugin would wait for ever.

Version 2.8 forgets its jobs when one round of status queries fails. It keeps waiting for a job that
Slurm has forgotten, that `sacct` calls "CANCELLED by" someone, or that its plain `squeue` does not
list. So each job that it leaves unsettled is looked up once more, here.

This is the one place that changes Snakemake: a subclass takes the plugin's place in the registry.
Where a later version does not allow that, the run warns and goes on with the plugin as it is.
"""

import os
import subprocess
import sys
import time
from collections.abc import AsyncIterator
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from ..paths import RECEIPT

_UNGUARDED = (
    "relaylib: this version of Snakemake or of its Slurm plugin cannot be watched ({}). If the run "
    "waits for a job that Slurm no longer lists, stop it and run the same command again."
)
# A controller that restarts is back well within this. Stopping loses nothing that is finished.
PATIENCE_S = 300
# Time for `sacct`, or the job's receipt, to tell how a job ended that `squeue` no longer lists.
GRACE_S = 60
_QUERY_TIMEOUT_S = 60
_FAILED = {"BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT"}


def _clusters(info: Any) -> str:
    """Where the job was sent. Empty for this cluster."""
    named = (info.job.resources.get(key) for key in ("cluster", "clusters", "slurm_cluster"))
    return str(next(filter(None, named), os.environ.get("SBATCH_CLUSTERS", "")))


def _states(name: str, clusters: str) -> dict[str, str]:
    """The state of each job of this name, in any partition and whatever the user's filters."""
    command = ["squeue", "--all", "--array", "--states=all", "--noheader", "--format=%i %T"]
    command += ["--name", name, *(["--clusters", clusters] if clusters else [])]
    try:
        answer = subprocess.run(
            command,
            env={key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_QUERY_TIMEOUT_S,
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
    """The plugin's executor class, mended. One that is mended already is returned as it is."""
    if hasattr(executor, "_look_up"):
        return executor

    class Watchful(executor):  # type: ignore[misc]
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            self._settled: set[str] = set()
            self._failing_since: float | None = None
            self._unlisted_since: dict[str, float] = {}
            self._is_watching = True
            super().__init__(*arguments, **keywords)

        def report_job_success(self, info: Any) -> None:
            self._settled.add(info.external_jobid)
            super().report_job_success(info)

        def report_job_error(self, info: Any, *arguments: Any, **keywords: Any) -> None:
            self._settled.add(info.external_jobid)
            super().report_job_error(info, *arguments, **keywords)

        def _unsettled(self, jobs: list[Any]) -> list[Any]:
            return [info for info in jobs if info.external_jobid not in self._settled]

        async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
            self._settled.clear()
            running = [info async for info in super().check_active_jobs(active_jobs)]
            if self._is_watching:
                try:
                    running = self._watch(active_jobs)
                except (AttributeError, TypeError) as error:
                    self._is_watching = False
                    self.logger.warning(_UNGUARDED.format(error))
            for info in running:
                yield info

        def _watch(self, active_jobs: list[Any]) -> list[Any]:
            """Settle those that Slurm has ended, and return the others."""
            jobs = self._unsettled(active_jobs)
            try:
                self._look_up(jobs)
                self._failing_since = None
            except OSError as error:
                self._without_squeue(jobs, error)
            if len(self._unsettled(jobs)) < len(jobs):
                # The plugin asks ever more rarely while it sees no job end.
                self.next_seconds_between_status_checks = None
            return self._unsettled(jobs)

        def _look_up(self, jobs: list[Any]) -> None:
            # The plugin names all the jobs of a run alike.
            listings = {name: _states(self.run_uuid, name) for name in set(map(_clusters, jobs))}
            now, earlier, self._unlisted_since = time.monotonic(), self._unlisted_since, {}
            for info in jobs:
                job = info.external_jobid
                state = listings[_clusters(info)].get(job)
                if state is None:
                    self._unlisted_since[job] = earlier.get(job, now)
                if state == "COMPLETED" or (state is None and _has_receipt(info)):
                    self.report_job_success(info)
                elif state in _FAILED:
                    self.report_job_error(info, msg=f"Job {job} ended: {state}. ")
                elif now - self._unlisted_since.get(job, now) > GRACE_S:
                    self.report_job_error(info, msg=f"Slurm no longer lists job {job}. ")

        def _without_squeue(self, jobs: list[Any], error: OSError) -> None:
            if self._failing_since is None:
                self._failing_since = time.monotonic()
                self.logger.warning(f"relaylib: squeue fails ({error}). Trying again.")
            for info in filter(_has_receipt, jobs):
                self.report_job_success(info)
            if self._unsettled(jobs) and time.monotonic() >= self._failing_since + PATIENCE_S:
                raise WorkflowError(
                    f"squeue has failed for {PATIENCE_S} s ({error}). Running jobs go on, and "
                    "their shards are kept. When Slurm answers, run the same command again."
                )

    return Watchful


def guard_slurm() -> None:
    """Have Snakemake use the mended executor, if the plugin is installed."""
    try:
        plugins = ExecutorPluginRegistry().plugins
        if plugin := plugins.get("slurm"):
            plugins["slurm"] = replace(plugin, executor=watchful(plugin.executor))
    except (AttributeError, TypeError) as error:
        if find_spec("snakemake_executor_plugin_slurm"):
            print(_UNGUARDED.format(error), file=sys.stderr)
