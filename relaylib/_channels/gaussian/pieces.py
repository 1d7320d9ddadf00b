"""Ways to draw white Gaussian numbers, each of which makes some kind of failure a tail.

A *piece* is a one-to-one map from coordinates to `count` independent *elements*, in shape
(count, length, draws). An element is a vector of unit-variance numbers. Its length is 1, except
in a Nakagami link, whose gain is the sum of m Rayleigh gains.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

import numpy as np
import scipy

from ..._util.gains import FloatArray
from ..._util.units import log1p
from ..algebra import TINY, Array, phasor, power, turn, turn_back, unit
from ..coordinates import Quantile
from ..laws.law import FadingLaw
from ..laws.nakagami import Nakagami
from ..laws.quantiles import LAST_LOGIT
from ..laws.rician import Rician
from ..plain import LARGEST_GAIN, SMALLEST_GAIN, GainAt
from .phases import half_tangent, phase_odds, polar, von_mises, von_mises_odds


class Piece:
    """Attributes are as in `System`, and `count` is the number of elements."""

    count: int
    quantiles: Sequence[Quantile | None]
    roles: Sequence[Hashable]

    def elements(self, values: FloatArray) -> Array:
        """A new array of them."""
        raise NotImplementedError

    def odds_of(self, elements: Array) -> FloatArray:
        """Their coordinates."""
        raise NotImplementedError


def shared_out(pieces: Sequence[Piece], values: FloatArray) -> list[FloatArray]:
    """Each piece's rows of the values, followed by the rows that are left."""
    return np.split(values, list(accumulate(len(piece.roles) for piece in pieces)))


def _normal(odds: FloatArray) -> FloatArray:
    return np.copysign(scipy.special.ndtri(np.minimum(odds, 1) / (1 + odds)), odds - 1)


class Normals(Piece):
    """Real numbers, each its own coordinate."""

    def __init__(self, count: int) -> None:
        self.count, self.quantiles, self.roles = count, [_normal] * count, ["level"] * count

    def elements(self, values: FloatArray) -> Array:
        """A new array of them."""
        return values[:, None].copy()

    def odds_of(self, elements: Array) -> FloatArray:
        """Their coordinates."""
        tail = scipy.special.ndtr(-np.abs(elements[:, 0])) + TINY
        return np.where(elements[:, 0] < 0, tail / (1 - tail), (1 - tail) / tail)


@cache
def _total(length: int) -> FadingLaw:
    """The law of the sum of this many unit Rayleigh gains."""
    return Nakagami(m=length, mean_gain_db=10 * math.log10(length)).simplest()


@dataclass(frozen=True)
class _Split:
    """The quantile of one Rayleigh gain over the sum of `others` more."""

    others: int

    def __call__(self, odds: FloatArray) -> FloatArray:
        ratio = odds if self.others == 1 else np.expm1(log1p(odds) / self.others)
        return np.clip(ratio, SMALLEST_GAIN, LARGEST_GAIN)


class Vectors(Piece):
    """Each element as its total gain and its direction, so that a deep fade is one weak gain.

    A direction is broken like a stick: each number takes a share of the gain that is left, and a
    phase. Where nothing depends on the direction, it is `pinned` to the first axis and not drawn.
    """

    def __init__(self, count: int, length: int = 1, pinned: bool = False) -> None:
        self.count, self._length, self._pinned = count, length, pinned
        steps: list[tuple[Quantile, str]] = [(GainAt(_total(length)), "gain")]
        if not pinned:
            steps += [(_Split(others), "share") for others in range(length - 1, 0, -1)]
            steps += [(half_tangent, "phase")] * length
        self.quantiles = [quantile for quantile, _ in steps for _ in range(count)]
        self.roles = [role for _, role in steps for _ in range(count)]

    def of_gain(self, gain: FloatArray | float, values: FloatArray) -> Array:
        """In shape (length, count, draws), with this total gain in place of their own."""
        rows = values.reshape(len(values) // self.count, self.count, values.shape[1])
        gains = np.zeros((self._length, *rows.shape[1:]))
        if self._pinned:
            gains[0] = gain
            return np.sqrt(gains).astype(complex)
        for index, ratio in enumerate(rows[1 : self._length]):
            gain = gain / (1 + ratio)
            np.multiply(gain, ratio, out=gains[index])
        gains[-1] = gain
        return polar(np.sqrt(gains, out=gains), rows[self._length :])

    def elements(self, values: FloatArray) -> Array:
        """A new array of them."""
        return self.of_gain(values[: self.count], values).swapaxes(0, 1)

    def odds_of(self, elements: Array) -> FloatArray:
        """Their coordinates."""
        numbers = elements.swapaxes(0, 1)
        gains = power(numbers)
        left = np.cumsum(gains[::-1], axis=0)[::-1]
        total = _total(self._length).odds_of(left[0] + TINY)
        if self._pinned:
            return total
        others = np.arange(self._length - 1, 0, -1)[:, None, None]
        logs = others * np.log1p(gains[:-1] / (left[1:] + TINY))
        return np.vstack([total, *np.expm1(np.minimum(logs, LAST_LOGIT)), *phase_odds(numbers)])


class Sighted(Piece):
    """Each element as the gain of its sum with a line of sight, and then that sum's phase."""

    def __init__(self, sights: Array) -> None:
        self.count, self._sights = len(sights), sights[:, None]
        # Rounded, so that sights which differ only in their phase share a table of quantiles.
        factors = [float(f"{k:.14g}") for k in power(sights)]
        laws = {k: Rician(k_factor=k, mean_gain_db=10 * math.log10(1 + k)) for k in {*factors}}
        self._gains = [GainAt(laws[k].simplest()) for k in factors]
        self.quantiles = [*self._gains, *[None] * self.count]
        self.roles = ["gain"] * self.count + ["phase"] * self.count

    def elements(self, values: FloatArray) -> Array:
        """A new array of them."""
        size = np.sqrt(values[: self.count])
        tangent = von_mises(values[self.count :], 2 * np.abs(self._sights) * size)
        return (polar(size, tangent) * phasor(self._sights) - self._sights)[:, None]

    def odds_of(self, elements: Array) -> FloatArray:
        """Their coordinates."""
        whole = (elements[:, 0] + self._sights) * phasor(self._sights).conj()
        gains = power(whole) + TINY
        phases = von_mises_odds(whole, 2 * np.abs(self._sights) * np.sqrt(gains))
        return np.vstack(
            [*(at.law.odds_of(g) for at, g in zip(self._gains, gains, strict=True)), phases]
        )


class Factored(Piece):
    """A matrix as Householder reflections of a sparse one, so that a loss of rank is a weak gain.

    Its first column is a vector. What is beside that is white in any basis, so it is drawn in one
    that starts with the column's direction, and by the same rule with rows and columns exchanged.
    This is Golub and Kahan's U B V. The vectors' gains are the squared entries of the bidiagonal
    B, and are independent gamma variables (Dumitriu and Edelman, "Matrix models for beta
    ensembles", 2002).

    If the rows are not reflected, it is Q R. With the columns taken in reverse, the last gain is
    then the first column's squared distance from the others: that of a zero-forcing stream.
    """

    def __init__(self, rows: int, columns: int, bidiagonal: bool) -> None:
        self.count, self._shape, self._bidiagonal = rows * columns, (rows, columns), bidiagonal
        self._vectors = [Vectors(1, len(view)) for view in self._views(np.empty((rows, columns)))]
        self.quantiles = [quantile for vector in self._vectors for quantile in vector.quantiles]
        self.roles = [
            (role, step) if role == "gain" else role
            for step, vector in enumerate(self._vectors)
            for role in vector.roles
        ]

    def _views(self, matrix: Array) -> Iterator[Array]:
        """What is left at each step, as a view whose first column is that step's vector."""
        view = matrix if self._shape[0] >= self._shape[1] else matrix.swapaxes(0, 1)
        view = view if self._bidiagonal else view[:, ::-1]
        while view.shape[0] and view.shape[1]:
            yield view
            view = view[:, 1:].swapaxes(0, 1)

    def _reflects(self, step: int, view: Array) -> bool:
        return view.shape[1] > 1 and (self._bidiagonal or step % 2 == 0)

    def elements(self, values: FloatArray) -> Array:
        """A new array of them."""
        matrix = np.empty((*self._shape, values.shape[1]), complex)
        steps = zip(
            self._vectors, shared_out(self._vectors, values), self._views(matrix), strict=False
        )
        for step, (vector, own, view) in reversed(list(enumerate(steps))):
            direction = vector.of_gain(1.0, own)
            np.multiply(direction, np.sqrt(own[0]), out=view[:, :1])
            if self._reflects(step, view):
                turn(direction, view[:, 1:])
        return matrix.reshape(self.count, 1, values.shape[1])

    def odds_of(self, elements: Array) -> FloatArray:
        """Their coordinates."""
        views, odds = self._views(elements.reshape(*self._shape, -1).copy()), []
        for step, (vector, view) in enumerate(zip(self._vectors, views, strict=True)):
            odds.append(vector.odds_of(view[None, :, 0]))
            if self._reflects(step, view):
                turn_back(unit(view[:, :1]), view[:, 1:])
        return np.vstack(odds)
