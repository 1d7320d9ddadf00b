"""Means over a trace of what a function returns: an error rate, or any number."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import scipy

from ..._sampling.tally import Fields, task_kind
from ..._schemes.base import BoundScheme
from ..._traces.statistics.dependence import Dependence, EffectiveRows
from ..._traces.trace import Trace
from ..._util.gains import FloatArray
from ..measured import (
    Bracket,
    Point,
    Rounding,
    as_fields,
    estimate,
    evidence,
    lower_share,
    upper_share,
)

# Rows whose probabilities hardly vary count for at most this many rows of True and False each.
_MOST_WORTH = 1e6
# Over rows, a tail of this index cannot be told from one that has no mean, whose index is 1.
_HEAVY_TAIL = 0.7
# Values have no tail if this many rows are within half of the largest.
_PLATEAU_ROWS = 6


def _each_snr(
    point: Callable[[Bracket, EffectiveRows], Point],
    scheme: BoundScheme,
    trace: Trace,
    rate_bits: float | None,
    points: Sequence[float],
) -> Fields:
    rounding, dependence, found = Rounding(scheme, trace), Dependence(trace.rows), []
    for snr_db in points:
        at = 10 ** (snr_db / 10), math.nan if rate_bits is None else rate_bits
        values = rounding.bracket(partial(scheme.evaluate, *at))
        effective = dependence.effective(values.value)
        found.append(point(values, effective) | evidence(effective))
    return as_fields(found)


def _error_rate(errors: Bracket, effective: EffectiveRows) -> Point:
    """Clopper and Pearson's interval, over the rows of True and False that would vary as much.

    That is Korn and Graubard's rule. It also allows for rows unlike any that were measured.
    """
    value, least, most = (float(part.mean()) for part in errors)
    top = float(errors.most.max()) or 1
    scaled = errors.value / top
    variance = scaled.mean() * (1 - scaled.mean())
    rows = effective.trusted * (
        variance / max(scaled.var(), variance / _MOST_WORTH) if variance else 1
    )
    unseen = upper_share(0, effective.trusted)
    low = min(top * lower_share(least / top, rows), least * (1 - unseen))
    high = max(top * upper_share(most / top, rows), most + (1 - most) * unseen)
    return estimate("error_rate", value, low, high)


@task_kind("trace_errors")
def trace_errors(
    scheme: BoundScheme, trace: Trace, rate_bits: float | None, points: Sequence[float]
) -> Fields:
    """`error_rate` at each SNR in decibels."""
    return _each_snr(_error_rate, scheme, trace, rate_bits, points)


def mean_width(values: FloatArray, effective: EffectiveRows) -> float:
    """Student's half-width for the mean of these finite values, one for each row."""
    size = float(np.abs(values).mean())
    if values.size < 2:
        return math.inf
    error = (values / (size or 1)).std(ddof=1) / math.sqrt(effective.trusted)
    # The second term is what three more independent rows, with a value of 0, could change.
    return size * math.hypot(
        scipy.special.stdtrit(values.size - 1, 0.975) * error, 3 / effective.trusted
    )


def _tail(sizes: FloatArray) -> float:
    """Hill's estimate of x in Pr(size > t) ~ t**(-1 / x), or 0 if the largest level off."""
    top = np.sort(sizes)[-math.isqrt(sizes.size) - 1 :]
    if top.size <= _PLATEAU_ROWS or top[0] <= 0 or top[-_PLATEAU_ROWS] > top[-1] / 2:
        return 0
    return float(np.log(top[1:] / top[0]).mean())


def _average(values: Bracket, effective: EffectiveRows) -> Point:
    """The heaviest rows show how much those that were not measured may hold."""
    infinite = {
        "infinite_above": float(np.isposinf(values.value).any()),
        "infinite_below": float(np.isneginf(values.value).any()),
    }
    finite = np.where(np.isinf(values.value), 0, values.value)
    value, width, ends = float(finite.mean()), mean_width(finite, effective), []
    for sign, extreme in ((-1, values.least), (1, values.most)):
        heaviest = max(float((sign * (finite - value)).max()), 0) / effective.trusted
        margin = math.inf if _tail(sign * finite) > _HEAVY_TAIL else math.hypot(width, 3 * heaviest)
        ends.append(float(np.where(sign * extreme == -np.inf, 0, extreme).mean()) + sign * margin)
    return estimate("average", value, *ends) | infinite | {"size": float(np.abs(finite).mean())}


@task_kind("trace_averages")
def trace_averages(
    scheme: BoundScheme, trace: Trace, rate_bits: float | None, points: Sequence[float]
) -> Fields:
    """At each SNR in decibels, the `average` of the finite values and their mean `size`.

    `infinite_above` and `infinite_below` are 1 where a row has the value inf or -inf.
    """
    return _each_snr(_average, scheme, trace, rate_bits, points)
