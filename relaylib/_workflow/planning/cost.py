"""Rough time and memory of simulating, for packing, `relaylib check` and cluster requests."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._analyses import ANALYSES
from ..._analyses.analysis import Demand
from ..._sampling.task import Task
from ..._traces.trace import Trace
from ..._util.errors import RelaylibError
from ..._util.gains import entries, take

# Measured on one AMD EPYC core. A user's function is timed on the machine that plans.
_SHARD_S = 0.004
_BUILTIN_CALL_S = 0.1e-6
_CHUNK = 8192
_DEMANDS = {kind: demand for each in ANALYSES.values() for kind, demand in each.demands.items()}
# The intervals of a rounded trace take this many passes over it: a built-in scheme's, and a user's.
_BUILTIN_PASSES, _OWN_PASSES = 3, 9
_TYPICAL_DRAWS = 2**15
# Timing a slow function must not itself be slow.
_LONGEST_TRIAL_S = 0.2

# The processes of a whole Slurm job hold 330 MB, most of it in the Snakemake processes that the
# plugin starts. SciPy, and the modules of a user, add up to 100 MB more.
_JOB_MB = 600
# A trace's readings are held once, and about four times over in temporaries.
_READING_MB = 40e-6
# The adaptive sampler's pilot takes about this much for each random number, up to a limit.
_NUMBER_MB, _MOST_PILOT_MB = 6, 400
_POINT_MB = 3
# Cluster nodes may be slower, and busier, than the machine that plans.
_SAFETY = 4
# For starting on a shared file system.
_START_MINUTES = 3
# Of the time that a task would take to spend its whole budget, this much is asked for at once.
# More would keep short jobs waiting in the queue, and a retry goes on from the stored shards.
_MOST_OVERRUN_S = 3600

_timed: dict[tuple[object, ...], float] = {}


def _trial(task: Task, draws: int) -> float:
    """Seconds on the clock, since a function may be waiting for another program."""
    channel = task.channel
    if isinstance(channel, Trace):
        fades = take(channel.rows, np.arange(draws) % channel.length)
    else:
        fades = channel.fades(np.random.default_rng(0).random((channel.size, draws)) ** 8)
    start = time.perf_counter()
    # A user's fault is for the job to report, and only if the study's own points meet it.
    with suppress(RelaylibError):
        task.scheme.evaluate(100, 1, fades)
    return time.perf_counter() - start


def _seconds_a_call(task: Task) -> float:
    """For one draw. Tasks share one timing of a function for each size of network."""
    if task.scheme.builtin:
        return _BUILTIN_CALL_S * max(_numbers(task) // 2, 1)
    key = task.scheme.code(), _numbers(task)
    if key not in _timed:
        # The first call may compile or import. Two sizes tell a call's own cost from a draw's.
        few, quick = 32, min(_trial(task, 32), _trial(task, 32))
        many = int(np.clip(few * _LONGEST_TRIAL_S / max(quick, 1e-9), 4 * few, _CHUNK))
        slope = max(_trial(task, many) - quick, 0) / (many - few)
        _timed[key] = quick / _CHUNK + slope
    return _timed[key]


def _numbers(task: Task) -> int:
    """The numbers in a draw or a row."""
    if isinstance(task.channel, Trace):
        return sum(map(entries, task.channel.layout.values()))
    return task.channel.numbers


def _points(task: Task) -> int:
    return len(task.arguments.get("points", [0]))


def _pilot_seconds(task: Task, call: float) -> float:
    numbers, points = _numbers(task), _points(task)
    seconds, calls = task.sampler.pilot_cost(numbers)
    if not calls:
        return points * seconds
    pilots = points * _DEMANDS.get(task.kind, Demand()).pilots or min(points, 1 + numbers / 4, 6)
    return pilots * (seconds + calls * call)


def seconds(task: Task, draws: int) -> float:
    """About how long the pilot and this many draws take on one core."""
    call = _seconds_a_call(task)
    demand = _DEMANDS.get(task.kind, Demand())
    calls = call * (demand.calls + (0 if task.scheme.ignores_rate else demand.search_calls))
    if isinstance(task.channel, Trace):
        passes = _BUILTIN_PASSES if task.scheme.builtin else _OWN_PASSES
        points = 1 if task.scheme.knows_gains and calls == call else _points(task)
        return _SHARD_S + task.channel.length * points * passes * calls if draws else 0
    shards = math.log2(1 + draws / task.samples) if task.growing else draws / task.samples
    draw = _points(task) * (task.sampler.draw_cost(_numbers(task)) + calls)
    return _pilot_seconds(task, call) + _SHARD_S * shards + draws * draw


def draws_to_reach(task: Task, rtol: float, seen: tuple[int, float] | None) -> float:
    """A guess, from some draws and the error that they left, if there are any."""
    error, power = task.sampler.typical_error, task.sampler.error_power
    draws, error = seen or (_TYPICAL_DRAWS, error)
    return draws * min(min(error, 1) / rtol, 1e9) ** (1 / power)


def runtime_minutes(expected_s: float, overrun_s: float) -> int:
    """The time to ask of a scheduler, for work that may take `overrun_s` longer than expected."""
    return _START_MINUTES + math.ceil(_SAFETY * (expected_s + min(overrun_s, _MOST_OVERRUN_S)) / 60)


def memory_mb(tasks: Sequence[Task]) -> int:
    """The memory to ask for a job that runs these in turn. The number of draws plays no part."""
    traces = [task.channel for task in tasks if isinstance(task.channel, Trace)]
    readings = {id(gains): gains.size for trace in traces for gains in trace.rows.values()}
    largest = max(
        min(_NUMBER_MB * _numbers(task), _MOST_PILOT_MB) + _POINT_MB * _points(task)
        for task in tasks
    )
    return _JOB_MB + math.ceil(_READING_MB * sum(readings.values()) + largest)
