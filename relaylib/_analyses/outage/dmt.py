"""The diversity-multiplexing tradeoff, measured as the slope of simulated outage."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from ..._channels.channel import Channel
from ..._sampling.points import REPLICATES
from ..._sampling.tally import Tally
from ..._schemes.base import BoundScheme
from ..._util.inputs import Grid, InputError, Number
from ..._util.units import LN_PER_DB, awgn_rate_bits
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
    NUMERICAL_ERROR,
    Interval,
    cut_off,
    half_width,
    heavy_draw_allowance,
    measured,
    outage_interval,
    outage_replicates,
    probability_values,
    significant,
)
from ..sections import Grids, TheorySection
from .estimators import BENDS, SLOPE, slope_estimator
from .outage import OUTAGE_PROBABILITY
from .traces import trace_slopes

_DIVERSITY = Estimate(
    name="diversity",
    long_name="diversity, -d ln(outage) / d ln(snr)",
    units="1",
    label="Diversity",
    heading="Diversity",
    scale=Scale.LEVEL,
    better=1,
)
# A diversity near zero has no relative error to speak of, so it is judged against this.
_SMALL_DIVERSITY = 0.1
_MOST_BITS = 500


class DmtSection(TheorySection):
    """Diversity along rate = rate_bits + multiplexing_gain * log2(1 + snr)."""

    multiplexing_gain: Annotated[list[float], Grid(0, _MOST_BITS)]
    """The rate's share of log2(1 + snr). 0, with rate_bits, gives the diversity order."""
    rate_bits: Annotated[float, Number(0, 100, why="It is one rate, in bit/s/Hz.")] = 0.0
    """The part of the rate that does not grow with the SNR."""

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if max(min(self.multiplexing_gain), self.rate_bits) < 1e-6:
            raise InputError(
                "the limit is 1e-06 or more. At gain 0 the rate is 0, so there is no outage and no "
                "slope. For the diversity order at a fixed rate, add rate_bits.",
                ("multiplexing_gain",),
            )
        if not self.snrs_db:
            raise InputError("say where the slope is taken: give snr_db, or power_dbm.")
        rate = self.rate_bits + max(self.multiplexing_gain) * awgn_rate_bits(max(self.snrs_db))
        if rate > _MOST_BITS:
            raise InputError(
                f"at the highest SNR the rate is {rate:.0f} bit/s/Hz, and the limit is "
                f"{_MOST_BITS}. Lower the gain or the SNR.",
                ("multiplexing_gain",),
            )
        return self


def _values(outage: Interval, slope: Interval) -> Values:
    diversity, width = slope.value, (slope.high - slope.low) / 2
    known = np.isfinite(diversity + width)
    shown = (np.where(known, *pair) for pair in zip(slope, (np.nan, -np.inf, np.inf), strict=True))
    values = probability_values("outage", outage) | Interval(*shown).named("diversity")
    error = np.maximum(
        outage.relative_error, width / np.maximum(np.abs(diversity), _SMALL_DIVERSITY)
    )
    flag = np.where(known, values["flag"], Flag.NO_EVIDENCE)
    return values | {"relative_error": np.where(known, error, np.inf), "flag": flag}


def _from_probes(tally: Tally) -> Values:
    probes = outage_interval(tally)
    logs = np.log(probes.value).reshape(-1, 5)
    relative = (outage_replicates(tally) / probes.value).reshape(REPLICATES, -1, 5)
    heavy_weight = (heavy_draw_allowance(tally, probes.value) / probes.value).reshape(-1, 5)
    heavy_weight = (heavy_weight * np.abs(SLOPE)).max(axis=1) * tally.means["jump"][0]
    width = np.hypot(half_width(relative @ SLOPE), heavy_weight)
    bends, noise = logs @ BENDS, relative @ BENDS
    # On a smooth curve the error is far below the third difference. Elsewhere a kink may hide in
    # the noise, so only one standard error of it is forgiven.
    smooth = significant(noise, bends)[:, 0] / 12
    kinked = 1.2 * np.maximum(np.abs(bends) - half_width(noise) / 2, 0).sum(axis=1)
    width += np.where(tally.means["smooth"][0], smooth, kinked)
    # Nothing is known of the slope of what is cut off, so it may differ in full between the SNRs.
    above, below = cut_off(tally) / probes.value
    allowances = np.log1p(above) - np.log1p(-np.minimum(below, 1))
    width += allowances.reshape(-1, 5)[:, SLOPE != 0] @ np.abs(SLOPE[SLOPE != 0])
    step = tally.means["step_db"][0] * LN_PER_DB
    slope, width = logs @ SLOPE / step, width / step + 2 * NUMERICAL_ERROR
    middle = Interval(*(part[2::5] for part in probes))
    return _values(middle, Interval(slope, slope - width, slope + width))


def _from_rows(tally: Tally) -> Values:
    return _values(measured(tally, "outage"), measured(tally, "diversity"))


def _on_fading(
    scheme: BoundScheme,
    channel: Channel,
    multiplexing_gain: float,
    snr_db: list[float],
    rate_bits: float = 0.0,
) -> Iterator[Segment]:
    arguments = {"gain": multiplexing_gain, "rate_bits": rate_bits}
    return point_segments(slope_estimator, arguments, snr_db, _from_probes)


def _on_trace(
    scheme: BoundScheme, multiplexing_gain: float, snr_db: list[float], rate_bits: float = 0.0
) -> Iterator[Segment]:
    arguments = {"gain": multiplexing_gain, "rate_bits": rate_bits}
    return point_segments(trace_slopes, arguments, snr_db, _from_rows)


def _view(grids: Grids) -> View:
    slope = "measured as the slope \N{MINUS SIGN}d ln(outage) / d ln(SNR) of simulated outage"
    limit = "A known high-SNR limit, where one holds, is drawn in grey."
    if any(grids.get("multiplexing_gain", ())):
        growing = "while the rate grows as r log₂(1 + SNR)"
        return View("multiplexing_gain", f"Diversity, {slope} {growing}. {limit}")
    return View("snr_db", f"Diversity order, {slope} at a fixed rate. {limit}")


DMT = Analysis(
    name="dmt",
    title="Diversity-multiplexing tradeoff",
    section=DmtSection,
    estimates=(OUTAGE_PROBABILITY, _DIVERSITY),
    leading=1,
    rows="multiplexing_gain",
    on_fading=_on_fading,
    on_trace=_on_trace,
    view=_view,
    demands={slope_estimator: Demand(calls=5, pilots=1), trace_slopes: Demand(calls=5)},
)
