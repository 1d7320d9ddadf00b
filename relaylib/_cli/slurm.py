"""The shipped Slurm profile, and a first pass that submits short shards as job arrays.

Arrays spare the controller a call for each job, but the plugin (2.8) is safe with them only when
all jobs are submitted at once: it waits for ever on a partial batch, such as a retry. It also gives
every task the first one's resources. So arrays get one pass of their own, with no retries, and the
ordinary run that follows picks up whatever that pass left undone.
"""

import logging
import os
from importlib.util import find_spec

from .._errors import RelaylibError
from .._pipeline import cost
from .._pipeline.bundle import ROOT
from .._study.study import Study

_FEWEST_JOBS = 8
_MOST_JOBS = 5000
# A task also waits for the first task's output, and is marked as failed if that comes too late.
_LONGEST_JOB_S = 30
# All the commands of an array share one argument, which Linux limits to 128 KiB.
_ARRAY_SIZE = 40
# Flags that change neither what is run nor how many jobs may be queued.
_NEUTRAL = {"--cores", "-c", "--local-cores", "--default-resources", "--latency-wait", "--retries"}


def profile() -> str:
    """The folder of the shipped profile."""
    if find_spec("snakemake_executor_plugin_slurm") is None:
        raise RelaylibError(
            'the Slurm plugin is missing. Install relaylib with its "slurm" extra, or run: '
            "pip install snakemake-executor-plugin-slurm"
        )
    return str(ROOT / "profiles" / "slurm")


def array_flags(study: Study, flags: list[str]) -> list[str]:
    """Snakemake's flags for the pass with arrays; none if they would not help."""
    options = {flag.partition("=")[0] for flag in flags if flag.startswith("-")} - _NEUTRAL
    if any(not option.startswith("--slurm-") or "array" in option for option in options):
        return []
    tasks = [task for path, task in study.shards().items() if not os.path.exists(path)]
    if (
        not _FEWEST_JOBS <= len(tasks) <= _MOST_JOBS
        or max(map(cost.seconds, tasks)) > _LONGEST_JOB_S
    ):
        return []
    return [
        *("--until", "shard", "--retries", "0", "--keep-going"),
        *("--slurm-array-jobs", "shard", "--slurm-array-limit", str(_ARRAY_SIZE)),
        *("--jobs", str(_MOST_JOBS), "--max-jobs-per-timespan", f"{_MOST_JOBS}/1s"),
        "--set-resources",
        f"shard:mem_mb={max(map(cost.memory_mb, tasks))}",
        f"shard:runtime={max(map(cost.runtime_minutes, tasks))}",
    ]


class Interruption(logging.Filter):
    """Notices when Snakemake ends on the user's request, which its exit status does not show."""

    seen = False

    def filter(self, record: logging.LogRecord) -> bool:
        """Let every record pass."""
        self.seen |= str(record.msg).startswith(("Terminating processes", "Will exit after"))
        return True
