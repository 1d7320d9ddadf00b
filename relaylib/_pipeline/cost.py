"""Rough time and memory of a shard, for `relaylib check` and for cluster requests."""

import math
import time
from contextlib import suppress
from functools import cache

import numpy as np

from .._channels.channel import Channel
from .._errors import RelaylibError
from .._gains import take
from .._sampling.task import Task
from .._schemes.base import BoundScheme
from .._traces.trace import Trace

# Measured on one AMD EPYC core. The scheme's own cost is timed on the machine that plans.
_START_UP_S = 0.4
_DESIGN_S = 0.15
_DRAW_S = 0.3e-6
_READ_ROW_S = 8e-6
_JOB_MB = 400
_ROW_MB = 500e-6
# Calls of the scheme for each draw, or row, and point.
_CALLS = {
    "slope_estimator": 5,
    "rate_estimator": 3,
    "energy_estimator": 2,
    "trace_slopes": 3,
    "trace_quantiles": 120,
}
# Cluster nodes may be slower, and busier, than the machine that plans.
_SAFETY = 4


@cache
def _seconds_a_call(scheme: BoundScheme, channel: Channel | Trace) -> float:
    if isinstance(channel, Trace):
        gains = take(channel.rows, np.arange(8192) % channel.length)
    else:
        gains = channel.fades(np.random.default_rng(0).random((channel.size, 8192)) ** 8)
    start = time.process_time()
    # A user's fault is for the job to report, and only if the study's own points meet it.
    with suppress(RelaylibError):
        scheme.fails(20, 1, gains)
    return (time.process_time() - start) / 8192


def seconds(task: Task) -> float:
    """About how long one shard takes on one core."""
    points = len(task.arguments.get("points", [0]))
    calls = _CALLS.get(task.kind.__name__, 1) * _seconds_a_call(task.scheme, task.channel)
    if isinstance(task.channel, Trace):
        return _START_UP_S + task.channel.length * (_READ_ROW_S + points * calls)
    return _START_UP_S + points * (_DESIGN_S + task.samples * (_DRAW_S + calls))


def runtime_minutes(task: Task) -> int:
    """The time to ask of a scheduler, with two minutes for starting on a shared file system."""
    return 2 + math.ceil(_SAFETY * seconds(task) / 60)


def memory_mb(task: Task) -> int:
    """The memory to ask of a scheduler. It does not depend on the number of draws."""
    rows = task.channel.length if isinstance(task.channel, Trace) else 0
    return _JOB_MB + math.ceil(_ROW_MB * rows + 3 * len(task.arguments.get("points", [])))
