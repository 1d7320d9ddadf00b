"""Outage under optimal long-term power control.

The best policy spends B in every fade with B below a cutoff c, and nothing in the others. With
a mean budget m, the cutoff solves E[B; B < c] = m. The outage is then Pr(B >= c), which is also
the largest value over c of (E[min(B, c)] - m) / c. That form is flat at the cutoff, so it carries
the cutoff's error into the interval, and it shares time correctly where many fades have B = c.
"""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np

from ..._channels.channel import Channel
from ..._sampling.tally import Tally
from ..._schemes.base import BoundScheme
from ..._util.gains import FloatArray
from ..analysis import (
    Analysis,
    Estimate,
    Flag,
    Scale,
    Segment,
    Values,
    View,
    needs_gains,
    task_rate,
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
)
from ..outage.estimators import STEP_DB
from ..outage.lattice import cubic, roughness
from ..outage.outage import OUTAGE_PROBABILITY
from ..sections import DECIBELS, RATES, Section
from .delay_limited import DELAY_LIMITED, cut_off_energy, mean_threshold
from .estimators import energy_estimator
from .traces import trace_control

_CUTOFF = Estimate(
    "cutoff_db", "RNSNR above which a fade is not served", "dB", "Cutoff", "Cutoff", Scale.LEVEL
)
# Levels tried between two of the lattice: enough that the best is within the numerical error.
_REFINEMENT = 16
# Above this share of E[B], 0.1 dB below it, the outage hangs on the difference between the two.
_NEAR_LOSS = 0.977


class PowerControlSection(Section):
    """Outage when the energy is limited only on average over the fades."""

    rate_bits: Annotated[list[float], RATES]
    """Rates in bit/s/Hz. 0 and inf give the limits."""
    mean_rnsnr_db: Annotated[list[float], DECIBELS]
    """The long-term average of the rate-normalised SNR."""


def _refined(
    replicates: FloatArray, heavy_weight: FloatArray, cuts: FloatArray, position: FloatArray
) -> Interval:
    """A rising curve and its interval, between the levels of the lattice.

    `cuts` are what the limits on the draws may add to it, and take from it.
    """
    mean = replicates.mean(axis=0)
    width = np.hypot(half_width(replicates), heavy_weight) + NUMERICAL_ERROR * mean
    width = np.interp(position, np.arange(mean.size), width) + roughness(replicates, mean, position)
    value = cubic(mean, position)
    above, below = (np.interp(position, np.arange(mean.size), cut) for cut in cuts)
    return Interval(value, value - width - below, value + width + above)


def _crossing(curve: FloatArray, levels_db: FloatArray, budgets: FloatArray) -> FloatArray:
    """The level at which a rising curve first passes each budget."""
    rising = np.maximum.accumulate(curve)
    after = np.searchsorted(rising, budgets, side="right")
    inside = np.clip(after, 1, rising.size - 1)
    share = (budgets - rising[inside - 1]) / (rising[inside] - rising[inside - 1])
    level = levels_db[inside - 1] + share * (levels_db[1] - levels_db[0])
    return np.select([after == 0, after == rising.size], [-np.inf, np.inf], level)


def _from_curve(
    scheme: BoundScheme, channel: Channel, rate_bits: float, budgets: FloatArray, tally: Tally
) -> Values:
    nodes_db, spent = tally.means["level_db"][0], tally.means["spent"]
    nodes, tail = 10 ** (nodes_db / 10), outage_interval(tally)
    position = np.arange(2 * _REFINEMENT, (nodes.size - 3) * _REFINEMENT) / _REFINEMENT
    levels_db = nodes_db[0] + STEP_DB * position
    levels = 10 ** (levels_db / 10)
    heavy_weight = np.maximum.accumulate(
        nodes * heavy_draw_allowance(tally, tail.value) * (tail.value > 0)
    )

    cuts = cut_off_energy(tally)[:, :-1]
    capped = _refined(spent + nodes * outage_replicates(tally), heavy_weight, cuts, position)
    best = [[np.max((curve - budget) / levels) for budget in budgets] for curve in capped]
    # The true maximum may lie between two of the refined levels.
    value, low, high = np.clip(np.array(best) * [[1], [1], [1 + 20 * NUMERICAL_ERROR]], 0, 1)
    # What is spent is the capped mean, less the level times the outage.
    cuts = cuts + nodes * cut_off(tally)[::-1]
    middle, least, most = (
        _crossing(c, levels_db, budgets) for c in _refined(spent, heavy_weight, cuts, position)
    )
    lowest, highest = levels_db[0], levels_db[-1]
    cutoff = Interval(
        np.maximum(middle, lowest), np.minimum(most, highest), np.maximum(least, lowest)
    )
    high[most == -np.inf] = 1

    # A budget above E[B] serves every fade. A smaller one may have its cutoff out of our sight, or
    # serve all but the fades that no power can. The outage is then at most that at the top level.
    mean = mean_threshold(scheme, channel, rate_bits, tally)
    enough = budgets > mean.high
    high = np.where(least == np.inf, np.maximum(high, tail.high[-4:].max()), high)
    value[enough], low[enough], high[enough] = 0, 0, 0
    cutoff.low[enough] = np.inf
    values = probability_values("outage", Interval(value, low, high)) | cutoff.named("cutoff_db")
    values["flag"][enough] = Flag.INFINITE
    return values | {"is_difference": ~enough & (budgets > _NEAR_LOSS * mean.value)}


def _from_rows(tally: Tally) -> Values:
    outage = probability_values("outage", measured(tally, "outage"))
    return outage | measured(tally, "cutoff_db").named("cutoff_db")


def _on_fading(
    scheme: BoundScheme, channel: Channel, rate_bits: float, mean_rnsnr_db: list[float]
) -> Iterator[Segment]:
    budgets = 10 ** (np.array(mean_rnsnr_db) / 10)
    finish = partial(_from_curve, scheme, channel, rate_bits, budgets)
    arguments = {"rate_bits": task_rate(scheme, rate_bits)}
    yield Segment(energy_estimator, arguments, range(budgets.size), finish)


def _on_trace(
    scheme: BoundScheme, rate_bits: float, mean_rnsnr_db: list[float]
) -> Iterator[Segment]:
    arguments = {"rate_bits": task_rate(scheme, rate_bits), "points": list(mean_rnsnr_db)}
    yield Segment(trace_control, arguments, range(len(mean_rnsnr_db)), _from_rows)


POWER_CONTROL = Analysis(
    name="power_control",
    title="Outage under long-term power control",
    section=PowerControlSection,
    estimates=(OUTAGE_PROBABILITY, _CUTOFF),
    rows="rate_bits",
    on_fading=_on_fading,
    on_trace=_on_trace,
    view=View(
        "mean_rnsnr_db",
        "Outage when only the long-term mean energy is limited. A curve falls to the axis at the "
        "first mean that serves every fade: from there on the outage is zero.",
    ),
    demands=DELAY_LIMITED.demands,
    objection=needs_gains,
)
