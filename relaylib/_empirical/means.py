"""Means over a trace of what a function returns: an error rate, or any number."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from .._sampling.tally import Fields
from .._schemes.base import BoundScheme
from .._traces.trace import Trace
from .dependence import Dependence, Worth
from .points import Point, as_fields, estimate, evidence, lower_share, upper_share
from .rounding import Bracket, Rounding

# Rows whose probabilities hardly vary count for at most this many rows of True and False each.
_MOST_WORTH = 1e6


def _each_snr(
    point: Callable[[Bracket, Worth], Point],
    scheme: BoundScheme,
    trace: Trace,
    rate_bits: float | None,
    points: Sequence[float],
) -> Fields:
    rounding, dependence, found = Rounding(scheme, trace), Dependence(trace.rows), []
    for snr_db in points:
        at = 10 ** (snr_db / 10), math.nan if rate_bits is None else rate_bits
        values = rounding.bracket(partial(scheme.evaluate, *at))
        worth = dependence.worth(values.value)
        found.append(point(values, worth) | evidence(worth))
    return as_fields(found)


def _error_rate(errors: Bracket, worth: Worth) -> Point:
    """Clopper and Pearson's interval, over the rows of True and False that would vary as much.

    That is Korn and Graubard's rule. It also allows for rows unlike any that were measured.
    """
    value, least, most = (float(part.mean()) for part in errors)
    top = float(errors.most.max()) or 1
    scaled = errors.value / top
    variance = scaled.mean() * (1 - scaled.mean())
    rows = worth.trusted * (variance / max(scaled.var(), variance / _MOST_WORTH) if variance else 1)
    unseen = upper_share(0, worth.trusted)
    low = min(top * lower_share(least / top, rows), least * (1 - unseen))
    high = max(top * upper_share(most / top, rows), most + (1 - most) * unseen)
    return estimate("error_rate", value, low, high)


def trace_errors(
    scheme: BoundScheme, trace: Trace, rate_bits: float | None, points: Sequence[float]
) -> Fields:
    """`error_rate` at each SNR in decibels."""
    return _each_snr(_error_rate, scheme, trace, rate_bits, points)
