"""The diversity-multiplexing tradeoff, measured as the slope of simulated outage."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from .._channels.channel import Channel
from .._inputs import Grid
from .._sampling.points import REPLICATES
from .._sampling.probes import SLOPE_STEP_DB, slope_estimator
from .._sampling.tally import Tally
from .._schemes.base import BoundScheme
from .._traces.trace import Trace
from .._units import LN_PER_DB
from .base import DECIBELS, Analysis, Flag, Grids, Piece, Section, Values, point_pieces
from .intervals import (
    NUMERICAL_ERROR,
    Interval,
    graininess,
    half_width,
    outage_interval,
    outage_replicates,
    outage_values,
    significant,
)
from .measured import dmt_pieces

# Minus the derivative at the middle of five points: to fourth order, and to second.
_FINE = np.array([-1, 8, 0, -8, 1]) / (12 * SLOPE_STEP_DB * LN_PER_DB)
_COARSE = np.array([0, 1, 0, -1, 0]) / (2 * SLOPE_STEP_DB * LN_PER_DB)
# A diversity near zero has no relative error to speak of, so it is judged against this.
_SMALL_DIVERSITY = 0.1


class DmtSection(Section):
    """Diversity along rate = multiplexing_gain * log2(1 + snr)."""

    multiplexing_gain: Annotated[
        list[float],
        Grid(1e-6, 1, why="At gain 0 the rate is 0, so there is no outage and no slope."),
    ]
    """The rate as a share of log2(1 + snr)."""
    snr_db: Annotated[list[float], DECIBELS]
    """Where the slope is taken."""


def _values(outage: Interval, slope: Interval) -> Values:
    diversity, width = slope.value, (slope.high - slope.low) / 2
    known = np.isfinite(diversity + width)
    shown = (np.where(known, *pair) for pair in zip(slope, (np.nan, -np.inf, np.inf), strict=True))
    values = outage_values(outage) | Interval(*shown).named("diversity")
    error = np.maximum(
        outage.relative_error, width / np.maximum(np.abs(diversity), _SMALL_DIVERSITY)
    )
    flag = np.where(known, values["flag"], Flag.NO_EVIDENCE)
    return values | {"relative_error": np.where(known, error, np.inf), "flag": flag}


def _from_probes(tally: Tally) -> Values:
    probes = outage_interval(tally)
    logs = np.log(probes.value).reshape(-1, 5)
    relative = (outage_replicates(tally) / probes.value).reshape(REPLICATES, -1, 5)
    grain = (graininess(tally, probes.value) / probes.value).reshape(-1, 5)
    width = np.hypot(half_width(relative @ _FINE), (grain * np.abs(_FINE)).max(axis=1))
    # The fine formula's own error is far below its distance from the coarse one.
    width += significant(relative @ (_FINE - _COARSE), logs @ (_FINE - _COARSE)) / 4
    middle = Interval(*(part[2::5] for part in probes))
    slope, width = logs @ _FINE, width + 2 * NUMERICAL_ERROR
    return _values(middle, Interval(slope, slope - width, slope + width))


def _plan(
    scheme: BoundScheme, channel: Channel | Trace, gain: float, grids: Grids
) -> Iterator[Piece]:
    if isinstance(channel, Trace):
        return dmt_pieces(gain, 0, grids["snr_db"], _values)
    return point_pieces(slope_estimator, {"gain": gain}, grids["snr_db"], _from_probes)


DMT = Analysis(
    name="dmt",
    title="Diversity-multiplexing tradeoff",
    section=DmtSection,
    estimates={
        "outage": ("outage probability", "1"),
        "diversity": ("diversity, -d ln(outage) / d ln(snr)", "1"),
    },
    plan=_plan,
)
