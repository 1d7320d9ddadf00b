"""The time and the memory to ask of a cluster's scheduler."""

import math
from collections.abc import Sequence

from ..._sampling.task import Task
from ..._traces.trace import Trace

# The processes of a whole Slurm job hold 330 MB, most of it in the Snakemake processes that the
# plugin starts. SciPy, and the modules of a user, add up to 100 MB more.
_JOB_MB = 600
# A trace's readings are held once, and about four times over in temporaries.
_READING_MB = 40e-6
# The adaptive sampler's pilot takes about this much for each random number, up to a limit.
_NUMBER_MB, _MOST_PILOT_MB = 6, 400
_POINT_MB = 3
# The draws that a channel's tasks share, and the answers that are kept with them.
_SHARED_MB = 150
# Cluster nodes may be slower, and busier, than the machine that plans.
_SAFETY = 4
# For starting on a shared file system.
_START_MINUTES = 3
# Of the time that a task would take to spend its whole budget, this much is asked for at once.
# More would keep short jobs waiting in the queue, and a retry goes on from the stored shards.
_MOST_OVERRUN_S = 3600


def runtime_minutes(expected_s: float, overrun_s: float) -> int:
    """The time to ask of a scheduler, for work that may take `overrun_s` longer than expected."""
    return _START_MINUTES + math.ceil(_SAFETY * (expected_s + min(overrun_s, _MOST_OVERRUN_S)) / 60)


def memory_mb(tasks: Sequence[Task]) -> int:
    """The memory to ask for a job that runs these in turn. The number of draws plays no part."""
    traces = [task.channel for task in tasks if isinstance(task.channel, Trace)]
    readings = {id(gains): gains.size for trace in traces for gains in trace.rows.values()}
    largest = max(
        min(_NUMBER_MB * task.numbers, _MOST_PILOT_MB) + _POINT_MB * len(task.points)
        for task in tasks
    )
    largest += _SHARED_MB * any(task.shares_draws for task in tasks)
    return _JOB_MB + math.ceil(_READING_MB * sum(readings.values()) + largest)
