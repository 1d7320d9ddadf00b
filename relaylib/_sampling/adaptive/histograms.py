"""A component in which coordinates are independent, and those that play one part share a histogram.

The entries of a large array nearly always play the same part. One histogram then serves them all,
and every entry of every failing draw informs it, so it is learnt from few draws at any size. A
histogram is over the bins of one coordinate or of a pair, such as the two hops through one relay.
For a sum of many terms this is the exponential tilt of large-deviation theory, found from draws.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import FloatArray, IntArray
from .events import depth_at, plain_odds
from .proposal import Bins, Drawer

# A float's exponent and first five bits cut the odds into steps of 2%, with no logarithm.
_SHIFT = 47
TICKS_PER_OCTAVE = 32
_TICKS = 1 << 16


def ticks(odds: FloatArray) -> IntArray:
    """The step of 2% in which each of these odds lies."""
    return odds.view(np.int64) >> _SHIFT


def odds_at_ticks(tick: IntArray) -> FloatArray:
    """Where each of these steps starts."""
    return (tick << _SHIFT).view(np.float64)


class TickBins(Bins):
    """Bins whose inner edges are at these ticks, which makes a draw's bin quick to find."""

    def __init__(self, inner: IntArray) -> None:
        inner = np.union1d(inner, ticks(np.ones(1)))
        super().__init__(np.r_[-np.inf, depth_at(odds_at_ticks(inner)), np.inf])
        self._lookup = np.repeat(
            np.arange(self.count, dtype=np.uint8), np.diff([0, *inner, _TICKS])
        )

    def of(self, odds: FloatArray) -> IntArray:
        return self._lookup.take(ticks(odds), mode="clip").astype(np.intp)


def _alias(probabilities: FloatArray) -> tuple[FloatArray, IntArray]:
    """Walker's alias table: each equal slot's share for its own cell, and who has the rest."""
    own, other = (probabilities * probabilities.size).tolist(), list(range(probabilities.size))
    small, large = ([i for i in other if (own[i] < 1) == side] for side in (True, False))
    while small and large:
        short, donor = small.pop(), large[-1]
        other[short] = donor
        own[donor] -= 1 - own[short]
        if own[donor] < 1:
            small.append(large.pop())
    return np.minimum(own, 1), np.array(other)


class _Halves(NamedTuple):
    """By half of an alias slot: where it starts, one over its length, and its cell's facts."""

    start: FloatArray
    stretch: FloatArray
    log_ratio: FloatArray
    below: list[FloatArray]
    above: list[FloatArray]
    mass: list[FloatArray]


class Histogram:
    """A law for each of some entries.

    Args:
        rows: Their coordinates, in shape (1 or 2, entry).
        bins: Of each of those one or two.
        probabilities: Of each cell, with an axis for each.
    """

    def __init__(self, rows: IntArray, bins: Sequence[TickBins], probabilities: FloatArray) -> None:
        self.rows, self._bins, self._probabilities = rows, bins, probabilities.ravel()
        self._cells = np.indices(probabilities.shape).reshape(len(bins), -1)
        true = sum(np.log(b.mass)[cell] for b, cell in zip(bins, self._cells, strict=True))
        self._log_ratios = np.log(self._probabilities) - true

    def log_ratios(self, odds: FloatArray) -> FloatArray:
        """For each entry of each draw, given the odds of all coordinates."""
        cell = self._bins[0].of(odds[self.rows[0]])
        for bins, rows in zip(self._bins[1:], self.rows[1:], strict=True):
            cell = cell * bins.count + bins.of(odds[rows])
        return self._log_ratios.take(cell)

    @cached_property
    def _halves(self) -> _Halves:
        own, other = _alias(self._probabilities)
        slots = np.arange(own.size)
        cells = np.c_[slots, other].ravel()
        start, length = np.c_[slots, slots + own].ravel(), np.c_[own, 1 - own].ravel()
        parts = [(bins, cell[cells]) for bins, cell in zip(self._bins, self._cells, strict=True)]
        return _Halves(
            start,
            1 / np.maximum(length, 1e-300),
            self._log_ratios[cells],
            [bins.below[cell] for bins, cell in parts],
            [bins.above[cell] for bins, cell in parts],
            [bins.mass[cell] for bins, cell in parts],
        )

    def draw(self, uniform: FloatArray, odds: FloatArray) -> FloatArray:
        """Fill in its rows of the odds, and give each draw's log ratio."""
        halves = self._halves
        # The first number picks the cell, and what is left of it the place within the cell.
        place = uniform[self.rows[0]] * self._probabilities.size
        half = place.astype(np.intp)
        half += half + (place >= halves.start[1::2].take(half))
        place -= halves.start.take(half)
        place *= halves.stretch.take(half)
        for role, rows in enumerate(self.rows):
            place = uniform[rows] if role else place
            place *= halves.mass[role].take(half)
            above = np.maximum(halves.above[role].take(half) - place, 1e-290)
            place += halves.below[role].take(half)
            odds[rows] = np.maximum(np.divide(place, above, out=place), 1e-300, out=place)
        return halves.log_ratio.take(half).sum(axis=0)


class Histograms:
    """The product of some histograms. The coordinates that are in none follow the true law."""

    def __init__(self, coordinates: Coordinates, histograms: Sequence[Histogram]) -> None:
        self.coordinates, self.histograms = coordinates, histograms
        self._free = np.ones(coordinates.size, bool)
        for histogram in histograms:
            self._free[histogram.rows] = False

    def log_ratio(self, odds: FloatArray) -> FloatArray:
        """The logarithm of `ratio`."""
        each = (histogram.log_ratios(odds).sum(axis=0) for histogram in self.histograms)
        return sum(each, np.zeros(odds.shape[1]))

    def ratio(self, odds: FloatArray) -> FloatArray:
        return np.exp(np.minimum(self.log_ratio(odds), 690))

    def drawer(self) -> Drawer:
        def draw(uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
            odds = np.empty_like(uniform[:-1])
            odds[self._free] = plain_odds(uniform[:-1][self._free])
            each = (histogram.draw(uniform, odds) for histogram in self.histograms)
            return odds, np.exp(np.minimum(sum(each, np.zeros(odds.shape[1])), 690))

        return draw
