"""The mean over fades of any number that a function returns."""

from collections.abc import Iterator

import numpy as np

from ..._channels.channel import Channel
from ..._sampling.adaptive.mean import ROUNDING_PROBABILITY
from ..._sampling.tally import Tally
from ..._schemes.base import BoundScheme
from ..._util.gains import BoolArray, FloatArray
from ..analysis import (
    FIRST_FOR_MEAN,
    Analysis,
    Demand,
    Estimate,
    Flag,
    Scale,
    Segment,
    Values,
    View,
    given_rate,
    needs_rate,
    point_segments,
)
from ..intervals import NUMERICAL_ERROR, Interval, measured
from ..sections import FunctionSection
from .estimators import average_estimator
from .interval import mean_interval
from .traces import trace_averages

_AVERAGE = Estimate(
    name="average",
    long_name="average",
    units="1",
    label="Average",
    heading="Average",
    scale=Scale.NUMBER,
)
_INFINITE = "the average is infinite where flagged, since the function returns infinite values."
_BOTH = "the average is undefined where flagged, since the function returns both inf and -inf."
_ROUNDED = (
    "the function returned infinite values, but only in fades rarer than 1e-11. They were taken "
    "for its own rounding or overflow, and left out. For log(1 + x), write np.log1p(x)."
)
_OPEN = (
    "the average may not exist where flagged, so its interval is open: a few of the rarest fades "
    "carry much of it, as for 1 / gain. If it does exist, raise max_samples."
)
_NOTHING = "the function was 0 in every fade that was tried, which does not bound its average."


class AverageSection(FunctionSection):
    """The mean over fades of any number that a function returns."""


def _values(mean: Interval, size: FloatArray, infinite: BoolArray) -> Values:
    """`infinite` says whether inf is among the values, and whether -inf is."""
    above, below = infinite
    is_open = np.isinf(mean.high - mean.low)
    error = np.where(mean.high == mean.low, 0, (mean.high - mean.low) / 2 / size)
    cases = [above & below, above | below]
    value = np.select([above & below, above, below], [np.nan, np.inf, -np.inf], mean.value)
    low = np.select(cases, [-np.inf, value], mean.low)
    high = np.select(cases, [np.inf, value], mean.high)
    flags = [Flag.NO_EVIDENCE, Flag.INFINITE, Flag.NO_EVIDENCE]
    notes = [_BOTH, _INFINITE, _NOTHING, _OPEN]
    return Interval(value, low, high).named("average") | {
        "relative_error": np.select(cases, [np.inf, 0], error),
        "flag": np.select([*cases, is_open], flags, Flag.OK),
        "note": np.select([*cases, is_open & (size == 0), is_open], notes, ""),
    }


def _from_draws(tally: Tally) -> Values:
    mean, size, infinite = mean_interval(tally, NUMERICAL_ERROR)
    blind = np.where(size == 0, np.inf, 0)
    mean = Interval(mean.value, mean.low - blind, mean.high + blind)
    common = infinite > ROUNDING_PROBABILITY
    rounded = infinite.any(axis=0) & ~common.any(axis=0)
    return _values(mean, size, common) | {"remark": np.where(rounded, _ROUNDED, "")}


def _from_rows(tally: Tally) -> Values:
    names = ("size", "infinite_above", "infinite_below")
    size, above, below = (tally.means[name][0] for name in names)
    return _values(measured(tally, "average"), size, np.array([above, below]) > 0)


def _on_fading(
    scheme: BoundScheme, channel: Channel, snr_db: list[float], rate_bits: float
) -> Iterator[Segment]:
    return point_segments(average_estimator, given_rate(scheme, rate_bits), snr_db, _from_draws)


def _on_trace(scheme: BoundScheme, snr_db: list[float], rate_bits: float) -> Iterator[Segment]:
    return point_segments(trace_averages, given_rate(scheme, rate_bits), snr_db, _from_rows)


AVERAGE = Analysis(
    name="average",
    title="Average",
    section=AverageSection,
    estimates=(_AVERAGE,),
    rows="rate_bits",
    on_fading=_on_fading,
    on_trace=_on_trace,
    view=View("snr_db", "Average: the mean over the fades of what the function returns."),
    demands={average_estimator: Demand(pilots=1, first_plain=FIRST_FOR_MEAN)},
    kinds=("average",),
    objection=needs_rate,
)
