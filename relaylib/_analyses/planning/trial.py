"""Quick trials of a scheme, for forecasts: how long a call takes, and how rare its failures are.

They decide no number of a result, so they may go by the clock and assume what they like.
"""

import math
import time
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ..._channels.channel import Channel
from ..._sampling.task import Task
from ..._sampling.weighted import outcomes
from ..._traces.trace import Trace
from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray, take
from ..._util.units import awgn_snr_db

# Measured on one AMD EPYC core. A user's function is timed on the machine that plans.
_BUILTIN_CALL_S = 0.1e-6
_CHUNK = 8192
# Timing a slow function must not itself be slow.
_LONGEST_TRIAL_S = 0.2
# After so long, a curve is taken to be like the last that was tried.
_ALL_CURVES_S = 0.7
# The plain draws of a curve's trial, and the most numbers in them.
_DRAWS, _NUMBERS = 2048, 2**18
# A curve's slope is read between these probabilities. Further down it is this much steeper.
_COMMON, _RARE, _STEEPENING = 0.2, 0.005, 1.5
# Those are looked for in steps of this many decibels, so far below the curve's last point.
_STEP_DB, _REACH_DB = 0.25, 128
# What is rare at every SNR is taken to be this likely.
_UNKNOWN = 2e-4


def _timed(task: Task, draws: int) -> float:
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


def _decades(share: Callable[[float], float], points_db: FloatArray) -> FloatArray:
    """The logarithm of a falling probability, given the share of plain draws at any SNR."""
    if (last := share(points_db[-1])) > _RARE:
        return np.full(points_db.size, math.log10(last))
    grid = np.arange(-_REACH_DB, 0, _STEP_DB) + points_db[-1]
    if share(grid[0]) <= _RARE:
        return np.full(points_db.size, math.log10(_UNKNOWN))
    common, rare = (
        bisect_left(grid, True, key=lambda db, level=level: share(db) <= level)  # type: ignore[misc]
        for level in (_COMMON, _RARE)
    )
    slope = math.log10(_COMMON / _RARE) / (max(rare - common, 1) * _STEP_DB)
    beyond = points_db - (grid[0] + rare * _STEP_DB)
    decades = math.log10(_RARE) - slope * beyond * np.where(beyond > 0, _STEEPENING, 1)
    return np.minimum(decades, -0.1)


class Trials:
    """Keeps what it has found, for tasks that are alike."""

    def __init__(self) -> None:
        self._calls: dict[object, float] = {}
        self._depths: dict[object, FloatArray] = {}
        self._spent = 0.0

    def seconds_a_call(self, task: Task) -> float:
        """For one draw. Tasks share one timing of a function for each size of network."""
        if task.scheme.builtin:
            return _BUILTIN_CALL_S * max(task.numbers // 2, 1)
        key = task.scheme.name, task.numbers
        if key not in self._calls:
            # The first call may compile or import. Two sizes tell a call's own cost from a draw's.
            few, quick = 32, min(_timed(task, 32), _timed(task, 32))
            most = max(min(_CHUNK, _NUMBERS // max(task.numbers, 1)), 4 * few)
            many = int(np.clip(few * _LONGEST_TRIAL_S / max(quick, 1e-9), 4 * few, most))
            slope = max(min(_timed(task, many), _timed(task, many)) - quick, 0) / (many - few)
            self._calls[key] = quick / _CHUNK + slope
        return self._calls[key]

    def decades(self, task: Task) -> FloatArray:
        """About the logarithm of the probability at each point of a task that has one."""
        points, start = np.array(task.arguments["points"], float), time.perf_counter()
        if task.digest not in self._depths:
            last = self._depths.get(points.tobytes(), np.full(len(points), math.log10(_UNKNOWN)))
            with suppress(RelaylibError):  # A function need not work where its user did not ask.
                last = _depths(task, points) if self._spent < _ALL_CURVES_S else last
            self._depths[task.digest] = self._depths[points.tobytes()] = last
            self._spent += time.perf_counter() - start
        return self._depths[task.digest]


def _depths(task: Task, points: FloatArray) -> FloatArray:
    """From the share of some plain draws that fail, at any point of the task's own axis."""
    channel, rate_bits = task.channel, task.arguments["rate_bits"]
    assert isinstance(channel, Channel)
    draws = max(min(_DRAWS, _NUMBERS // task.numbers), 256)
    fades = channel.fades(np.random.default_rng(0).random((channel.size, draws)))
    if task.scheme.knows_gains:
        b = task.scheme.required_rnsnr(rate_bits, fades)
        return _decades(lambda db: float(np.mean(b >= 10 ** (db / 10))), points)
    rate = math.nan if rate_bits is None else rate_bits
    if task.scheme.kind == "cdf":
        sign = task.arguments["sign"]
        values = cache(lambda db: sign * task.scheme.evaluate(10 ** (db / 10), rate, fades))
        return _continued(np.array([np.mean(values(db) < sign * at) for db, at in points]))
    offset = awgn_snr_db(rate_bits) if task.arguments.get("normalised") else 0
    return _decades(lambda db: outcomes(task.scheme, [(db + offset, rate)], fades).mean(), points)


def _continued(shares: FloatArray) -> FloatArray:
    """The logarithms of a row of falling shares, which go on falling where none is seen."""
    decades = np.log10(np.maximum(shares, _UNKNOWN))
    steepest = -np.diff(decades).min(initial=0)
    return np.minimum(
        decades - _STEEPENING * steepest * np.cumsum(shares == 0) * (shares == 0), -0.1
    )
