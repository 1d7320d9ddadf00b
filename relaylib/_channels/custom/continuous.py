"""The quantiles of a continuous SciPy distribution, with digits in both tails.

They come from its density, or from its distribution function if it has no other, because SciPy's
generic `ppf`, `sf` and `pdf` lose the tails.
"""

import math
from dataclasses import astuple, dataclass
from functools import cached_property, partial

import numpy as np

from ..._util.code import digest
from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray
from ..laws.quantiles import QuantileTable
from .cumulative import CumulativeTable, Tail
from .formulas import Formulas
from .panels import Breakdown, Panels

# Nearer than this, relatively, to an end of the support, a float cannot place a value.
_RESOLUTION = 1e-9
# The seconds of the formulas' time within which hidden peaks are looked for: at first, and again
# if more than `_MISSING` of the mass is unaccounted for.
_PATIENCE, _MISSING = (1.0, 15.0), 1e-6
# Beyond this logit a slow formula is not read, so a table may depend on the speed of the machine.
_DIGESTED_LOGIT = 100


@dataclass(frozen=True)
class SupportMap:
    """A rising map from all real y onto a support, which is logarithmic towards either end.

    On the whole line it is `centre + width * sinh(y)`.
    """

    low: float
    high: float
    centre: float = 0.0
    width: float = 1.0

    @property
    def ends(self) -> tuple[float, float]:
        """The range of y within which floats tell the values apart."""
        span = self.high - self.low if self.high - self.low < math.inf else 1.0

        def reach(end: float) -> float:
            if math.isinf(end):
                return 690 - max(math.log(self.width), 0)
            return math.log(span) - math.log(max(_RESOLUTION * abs(end), 1e-300))

        return -reach(self.low), reach(self.high)

    def place(self, y: FloatArray) -> FloatArray:
        """The value at y."""
        if self.low > -math.inf and self.high < math.inf:
            inset = (self.high - self.low) / (1 + np.exp(np.minimum(np.abs(y), 700)))
            return np.where(y < 0, self.low + inset, self.high - inset)
        if self.low > -math.inf:
            return self.low + np.exp(np.minimum(y, 700))
        if self.high < math.inf:
            return self.high - np.exp(np.minimum(-y, 700))
        return self.centre + self.width * np.sinh(np.clip(y, *self.ends))

    @np.errstate(divide="ignore")
    def position(self, x: FloatArray) -> FloatArray:
        """The inverse of `place`."""
        if self.low == -math.inf and self.high == math.inf:
            return np.arcsinh((x - self.centre) / self.width)
        x = np.clip(x, self.low, self.high)
        above = np.log(x - self.low) if self.low > -math.inf else np.zeros_like(x)
        return above - np.log(self.high - x) if self.high < math.inf else above

    def log_slope(self, y: FloatArray) -> FloatArray:
        """The logarithm of the derivative of `place`."""
        if self.low > -math.inf and self.high < math.inf:
            return y - 2 * np.logaddexp(0, y) + math.log(self.high - self.low)
        if self.low > -math.inf:
            return y
        if self.high < math.inf:
            return -y
        return np.logaddexp(y, -y) + math.log(self.width / 2)


class _Density:
    """The log density of y. If `folded`, the axis holds the distribution's absolute value."""

    def __init__(self, formulas: Formulas, axis: SupportMap, folded: bool) -> None:
        self._formulas, self._axis, self._folded = formulas, axis, folded

    def signed(self, y: FloatArray, sign: int) -> FloatArray:
        """The part that comes from values of this sign."""
        return self._formulas("logpdf", sign * self._axis.place(y)) + self._axis.log_slope(y)

    def __call__(self, y: FloatArray) -> FloatArray:
        height = self.signed(y, 1)
        # A formula that was meant for positive values only is often NaN for the others.
        return (
            np.logaddexp(height, np.fmax(self.signed(y, -1), -np.inf)) if self._folded else height
        )

    def fails_at(self, y: float) -> bool:
        return self._formulas.fails_at(self._axis.place(np.array([y]))[0])


def _integrated(formulas: Formulas, axis: SupportMap, folded: bool) -> QuantileTable:
    """The table of a law that has a density."""
    density = _Density(formulas, axis, folded)
    for patience in _PATIENCE:
        try:
            copy = Panels(density, axis.ends, partial(formulas.has_time, patience))
        except Breakdown as breakdown:
            x = axis.place(np.array([breakdown.y]))[0]
            fault = "loses its digits" if breakdown.noisy else "overflows or fails"
            raise RelaylibError(
                f"the formula of this {formulas.noun} {fault} near {x:.3g}{formulas.last_error}, "
                "and the tail beyond is too irregular to continue. Give it a _logpdf, written with "
                "scaled functions such as scipy.special.kve and i0e, or use a named law."
            ) from None
        table = QuantileTable(copy, axis.ends, copy.landmarks)
        if abs(table.log_mass) < _MISSING:
            break
    formulas.require_unit_mass(table.log_mass, "integrates")
    if table.roughness:
        raise RelaylibError(
            f"the density of this {formulas.noun} is too noisy to integrate. Compute it to six "
            "digits or more."
        )
    return table


def _has_mass_below_zero(formulas: Formulas) -> bool:
    """By the distribution function. One that was meant for positive values is 0 or NaN at 0."""
    return bool(formulas.log_below(np.zeros(1))[0] > -np.inf)


def _cumulative(formulas: Formulas, axis: SupportMap, folded: bool) -> CumulativeTable:
    """The table of a law that has only a distribution function."""
    folded = folded and _has_mass_below_zero(formulas)

    def value_below(t: FloatArray) -> FloatArray:
        return axis.place(-t)

    def log_below(t: FloatArray) -> FloatArray:
        x = value_below(t)
        height = formulas.log_below(x)
        return np.log(np.exp(height) - np.exp(formulas.log_below(-x))) if folded else height

    def log_above(t: FloatArray) -> FloatArray:
        x = axis.place(t)
        height = formulas.log_above(x)
        return np.logaddexp(height, formulas.log_below(-x)) if folded else height

    below = Tail(log_below, value_below, -axis.ends[0], math.isfinite(axis.low))
    above = Tail(log_above, axis.place, axis.ends[1], math.isfinite(axis.high))
    return CumulativeTable(below, above, formulas)


class Continuous:
    """Maps the logit of a probability to the quantile. It keeps none of the user's code.

    Args:
        formulas: The distribution.
        magnitude: Whether it is the absolute value that is wanted.
        positive: Whether to refuse it if it can be negative.
    """

    @np.errstate(all="ignore")
    def __init__(self, formulas: Formulas, magnitude: bool = False, positive: bool = False) -> None:
        low, high = formulas.low, formulas.high
        folded = magnitude and low < 0
        if folded:
            low, high = max(-high, 0), max(high, -low)
        if positive and low < 0:
            _refuse_negative(formulas)
            low = 0
        whole_line = low == -math.inf and high == math.inf
        self._axis = (
            SupportMap(low, high, *formulas.location()) if whole_line else SupportMap(low, high)
        )
        tabulate = _integrated if formulas.has_density else _cumulative
        self._table = tabulate(formulas, self._axis, folded)

    @property
    def unresolved(self) -> tuple[float, float]:
        """For the lower tail and the upper, the probability that the formula cannot place."""
        return self._table.unresolved if isinstance(self._table, CumulativeTable) else (0.0, 0.0)

    @cached_property
    def digest(self) -> str:
        """Of the quantiles, rounded so that another processor's last bits do not change it."""
        logits = np.sinh(np.linspace(-1, 1, 801) * math.asinh(_DIGESTED_LOGIT))
        quantiles = np.round(self._table(logits), 5) + 0.0
        return digest([[f"{number:.12g}" for number in astuple(self._axis)], quantiles.tolist()])

    def __call__(self, logits: FloatArray) -> FloatArray:
        """The quantiles."""
        return self._axis.place(self._table(logits))

    @cached_property
    def _is_uniform(self) -> bool:
        """Whether the logit of the place between two ends is that of the probability."""
        logits = np.linspace(-20, 20, 161)
        bounded = self._axis.high - self._axis.low < math.inf
        return bounded and bool(np.abs(self._table(logits) - logits).max() < 1e-6)

    def at_odds(self, odds: FloatArray) -> FloatArray:
        """The same from odds. Angles and coins are uniform, and need no table."""
        if self._is_uniform:
            return self._axis.low + (self._axis.high - self._axis.low) * (odds / (1 + odds))
        return self(np.log(odds))

    def logits(self, x: FloatArray) -> FloatArray:
        """The inverse of a call."""
        return self._table.logits(self._axis.position(x))


def _refuse_negative(formulas: Formulas) -> None:
    if formulas.is_kde:
        raise RelaylibError(
            f"a gaussian_kde spreads below zero, where no {formulas.noun} lies, and its tails are "
            "its kernel's and not the channel's. Give the readings themselves as a trace, whose "
            "report also fits a law to them."
        )
    can_be_negative = _has_density_below_zero if formulas.has_density else _has_mass_below_zero
    if formulas.high <= 0 or can_be_negative(formulas):
        raise RelaylibError(
            f"this {formulas.noun} can be negative. Gains are linear powers, not decibels: "
            "truncate it at 0 or, for a density of your own, give it the support a=0."
        )


def _has_density_below_zero(formulas: Formulas) -> bool:
    density = _Density(formulas, SupportMap(0, math.inf), folded=True)
    # One at a time and from the smallest, since a formula may take for ever far out. What this
    # steps over shows as missing mass.
    places = np.arange(-40.0, 40.0)
    if formulas.low > -math.inf:
        places = np.append(math.log(-formulas.low / 2), places)
    for y in places:
        if -np.inf < density.signed(np.array([y]), -1)[0] < np.inf:
            return True
        if not formulas.has_time(_PATIENCE[0] / 2):
            break
    return False
