"""From replicates to 95% intervals."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from .._sampling.points import REPLICATES
from .._sampling.tally import SMALLEST_PROBABILITY, TAIL_SHARE, Difficulty, Tally
from .._util.gains import FloatArray
from .analysis import BOUNDS, Flag, Scale, Values

RISK = 0.05
"""That with which an interval misses."""

# Student's 97.5% point, plus 5%: stopping once the interval is narrow favours lucky replicates.
_STUDENT_T = 1.05 * {32: 2.0395}[REPLICATES]
# Bounds the relative error from binning, truncation, tabulated quantiles and the solvers.
NUMERICAL_ERROR = 5e-6
# One family that carries all of splitting's estimate leaves room for five times as much.
_MOST_SKEW = 0.8

_DIFFICULTIES = {
    Difficulty.UNLEARNT: (
        "it fails in ways that tie many links together, and no proposal could be fitted to part "
        "of them. That part is followed down by splitting, which needs far more draws than usual. "
        "Loosen rtol to 0.05 or 0.1, or raise max_samples. If the function reshapes a link, "
        "declare that shape instead."
    ),
    Difficulty.THIN: (
        "it fails on a thin set, as where signals cancel. That is followed down by splitting, "
        "which needs far more draws than usual. Loosen rtol to 0.05 or 0.1, or raise max_samples. "
        "If the function builds matrices, estimates or correlation itself, declare them as links."
    ),
    Difficulty.COUNTED: (
        "some of its failures are hardly ever drawn. No proposal could be fitted to them, and "
        "splitting cannot follow them down from a lower SNR or a higher rate, so the interval "
        "allows for all that they may hold. Raise max_samples. If the function has fixed "
        "thresholds, write them in terms of snr or rate_bits."
    ),
}


class Interval(NamedTuple):
    """Estimates and the ends of their 95% intervals."""

    value: FloatArray
    low: FloatArray
    high: FloatArray

    def named(self, name: str) -> Values:
        """As the three variables of a dataset."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def negated(self) -> "Interval":
        """Those of the negatives."""
        return Interval(-self.value, -self.high, -self.low)

    @property
    def relative_error(self) -> FloatArray:
        """The half-width over the value."""
        return np.where(self.high == self.low, 0, (self.high - self.low) / 2 / self.value)


def widening(risk: FloatArray | float) -> FloatArray:
    """The factor on a 95% interval that leaves this risk of a miss."""
    student = scipy.special.stdtrit
    return student(REPLICATES - 1, 1 - risk / 2) / student(REPLICATES - 1, 0.975)


@np.errstate(all="ignore")
def widened(
    interval: Interval, flag: NDArray[Any], scale: Scale, risk: Any, more: Any = 1
) -> Interval:
    """95% intervals, widened until each misses with this risk, and then by the factor `more`."""
    (value, low, high), factor = interval, widening(risk) * more
    # An estimate that is missing or infinite has only ends, and those stay.
    has_value = np.isfinite(value)
    lowest = np.where(has_value, value - factor * (value - low), low)
    highest = np.where(has_value, value + factor * (high - value), high)
    if scale in (Scale.PROBABILITY, Scale.RATE):
        # An estimate from few events is skewed, so upwards the interval widens by ratio.
        highest = np.where(has_value & (value > 0), value * (high / value) ** factor, highest)
        # No event in n draws bounds a probability by 3/n at 95%, and by -ln(risk)/n here.
        highest = np.where(np.isin(flag, BOUNDS), high * np.log(risk) / math.log(RISK), highest)
    least, most = scale.range
    return Interval(value, np.clip(lowest, least, low), np.clip(highest, high, most))


def half_width(replicates: FloatArray) -> FloatArray:
    """Student's half-width for the mean over axis 0, also of values whose squares underflow."""
    scale = np.maximum(np.abs(replicates).max(axis=0), SMALLEST_PROBABILITY)
    width: FloatArray = np.std(replicates / scale, axis=0, ddof=1) * scale
    return _STUDENT_T / REPLICATES**0.5 * width


def significant(replicates: FloatArray, value: FloatArray) -> FloatArray:
    """How much of `value`, whose noise the replicates show, is surely not noise."""
    return np.maximum(np.abs(value) - 2 * half_width(replicates), 0)


def _field(tally: Tally, name: str) -> FloatArray:
    """A field with a column for each probe, also if it was stored once for each group of them."""
    field = tally.means.get(name, np.zeros((1, 1)))
    return np.repeat(field, tally.means["outage"].shape[1] // field.shape[1], axis=1)


def outage_replicates(tally: Tally) -> FloatArray:
    """Each replicate's outage. Near 1 it is corrected by the total weight, whose mean is 1."""
    outage, weight = tally.means["outage"], _field(tally, "weight")
    share = np.minimum(outage.mean(axis=0) / weight.mean(axis=0), 1)
    return outage + (1 - weight) * share**2


def _heavy_allowance(tally: Tally, outage: FloatArray) -> FloatArray:
    heavy = np.where(outage > 0.5, _field(tally, "bulk")[0], _field(tally, "heavy_weight")[0])
    return 3 * heavy / tally.samples


def skew_allowance(split: FloatArray) -> FloatArray:
    """How much farther up than its half-width the truth may lie, given splitting's replicates.

    A run that comes out low has missed its largest families, and so also looks precise. Its error
    is in proportion to the truth, not to the estimate m. So for a half-width w, the interval ends
    at m / (1 - w / m).
    """
    mean, width = split.mean(axis=0), half_width(split)
    relative = np.minimum(width / np.maximum(mean, SMALLEST_PROBABILITY), _MOST_SKEW)
    return np.maximum(mean / (1 - relative) - mean - width, 0)


def _tail_allowance(tally: Tally, outage: FloatArray) -> FloatArray:
    """The outage that may lie where the weights are heavier still, and no draw has yet been."""
    excess = np.maximum(_field(tally, "tail_weight")[0] - _field(tally, "heavy_weight")[0], 0)
    most = _field(tally, "undrawn")[0] if "undrawn" in tally.means else TAIL_SHARE * outage
    skew = skew_allowance(_field(tally, "split")) if "split" in tally.means else 0
    return np.minimum(3 * excess / tally.samples, most) + skew


def heavy_draw_allowance(tally: Tally, outage: FloatArray) -> FloatArray:
    """What three more draws could change. Replicates cannot show the draws that none has made."""
    return np.maximum(_heavy_allowance(tally, outage), _tail_allowance(tally, outage))


def cut_off(tally: Tally) -> FloatArray:
    """How far above and below each outage the truth may lie, for the limits on the draws."""
    return np.array([_field(tally, "cut_above")[0], _field(tally, "cut_below")[0]])


def outage_interval(tally: Tally) -> Interval:
    """The outage at each probe or level. With no evidence it is 0, under an upper bound."""
    replicates = outage_replicates(tally)
    value = np.clip(replicates.mean(axis=0), 0, 1)
    width = (
        np.hypot(half_width(replicates), _heavy_allowance(tally, value)) + NUMERICAL_ERROR * value
    )
    # The radial sampler drops terms below the smallest probability, so stay well above it.
    seen = value > 1e10 * SMALLEST_PROBABILITY
    bound = np.maximum(3 * _field(tally, "unseen")[0] / tally.samples, 1e11 * SMALLEST_PROBABILITY)
    above, below = cut_off(tally)
    low = np.where(seen, value - width - below, 0)
    # A run that lacks those draws is too low and also looks precise, so they count in
    # full.
    high = np.where(seen, value + width + _tail_allowance(tally, value), bound) + above
    return Interval(np.where(seen, value, 0), np.maximum(low, 0), np.minimum(high, 1))


def difficulty(tally: Tally) -> str:
    """Why some of a task's points may miss their precision, and what would help, or ""."""
    fields = tally.means
    if "difficulty" not in fields:
        return ""
    # Both fields are means over the shards, of which the first may have had no difficulty.
    codes, shares = fields["difficulty"], fields.get("is_difficult", np.ones(1))
    return _DIFFICULTIES.get(Difficulty(round((codes / np.maximum(shares, 1e-12)).max())), "")


def probability_values(name: str, probability: Interval) -> Values:
    """The variables of a dataset whose precision is that of this probability."""
    flag = np.where(probability.value > 0, Flag.OK, Flag.NO_EVIDENCE)
    return probability.named(name) | {"relative_error": probability.relative_error, "flag": flag}


def measured(tally: Tally, name: str) -> Interval:
    """One estimate at each point of a trace, whose estimator has found the interval too."""
    return Interval(*(tally.means[name + end][0] for end in ("", "_low", "_high")))
