"""The long-term SNR that carries a rate in every fade: E[B] (2**rate - 1)."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np

from ..._channels.channel import Channel
from ..._sampling.tally import Tally
from ..._schemes.base import AdaptiveScheme, BoundScheme, known_orders
from ..._util.gains import FloatArray
from ..._util.units import LN_PER_DB, awgn_snr_db
from ..analysis import (
    Analysis,
    Demand,
    Estimate,
    Flag,
    Scale,
    Segment,
    Values,
    View,
    needs_gains,
    task_rate,
)
from ..intervals import NUMERICAL_ERROR, Interval, cut_off, half_width, measured
from ..sections import RATES, Section
from .estimators import UNCHANGED, energy_estimator
from .traces import trace_energy

_LOSS = Estimate(
    name="loss_db",
    long_name="loss against the unit-gain Gaussian channel, 10 log10 E[B]",
    units="dB",
    label="Delay-limited loss",
    heading="Loss",
    scale=Scale.LEVEL,
    better=-1,
)
_SNR = Estimate(
    "snr_db", "long-term SNR that carries the rate", "dB", "Long-term SNR", "SNR", Scale.LEVEL
)
_NO_POWER_SUFFICES = (
    "E[B] is infinite where flagged, so no finite mean power carries the rate in every fade."
)
_INFINITE = Interval(*np.full((3, 1), np.inf))
# A measured tail cannot tell a diversity of 1 from one a little above it. Below the first of
# these E[B] counts as infinite, and below the second its interval has no upper end.
_LEAST_MEASURED_DIVERSITY = 1.01
_SURE_MEASURED_DIVERSITY = 1.1
# The factor by which the tail may exceed the power law that was measured below it.
_TAIL_MARGIN = 2
# The share of E[B] above which a step beyond a limit adds much.
_STILL_ADDING = 0.01
# Just below the level at which a limit acts, the tail is within this factor of what it cuts off.
_NEAR_LIMIT = 1e5


class DelayLimitedSection(Section):
    """The long-term SNR that carries a rate with no outage."""

    rate_bits: Annotated[list[float], RATES]
    """Rates in bit/s/Hz. 0 and inf give the limits of the loss."""


def _measured_diversities(tally: Tally) -> FloatArray:
    """Between each pair of levels in the far tail."""
    near, far = tally.means["far"].mean(axis=0).reshape(-1, 2).T
    spans = np.diff(tally.means["far_db"][0])[::2] * LN_PER_DB
    return np.where(far > 0, np.log(near / far) / spans, np.inf)


def cut_off_energy(tally: Tally) -> FloatArray:
    """How far above and below its estimate E[min(B, level)] may lie, for the limits on the draws.

    A last column is for E[B]. Above the highest level that the limits leave unchanged, the tail is
    taken to go on as the power law that it follows there.
    """
    levels, cuts = 10 ** (tally.means["level_db"][0] / 10), cut_off(tally)
    # If the last step beyond a limit still adds much, the next might too.
    last_step = (cuts[0] * levels)[cuts[0] > 0][-1:].sum()
    beyond = np.inf if last_step > _STILL_ADDING * tally.means["spent"][:, -1].mean() else 0.0
    if "far" in tally.means and tally.means["cut_far"][0, 1]:
        last, top_db = tally.means["far"][:, -1].mean(), tally.means["far_db"][0, -1]
        diversity, beyond = _measured_diversities(tally)[-1], np.inf
        if tally.means["cut_far"][0, -1] <= UNCHANGED * last:
            tail = _TAIL_MARGIN * last * (levels / 10 ** (top_db / 10)) ** -diversity
            cuts = np.where(levels > 10 ** (top_db / 10), np.fmin(cuts, tail), cuts)
            beyond = cuts[0, -1] * levels[-1] / (diversity - 1) if diversity > 1 else np.inf
    steps = np.c_[cuts[:, :1] * levels[0], cuts[:, :-1] * np.diff(levels), [beyond, 0]]
    return np.cumsum(steps, axis=1)


def _diversity(scheme: BoundScheme, channel: Channel, rate_bits: float, tally: Tally) -> float:
    """The power d in Pr(B > s) ~ s**-d."""
    if isinstance(scheme.builtin, AdaptiveScheme) and (orders := known_orders(channel)):
        return scheme.builtin.diversity(orders, rate_bits)
    highest, *lower = _measured_diversities(tally).tolist()
    # A tail that ends far above the probability of a limit was ended by the function itself.
    is_capped = tally.means["far"][:, -1].mean() < _NEAR_LIMIT * cut_off(tally).max()
    measured: float = min([highest, *lower]) if is_capped else highest
    return measured if measured >= _LEAST_MEASURED_DIVERSITY else 1


def mean_threshold(
    scheme: BoundScheme, channel: Channel, rate_bits: float, tally: Tally
) -> Interval:
    """E[B], which is infinite when the diversity is at most 1."""
    diversity = _diversity(scheme, channel, rate_bits, tally)
    if diversity <= 1:
        return _INFINITE
    levels = 10 ** (tally.means["level_db"][0] / 10)
    capped = levels[-1] * tally.means["outage"][:, -1:]
    # Beyond the lattice the tail is a power law. That matters only for a diversity near 1.
    beyond = capped / (diversity - 1)
    replicates = tally.means["spent"][:, -1:] + capped + beyond
    value = replicates.mean(axis=0)
    heavy_weight = (
        3
        * np.max(tally.means.get("heavy_weight", 0) * levels * (tally.means["outage"] > 0))
        / tally.samples
    )
    width = (
        np.hypot(half_width(replicates), heavy_weight) + NUMERICAL_ERROR * value + beyond.mean() / 4
    )
    unsure = "far" in tally.means and diversity < _SURE_MEASURED_DIVERSITY
    above, below = width + cut_off_energy(tally)[:, -1:]
    return Interval(value, np.maximum(value - below, 0), value + (np.inf if unsure else above))


def _values(rate_bits: float, mean: Interval) -> Values:
    loss = Interval(*(10 * np.log10(part) for part in mean))
    # An infinite loss stays infinite as the rate tends to 0.
    snr = Interval(
        *(np.where(part == np.inf, part, part + awgn_snr_db(rate_bits)) for part in loss)
    )
    flag = np.where(mean.value == np.inf, Flag.INFINITE, Flag.OK)
    note = np.where(mean.value == np.inf, _NO_POWER_SUFFICES, "")
    precision = {"relative_error": mean.relative_error, "flag": flag, "note": note}
    return loss.named("loss_db") | snr.named("snr_db") | precision


def _from_curve(scheme: BoundScheme, channel: Channel, rate_bits: float, tally: Tally) -> Values:
    return _values(rate_bits, mean_threshold(scheme, channel, rate_bits, tally))


def _from_rows(rate_bits: float, tally: Tally) -> Values:
    return _values(rate_bits, measured(tally, "mean"))


def _on_fading(scheme: BoundScheme, channel: Channel, rate_bits: float) -> Iterator[Segment]:
    finish = partial(_from_curve, scheme, channel, rate_bits)
    yield Segment(energy_estimator, {"rate_bits": task_rate(scheme, rate_bits)}, [0], finish)


def _on_trace(scheme: BoundScheme, rate_bits: float) -> Iterator[Segment]:
    finish = partial(_from_rows, rate_bits)
    yield Segment(trace_energy, {"rate_bits": task_rate(scheme, rate_bits)}, [0], finish)


DELAY_LIMITED = Analysis(
    name="delay_limited",
    title="Delay-limited rate",
    section=DelayLimitedSection,
    estimates=(_LOSS, _SNR),
    rows="rate_bits",
    on_fading=_on_fading,
    on_trace=_on_trace,
    view=View(
        "rate_bits",
        "Delay-limited loss, 10 log₁₀ E[B]: the long-term SNR that carries the rate in every "
        "fade, less that of the unit-gain Gaussian channel (AWGN).",
    ),
    overview=View(
        "snr_db",
        "Rate that is carried in every fade, against the long-term mean SNR, beside the unit-gain "
        "Gaussian channel (AWGN). The loss is interpolated between the computed rates. Thin lines "
        "bracket a scheme by its loss as the rate tends to 0 and to ∞, where the study has both.",
    ),
    demands={energy_estimator: Demand(calls=2, pilots=10)},
    objection=needs_gains,
)
