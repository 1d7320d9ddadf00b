"""The largest rate whose outage is at most epsilon."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np

from ..._channels.channel import Channel
from ..._sampling.tally import Tally
from ..._schemes.base import BoundScheme
from ..._util.gains import FloatArray
from ..._util.inputs import Grid
from ..._util.units import awgn_rate_bits
from ..analysis import (
    Analysis,
    Demand,
    Estimate,
    Flag,
    Scale,
    Segment,
    Values,
    View,
    point_segments,
)
from ..intervals import (
    Interval,
    cut_off,
    half_width,
    measured,
    outage_interval,
    outage_replicates,
    significant,
)
from ..sections import SnrSection
from .root import rate_estimator
from .search import DEEPEST_DB
from .traces import trace_quantiles

_RATE = Estimate(
    name="rate_bits",
    long_name="largest rate whose outage is at most epsilon",
    units="bit/s/Hz",
    label="ε-achievable rate",
    heading="Rate",
    scale=Scale.RATE,
    better=1,
)
_SLOPE, _BEND = np.array([1, 0, -1]), np.array([1, -2, 1])
# If limits on the draws may change the outage by more than this share, its slope is not to be had.
_LITTLE_CUT_OFF = 0.3


class EpsilonRateSection(SnrSection):
    """The largest rate whose outage is at most epsilon."""

    epsilon: Annotated[list[float], Grid(1e-100, 1, strict=True, why="It is a probability.")]
    """The outage that is allowed."""


def _root(
    epsilon: float, levels: FloatArray, outage: Interval, replicates: FloatArray, cut: float
) -> tuple[float, float, float]:
    """The level at which the outage is epsilon, and its interval, from three falling levels.

    `cut` bounds what the limits on the draws change in the outage.
    """
    # These ends hold however the outage runs between the levels, even if it jumps.
    low = levels[outage.high <= epsilon].max(initial=-np.inf)
    high = levels[outage.low > epsilon].min(initial=np.inf)

    spread = outage.value * (1 - outage.value)
    odds, noise = np.log(outage.value / (1 - outage.value) * (1 / epsilon - 1)), replicates / spread
    rise = odds @ _SLOPE
    is_resolved = np.isfinite(odds).all() and half_width(noise @ _SLOPE) < rise / 3
    if not is_resolved or cut > _LITTLE_CUT_OFF * epsilon:
        return min(max(levels[2], low), high), low, high
    slope = rise / (levels[0] - levels[2])
    bend = odds @ _BEND
    level = levels[1] - odds[1] / slope * (1 + bend * 2 * odds[1] / rise**2)
    error = (outage.high - outage.low)[1] / 2 / spread[1] + significant(noise @ _BEND, bend)
    error = math.hypot(error, odds[1] * half_width(noise @ _SLOPE) / rise)
    level = min(max(level, low), high)
    return level, max(level - error / slope, low), min(level + error / slope, high)


def _from_probes(epsilon: float, tally: Tally) -> Values:
    outage, replicates = outage_interval(tally), outage_replicates(tally)
    cuts, rates = cut_off(tally).sum(axis=0), []
    for number, snr_db in enumerate(tally.means["snr_db"][0]):
        own = slice(3 * number, 3 * number + 3)
        probes = Interval(*(part[own] for part in outage))
        tried = tally.means["level_db"][0, own]
        levels = _root(epsilon, tried, probes, replicates[:, own], cuts[own].max())
        rates.append([awgn_rate_bits(db) if db > snr_db - DEEPEST_DB + 1 else 0 for db in levels])
    rate = Interval(*np.array(rates, dtype=float).T)
    unbounded = (rate.high == np.inf) | (rate.low == 0) & (rate.high > 0)
    flag = np.where(unbounded, Flag.NO_EVIDENCE, Flag.OK)
    return rate.named("rate_bits") | {"relative_error": rate.relative_error, "flag": flag}


def _from_rows(epsilon: float, tally: Tally) -> Values:
    rate = measured(tally, "rate_bits")
    flag = np.full(rate.value.size, Flag.NO_EVIDENCE if epsilon * tally.samples < 1 else Flag.OK)
    return rate.named("rate_bits") | {"relative_error": rate.relative_error, "flag": flag}


def _on_fading(
    scheme: BoundScheme, channel: Channel, epsilon: float, snr_db: list[float]
) -> Iterator[Segment]:
    finish = partial(_from_probes, epsilon)
    return point_segments(rate_estimator, {"epsilon": epsilon}, snr_db, finish)


def _on_trace(scheme: BoundScheme, epsilon: float, snr_db: list[float]) -> Iterator[Segment]:
    return point_segments(
        trace_quantiles, {"epsilon": epsilon}, snr_db, partial(_from_rows, epsilon)
    )


EPSILON_RATE = Analysis(
    name="epsilon_rate",
    title="ε-achievable rate",
    section=EpsilonRateSection,
    estimates=(_RATE,),
    rows="epsilon",
    on_fading=_on_fading,
    on_trace=_on_trace,
    view=View(
        "snr_db",
        "Largest rate whose outage is at most ε. The converse bound, which no scheme can pass, is "
        "drawn only for one relay on unit-mean Rayleigh links.",
    ),
    demands={rate_estimator: Demand(calls=3, pilots=2), trace_quantiles: Demand(calls=80)},
)
