"""The quantiles of a discrete law, with digits in both tails."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._util.code import digest
from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray
from ..laws.quantiles import LAST_LOGIT
from .formulas import Formulas

# Whole numbers are listed one by one up to this far from the likeliest. Beyond, each doubling of
# the distance is cut into `_RUNS` runs, within which the probabilities are taken as equal.
_LISTED, _RUNS = 2**18, 2**12
# From one run to the next a log probability may change by this much, wherever it is above `_RARE`.
_EVEN, _RARE = 0.05, math.log(1e-30)
# Beyond this, floats do not hold every whole number.
_FARTHEST = 2**53
# One minus a probability has under four digits below this.
_UNRESOLVED = 1e-12


class Discrete:
    """Maps odds to values. Each value may stand for a run of whole numbers that starts with it.

    `unresolved` is, for the lower tail and the upper, the probability whose place is a guess.

    >>> Discrete(np.array([5, 7]), np.log([1e-20, 1]))(np.array([0.9e-20, 1.1e-20]))
    array([5, 7])
    """

    def __init__(
        self,
        values: NDArray[Any],
        log_probabilities: FloatArray,
        runs: FloatArray | None = None,
        unresolved: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self.unresolved = unresolved
        kept = log_probabilities > log_probabilities.max() - LAST_LOGIT
        self.values, self._log_probabilities = values[kept], log_probabilities[kept]
        self._runs = runs[kept] if runs is not None and runs[kept].max() > 1 else None
        below = np.logaddexp.accumulate(self._log_probabilities)
        above = np.logaddexp.accumulate(self._log_probabilities[::-1])[::-1]
        self._steps = np.exp(np.clip(below[:-1] - above[1:], -LAST_LOGIT, LAST_LOGIT))

    @cached_property
    def digest(self) -> str:
        """Of the table, rounded so that another processor's last bits do not change it."""
        return digest([self.values.tolist(), (np.round(self._log_probabilities, 5) + 0.0).tolist()])

    def __call__(self, odds: FloatArray) -> NDArray[Any]:
        """The value that the law is below, rather than above, with these odds."""
        index = np.searchsorted(self._steps, odds)
        values: NDArray[Any] = self.values.take(index)
        if self._runs is None:
            return values
        edges = np.concatenate([[math.exp(-LAST_LOGIT)], self._steps, [math.exp(LAST_LOGIT)]])
        low, high, runs = edges[index], edges[index + 1], self._runs[index]
        share = (odds - low) / (1 + odds) * ((1 + high) / np.maximum(high - low, 1e-300))
        return values + np.clip(share * runs, 0, runs - 1).astype(values.dtype)


def _log_probabilities(formulas: Formulas, k: FloatArray) -> FloatArray:
    """From the `pmf`, or else from the steps of the smaller tail, which has the more digits."""
    if formulas.has_density:
        return formulas("logpmf", k)
    places, index = np.unique(np.append(k - 1, k), return_inverse=True)
    tails = formulas.log_below(places), formulas.log_above(places)
    below, above = (np.exp(tail)[index].reshape(2, -1) for tail in tails)
    steps = np.where(below[1] < above[0], below[1] - below[0], above[0] - above[1])
    # Rounding may make a step slightly negative. A larger fall shows as a sum above 1.
    return np.log(np.maximum(steps, 0))


def _unresolved(formulas: Formulas) -> tuple[float, float]:
    """A tail that is known only as one minus the other cannot be followed far."""
    lower, upper = (
        0.0 if formulas.has_density or formulas.defines(tail, f"log{tail}") else _UNRESOLVED
        for tail in ("cdf", "sf")
    )
    return lower, upper


def _shifted(values: NDArray[Any], shift: Any) -> NDArray[Any]:
    """Whole numbers stay integers under a whole shift, as far as integers reach."""
    shift = np.asarray(shift).item()
    stays_whole = values.dtype.kind in "iu" and shift % 1 == 0 and abs(shift) < 2**62
    return values.astype(np.int64) + int(shift) if stays_whole else values + float(shift)


def _outwards(formulas: Formulas, start: float, side: int) -> FloatArray:
    """One side's runs, as rows: their lowest values, their lengths and their log probabilities."""
    room = round(min(formulas.high - start if side > 0 else start - formulas.low, _FARTHEST)) + 1
    found, near = [np.empty((3, 0))], 0 if side > 0 else 1
    while near < room:
        far = min(max(2 * near, 64), room)
        length = 1 if near < _LISTED else near // _RUNS
        edges = np.append(np.arange(near, far, length), far)
        runs = np.diff(edges)
        first = start + edges[:-1] if side > 0 else start - edges[1:] + 1
        probabilities = _log_probabilities(formulas, first + runs // 2)
        if length > 1:  # The middle of an even run lies between two whole numbers.
            probabilities = (
                probabilities + _log_probabilities(formulas, first + (runs - 1) // 2)
            ) / 2 + np.log(runs)
        found.append(np.array([first, runs, probabilities]))
        # A short support is read whole, since a rare value may lie beyond a gap.
        faded = room > _LISTED and near >= _RUNS and not (probabilities > -LAST_LOGIT).any()
        failed = not (probabilities < np.inf).any()
        if (faded or failed) and any((earlier[2] > _RARE).any() for earlier in found):
            break
        near = far
    first, _, probabilities = rows = np.hstack(found)
    failed = ~(probabilities < np.inf)
    probabilities[failed] = -np.inf
    if (cut := failed[1:] & (probabilities[:-1] > _RARE)).any():
        raise RelaylibError(
            f"the formula of this {formulas.noun} overflows or fails at "
            f"{first[1:][cut][0] + formulas.shift:g}, which would lose its tail. Give it a "
            "_logpmf, written with scipy.special.gammaln."
        )
    return rows[:, ::side]


@np.errstate(all="ignore")
def tabulate(formulas: Formulas) -> Discrete:
    """The table of a discrete SciPy distribution. It keeps none of the user's code."""
    if hasattr(formulas.family, "xk"):  # Made from a list of values, which need not be whole.
        return Discrete(_shifted(formulas.family.xk, formulas.shift), np.log(formulas.family.pk))
    start = next((end for end in (formulas.low, formulas.high) if math.isfinite(end)), None)
    start = math.ceil(formulas.location()[0] if start is None else start)
    for _ in range(2):  # The second time from the likeliest value, if that lay in a run.
        first, runs, probabilities = np.hstack(
            [_outwards(formulas, start, side) for side in (-1, 1)]
        )
        likeliest = (probabilities - np.log(runs)).argmax()
        if abs(first[likeliest] - start) < _LISTED / 2:
            break
        start = first[likeliest]
    change = np.abs(np.diff(probabilities - np.log(runs)))
    if ((runs[1:] > 1) & (probabilities[1:] > _RARE) & (change > _EVEN)).any():
        raise RelaylibError(
            f"this {formulas.noun} has too many values to list, and their probabilities are too "
            "uneven to group. Give a continuous distribution, and round it in your function."
        )
    formulas.require_unit_mass(float(np.logaddexp.reduce(probabilities)), "sums")
    values = _shifted(first.astype(np.int64), formulas.shift)
    return Discrete(values, probabilities, runs, _unresolved(formulas))
