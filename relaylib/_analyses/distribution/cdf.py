"""The probability that any number which a function returns is below a threshold, or above it."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ..._channels.channel import Channel
from ..._sampling.sampler import blocks_of
from ..._sampling.tally import Tally
from ..._schemes.base import BoundScheme
from ..._util.inputs import Grid, InputError, one_of
from ..analysis import (
    FIRST_FOR_PROBABILITY,
    Analysis,
    Demand,
    Estimate,
    Scale,
    Segment,
    Values,
    View,
    given_rate,
)
from ..intervals import Interval, measured, outage_interval, probability_values
from ..sections import THRESHOLD_AXES, FunctionSection, Grids
from .estimators import cdf_estimator, trace_cdf

_CDF = Estimate(
    name="cdf",
    long_name="probability of a value beyond the threshold",
    units="1",
    label="Probability",
    heading="Probability",
    scale=Scale.PROBABILITY,
    better=-1,
)
_PDF = Estimate(
    name="pdf",
    long_name="density, the slope between the neighbouring thresholds for each unit of their axis",
    units="1",
    label="Probability density",
    heading="Density",
    scale=Scale.RATE,
)
_CAPTION = (
    "Distribution: the probability that the function's value is below the threshold or, for the "
    "upper tail, above it. Where nothing was seen, a band without a line gives the upper bound."
)
# A task holds a value for each of its thresholds and each draw of a chunk.
_THRESHOLDS_A_TASK = 128
# The slope may be this many times as far from the density as it is from a power law's.
_BEND_MARGIN = 1.5


class CdfSection(FunctionSection):
    """The distribution of any number that a function returns."""

    threshold: Annotated[list[float] | None, Grid(-1e300, 1e300)] = None
    """The values at which the distribution is wanted."""
    threshold_db: Annotated[list[float] | None, Grid(-2000, 2000)] = None
    """The same in decibels, for a function that returns a linear power ratio."""
    tail: Annotated[Literal["lower", "upper"], BeforeValidator(one_of("lower", "upper"))] = "lower"
    """Whether it is the probability of a value below the threshold, or of one above it."""

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        if not (self.threshold or self.threshold_db):
            raise InputError("give one of threshold and threshold_db.")
        if self.threshold and self.threshold_db:
            raise InputError("both threshold and threshold_db are given. Keep one.", ("threshold",))
        return self

    @property
    def sign(self) -> int:
        """1 if the probability rises with the threshold, and else -1."""
        return 1 if self.tail == "lower" else -1

    def arguments(self) -> dict[str, Any]:
        """The grids and settings as they are simulated: with linear thresholds."""
        given = super().arguments()
        linear = self.threshold or [10 ** (db / 10) for db in self.threshold_db or ()]
        kept = {key: given[key] for key in ("rate_bits", "snr_db")}
        return kept | {"threshold": linear, "sign": self.sign}


def _lines(snr_db: list[float], threshold: list[float], sign: int) -> list[list[tuple[int, int]]]:
    """The indices of each task's points. They run along the longer axis, towards rare values."""
    if len(snr_db) > len(threshold):
        blocks = [block[::sign] for block in blocks_of(snr_db, 10).values()]
        return [[(s, t) for s in block] for block in blocks for t in range(len(threshold))]
    order = np.argsort(-sign * np.array(threshold))
    runs = np.array_split(order, math.ceil(order.size / _THRESHOLDS_A_TASK))
    return [[(s, t) for t in run.tolist()] for s in range(len(snr_db)) for run in runs]


def _values(interval: Callable[[Tally], Interval], tally: Tally) -> Values:
    return probability_values("cdf", interval(tally))


def _segments(
    kind: Callable[..., Any],
    interval: Callable[[Tally], Interval],
    scheme: BoundScheme,
    rate_bits: float,
    snr_db: list[float],
    threshold: list[float],
    sign: int,
) -> Iterator[Segment]:
    arguments = given_rate(scheme, rate_bits) | {"sign": sign}
    for line in _lines(snr_db, threshold, sign):
        points = [[snr_db[s], threshold[t]] for s, t in line]
        columns = [s * len(threshold) + t for s, t in line]
        yield Segment(kind, arguments | {"points": points}, columns, partial(_values, interval))


def _on_fading(scheme: BoundScheme, channel: Channel, **arguments: Any) -> Iterator[Segment]:
    return _segments(cdf_estimator, outage_interval, scheme, **arguments)


@np.errstate(all="ignore")
def _density(values: Values, section: CdfSection) -> Values:
    """At each threshold, the slope from the one before it to the one after it.

    The interval holds however those two are correlated. A steep tail's density is far from that
    slope, so the interval also reaches the density of a power law in either tail.
    """
    axis = np.array(section.threshold or section.threshold_db)
    order = np.argsort(section.sign * axis)
    place = np.argsort(order)
    before, after = (order[np.clip(place + step, 0, axis.size - 1)] for step in (-1, 1))
    value, low, high = (values[name] for name in _CDF.variables)
    width = np.abs(axis[after] - axis[before])

    slope = (value[..., after] - value[..., before]) / width
    logit = np.log(value / (1 - value))
    power_law = value * (1 - value) * (logit[..., after] - logit[..., before]) / width
    bend = _BEND_MARGIN * np.nan_to_num(power_law - slope, posinf=0, neginf=0)
    least = (low[..., after] - high[..., before]) / width + np.minimum(bend, 0)
    most = (high[..., after] - low[..., before]) / width + np.maximum(bend, 0)
    parts = np.where(width > 0, np.maximum([slope, least, most], 0), np.nan)
    return Interval(*parts).named("pdf")


def _view(grids: Grids) -> View:
    axis = next((axis for axis in grids if axis in THRESHOLD_AXES), "threshold")
    snrs = max(len(grids.get(name, ())) for name in ("snr_db", "power_dbm"))
    return View("snr_db" if snrs > len(grids.get(axis, ())) else axis, _CAPTION)


CDF = Analysis(
    name="cdf",
    title="Distribution",
    section=CdfSection,
    estimates=(_CDF, _PDF),
    rows="rate_bits",
    on_fading=_on_fading,
    on_trace=partial(_segments, trace_cdf, partial(measured, name="outage")),
    view=_view,
    demands={cdf_estimator: Demand(first_plain=FIRST_FOR_PROBABILITY)},
    kinds=("cdf",),
    finish=_density,
)
