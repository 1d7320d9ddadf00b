"""The law of one block: an autoregressive model with a hidden state.

Each coordinate's depths are cut into bins, within which the true law holds. A *chain* draws a bin
from a histogram that depends on a state, and the bin decides the next state. A state thus remembers
what matters of the coordinates so far: that a hop has failed already, or how much of a sum is used
up. Blocks that are not alike start in different states.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._util.gains import FloatArray, IntArray
from ..numbers import TINY

# Drawing and weighing search sorted tables. A guide table gives nearly every answer at once (Chen
# and Asau). That of odds goes by a float's exponent and first bits, in steps of 2%, and that of
# uniform numbers has this many steps.
_DROPPED_BITS, _GUIDE_STEPS = 47, 1024


def _search(ends: FloatArray, keys: FloatArray, guess: IntArray) -> IntArray:
    """The first of `ends` that is above each key, given guesses that are never too high."""
    late = np.flatnonzero(keys >= ends.take(guess))
    guess.put(late, np.searchsorted(ends, keys.take(late), side="right"))
    return guess


class Bins:
    """The bins of one coordinate. `edges` are depths, from -inf to inf, and one of them is 0."""

    def __init__(self, edges: FloatArray) -> None:
        self.edges, self.count = edges, edges.size - 1
        tail = np.exp(-np.abs(edges)) / 2
        self.below = np.where(edges < 0, tail, 1 - tail)
        self.above = np.where(edges < 0, 1 - tail, tail)
        self.mass = self.between(np.arange(self.count), np.arange(1, edges.size))
        self._ends = np.maximum.accumulate(np.append(self.below[1:-1] / self.above[1:-1], np.inf))
        steps = (self._ends[:-1].view(np.int64) >> _DROPPED_BITS) + 1
        self._first_step = steps[0] - 1
        self._guide = np.arange(self.count).repeat(np.diff([steps[0] - 1, *steps, steps[-1] + 1]))

    def between(self, first: IntArray, last: IntArray) -> FloatArray:
        """The probability between two edges, from whichever tail keeps its digits."""
        upper = self.above[first] - self.above[last]
        either = np.where(self.edges[first] >= 0, upper, self.below[last] - self.below[first])
        return np.maximum(either, TINY)

    def of(self, odds: FloatArray) -> IntArray:
        """The bin of each of these odds."""
        steps = (odds.view(np.int64) >> _DROPPED_BITS) - self._first_step
        return _search(self._ends, odds, self._guide.take(steps, mode="clip"))


class _Cells(NamedTuple):
    """A step's tables for drawing. A state and a uniform number add up to a place among `ends`."""

    ends: FloatArray
    guide: IntArray
    start: FloatArray
    slope: FloatArray
    below: FloatArray
    above: FloatArray
    bin: IntArray


class Step:
    """One coordinate of a chain. A *cell* is a state and a bin, and cells are numbered row by row.

    After the given states comes one more, in which the true law holds for the rest of the chain.

    Args:
        probabilities: Of each bin in each state. None is 0.
        following: For each cell, the next state.
    """

    def __init__(self, bins: Bins, probabilities: FloatArray, following: IntArray) -> None:
        self.bins, self.states = bins, len(probabilities)
        self._probabilities = np.vstack([probabilities, bins.mass])
        self.log_ratios = (np.log(self._probabilities) - np.log(bins.mass)).ravel()
        self.following = np.append(following, np.full(bins.count, following.max() + 1))

    @cached_property
    def _cells(self) -> _Cells:
        bins, states = self.bins, np.arange(self.states + 1)
        cumulative = np.cumsum(self._probabilities, axis=1)
        ends = (cumulative / cumulative[:, -1:] + states[:, None]).ravel()
        start = np.append(0, ends[:-1])
        places = np.arange(states.size * _GUIDE_STEPS + 1) / _GUIDE_STEPS
        index = np.tile(np.arange(bins.count), states.size)
        slope = bins.mass[index] / np.maximum(ends - start, TINY)
        ends[-1] = np.inf
        guide = np.searchsorted(ends, places, side="right")
        return _Cells(ends, guide, start, slope, bins.below[index], bins.above[index], index)

    def draw(self, state: IntArray, uniform: FloatArray) -> tuple[FloatArray, IntArray, IntArray]:
        """Odds that rise with the uniform numbers, their bins, and the next states."""
        cells, place = self._cells, uniform + state
        cell = _search(cells.ends, place, cells.guide.take((place * _GUIDE_STEPS).astype(np.intp)))
        place -= cells.start.take(cell)
        place *= cells.slope.take(cell)
        above = np.maximum(cells.above.take(cell) - place, 1e-290)
        place += cells.below.take(cell)
        place /= above
        return np.maximum(place, TINY, out=place), cells.bin.take(cell), self.following.take(cell)


class Chain(NamedTuple):
    """One law for several blocks.

    Attributes:
        rows: The coordinates, in shape (step, entry, block). A block may hold several entries,
            which are drawn independently.
        first: The state in which each entry of each block starts.
        parameters: About how many numbers were fitted.
    """

    rows: IntArray
    steps: Sequence[Step]
    first: IntArray
    parameters: int

    def bins(self, odds: FloatArray) -> list[IntArray]:
        """Each step's, given the odds of all coordinates."""
        return [step.bins.of(odds[rows]) for step, rows in zip(self.steps, self.rows, strict=True)]

    def log_ratios(self, bins: Sequence[IntArray]) -> FloatArray:
        """For each block and draw, the logarithm of its density over the true law's."""
        state, total = self.first[..., None], np.zeros(bins[0].shape[1:])
        for step, own in zip(self.steps, bins, strict=True):
            cell = state * step.bins.count + own
            total += step.log_ratios.take(cell).sum(axis=0)
            state = step.following.take(cell) if step is not self.steps[-1] else state
        return total

    def draw(self, uniform: FloatArray, is_on: np.ndarray | None, odds: FloatArray) -> list[IntArray]:
        """Fill in its rows of the odds, and give their bins. Blocks that are off are plain."""
        state, found = self.first[..., None], []
        if is_on is not None:
            state = np.where(is_on, state, self.steps[0].states)
        for step, rows, own in zip(self.steps, self.rows, uniform, strict=True):
            odds[rows], bins, state = step.draw(state, own)
            found.append(bins)
        return found
