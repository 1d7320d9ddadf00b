"""The limits within which draws are held, so that a function can be evaluated on them.

Samplers visit draws whose probability is 1e-280. There a gain would underflow, and a matrix would
be singular to working precision. So such a draw is put at a limit. Each part of a channel declares
its limits, and `_sampling/cut_off.py` finds out what they change in a result.
"""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from .._util.gains import FloatArray
from .algebra import Array, phasor

STEPS = 13
"""How many steps beyond a limit a function is tried."""

Mover: TypeAlias = Callable[[float], Array]
"""Gives the same draws with the limit this many times farther out, or farther in if below 1."""

# A law is read at these logits, which reach as far as any draw does.
_LOGITS = np.arange(-650.0, 651.0)
# A power that stays at one value beyond this, or beyond its inverse, is held there by a limit.
_EXTREME = 1e40
# The relative change in a power that rounding may make.
_ROUNDING = 1e-9


class Cause(IntEnum):
    """What may have cut off part of a result. The values are stored in shards."""

    NONE = 0
    MATRIX = 1
    RANGE = 2
    ROUNDING = 3
    UNRESOLVED = 4


class Limit:
    """One limit on one link or variable.

    Attributes:
        name: That of the link or variable.
        step: The factor by which each step beyond the limit moves a power.
        farthest: The factor that is as good as infinitely far beyond it.
        probabilities: For 0 to `STEPS` steps, a bound on the probability of lying farther out.
            It has a margin, and may exceed 1.
    """

    cause: Cause
    name: str
    step: float
    farthest: float
    probabilities: FloatArray

    def placed(self, array: Array, rng: np.random.Generator) -> Array:
        """The nearest draws that are at the limit."""
        raise NotImplementedError

    def mover(self, array: Array) -> Mover:
        """Outwards it moves what is at the limit, and inwards all that the new limit would."""
        raise NotImplementedError

    def without_rounding(self, array: Array, factor: float) -> Array:
        """Placed draws this many times beyond the limit, in a form that rounding does not blur."""
        return self.mover(array)(factor)


class RangeLimit(Limit):
    """The least or the greatest power of an entry.

    Args:
        edge: That power.
        side: -1 for the least, and 1 for the greatest.
        exponent: That which turns an entry's magnitude into its power.
    """

    cause = Cause.RANGE
    # The last step ends at 1e-295, and the farthest power is still a number.
    step, farthest = 1e15, 1e200

    def __init__(
        self, name: str, edge: float, side: int, exponent: int, probabilities: FloatArray
    ) -> None:
        self.name, self.probabilities = name, probabilities
        self._size, self._side, self._exponent = edge ** (1 / exponent), side, exponent

    def placed(self, array: Array, rng: np.random.Generator) -> Array:
        """One entry of each draw is moved there, unless it is absent."""
        entries, draws = array.reshape(-1, array.shape[-1]).copy(), np.arange(array.shape[-1])
        present = np.flatnonzero(entries.any(axis=1))
        chosen = rng.choice(present if present.size else 1, draws.size)
        entries[chosen, draws] = phasor(entries[chosen, draws]) * self._size
        return entries.reshape(array.shape)

    def mover(self, array: Array) -> Mover:
        size = np.abs(array)

        def moved(factor: float) -> Array:
            change = factor ** (self._side / self._exponent)
            start = self._size * (change if factor < 1 else 1 - self._side * _ROUNDING)
            beyond = (self._side * size >= self._side * start) & (size > 0)
            return np.where(beyond, phasor(array) * (self._size * change), array)

        return moved


@np.errstate(all="ignore")
def _end(powers: FloatArray, side: int) -> tuple[FloatArray, float] | None:
    """The `probabilities` and the edge, if the powers at `_LOGITS` end at a limit on this side."""
    outward = powers[::side]
    edge = float(outward[-1])
    first = int(np.flatnonzero(np.abs(outward / edge - 1) > _ROUNDING).max(initial=-1)) + 1
    if not (0 < edge < np.inf and 3 <= first < outward.size - 1) or 1 / _EXTREME < edge < _EXTREME:
        return None
    rises = np.abs(np.diff(np.log(outward[first - 3 : first])))
    if not (rises > _ROUNDING).all():  # The law is discrete, and this is its last value.
        return None
    log_tails = -np.logaddexp(0, _LOGITS[first - 2 : first])
    slope = (log_tails[0] - log_tails[1]) / rises[-1]
    return np.exp(log_tails[1] - slope * np.log(RangeLimit.step) * np.arange(STEPS + 1)), edge


def range_limits(
    name: str, powers: Iterable[Callable[[FloatArray], FloatArray]], entries: int, exponent: int
) -> list[Limit]:
    """Those that the quantile functions of these powers run into, wherever they are applied.

    Beyond a limit, a law's tail is taken to go on as the power law that it follows just before.
    """
    quantiles = [quantile(np.exp(_LOGITS)) for quantile in powers]
    found: list[Limit] = []
    for side in (-1, 1):
        if ends := [end for values in quantiles if (end := _end(values, side))]:
            tails, edge = max(ends, key=lambda end: end[0][0])
            outward = 1 if edge > 1 else -1
            found.append(RangeLimit(name, edge, outward, exponent, entries * tails))
    return found
