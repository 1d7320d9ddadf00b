"""The law of one block: an autoregressive model with a hidden state.

Each coordinate's depths are cut into bins, within which the true law holds. The model draws a bin
from a histogram that depends on a state, and the bin decides the next state. A state thus remembers
what matters of the coordinates so far: that a hop has failed already, or how much of a sum is used
up. Blocks that are not alike start in different states.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ...._util.gains import BoolArray, FloatArray, IntArray
from .. import tuning
from ..numbers import TINY, depth_at, odds_at

# Drawing and weighing search sorted tables. A guide table gives nearly every answer at once (Chen
# and Asau). That of odds goes by a float's exponent and first bits, in steps of at most 1% and
# as fine as this many allow. That of uniform numbers has the last number of steps.
_MOST_DROPPED_BITS, _ODDS_STEPS, _GUIDE_STEPS = 46, 2**12, 2048
_CACHED_NUMBERS = 2**14


def _search(ends: FloatArray, keys: FloatArray, guess: IntArray) -> IntArray:
    """The first of `ends` that is above each key, given guesses that are never too high."""
    late = np.flatnonzero(keys >= ends.take(guess, mode="clip"))
    guess.put(late, np.searchsorted(ends, keys.take(late), side="right"))
    return guess


class Bins:
    """The bins of one coordinate. `edges` are depths, from -inf to inf."""

    def __init__(self, edges: FloatArray) -> None:
        self.edges, self.count = edges, edges.size - 1
        tail = np.exp(-np.abs(edges)) / 2
        self.below = np.where(edges < 0, tail, 1 - tail)
        self.above = np.where(edges < 0, 1 - tail, tail)
        self.mass = self.between(np.arange(self.count), np.arange(1, edges.size))
        self._ends = np.maximum.accumulate(np.append(self.below[1:-1] / self.above[1:-1], np.inf))
        bits = self._ends[:-1].view(np.int64)
        fitting = (int(bits[-1] - bits[0]) // _ODDS_STEPS).bit_length()
        self._dropped_bits = min(fitting, _MOST_DROPPED_BITS)
        steps = (bits >> self._dropped_bits) + 1
        self._first_step = steps[0] - 1
        self._guide = np.arange(self.count).repeat(np.diff([steps[0] - 1, *steps, steps[-1] + 1]))

    @classmethod
    def mirrored(cls, depths: FloatArray) -> "Bins":
        """With edges at these rising depths, in both tails."""
        return cls(np.r_[-np.inf, -depths[::-1], 0, depths, np.inf])

    def between(self, first: IntArray, last: IntArray) -> FloatArray:
        """The probability between two edges, from whichever tail keeps its digits."""
        upper = self.above[first] - self.above[last]
        either = np.where(self.edges[first] >= 0, upper, self.below[last] - self.below[first])
        return np.maximum(either, TINY)

    def of(self, odds: FloatArray) -> IntArray:
        """The bin of each of these odds."""
        steps = (odds.view(np.int64) >> self._dropped_bits) - self._first_step
        return _search(self._ends, odds, self._guide.take(steps, mode="clip"))


class _Cells(NamedTuple):
    """A step's tables for drawing. A state and a uniform number add up to a place among `ends`.

    In a cell, that place gives the probabilities below + slope * place and above - slope * place.
    """

    ends: FloatArray
    guide: IntArray
    slope: FloatArray
    below: FloatArray
    above: FloatArray


class Conditional:
    """One step of a model: a coordinate's law in each state. A *cell* is a state and a bin.

    After the given states comes one more, in which the true law holds for the rest of the model.

    Args:
        probabilities: Of each bin in each state. None is 0.
        following: For each cell, the next state.
    """

    def __init__(self, bins: Bins, probabilities: FloatArray, following: IntArray) -> None:
        self.bins, self.states = bins, len(probabilities)
        self._probabilities = np.vstack([probabilities, bins.mass])
        self.log_ratios = (np.log(self._probabilities) - np.log(bins.mass)).ravel()
        self.following = np.append(following, np.full(bins.count, following.max() + 1))

    def weakened(self, shift: float) -> "Conditional":
        """With what it adds to the true law moved down, by this much in the logarithm of the odds.

        In each state, the true law's part is read off the upper tail. That part stays as it is.
        """
        old, given = self.bins, self._probabilities[:-1]
        inner = depth_at(odds_at(old.edges[1:-1]) * np.exp(-shift))
        bins = Bins(np.r_[-np.inf, inner, np.inf])
        is_upper = old.edges[1:] > tuning.PLAIN_DEPTH
        level = given[:, is_upper].sum(axis=1, keepdims=True) / old.mass[is_upper].sum()
        plain = np.minimum(given / old.mass, level)
        probabilities = np.maximum(given - plain * old.mass, 0) + plain * bins.mass + TINY
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        return Conditional(bins, probabilities, self.following[: -bins.count])

    @cached_property
    def _cells(self) -> _Cells:
        bins, states = self.bins, np.arange(self.states + 1)
        cumulative = np.cumsum(self._probabilities, axis=1)
        ends = (cumulative / cumulative[:, -1:] + states[:, None]).ravel()
        start = np.append(0, ends[:-1])
        places = np.arange(states.size * _GUIDE_STEPS + 1) / _GUIDE_STEPS
        index = np.tile(np.arange(bins.count), states.size)
        slope = bins.mass[index] / np.maximum(ends - start, TINY)
        below, above = bins.below[index] - slope * start, bins.above[index] + slope * start
        ends[-1] = np.inf
        return _Cells(ends, np.searchsorted(ends, places, side="right"), slope, below, above)

    def draw(self, state: IntArray, uniform: FloatArray) -> tuple[FloatArray, IntArray]:
        """Odds that rise with the uniform numbers, and their cells."""
        cells, place = self._cells, uniform + state
        guess = cells.guide.take((place * _GUIDE_STEPS).astype(np.intp), mode="clip")
        cell = _search(cells.ends, place, guess)
        place *= cells.slope.take(cell, mode="clip")
        above = cells.above.take(cell, mode="clip")
        above -= place
        place += cells.below.take(cell, mode="clip")
        np.maximum(place, TINY, out=place)
        place /= np.maximum(above, 1e-290, out=above)
        return place, cell


class Autoregression(NamedTuple):
    """One law for several blocks.

    Attributes:
        rows: The coordinates, in shape (step, entry, block). A block may hold several entries,
            which are drawn independently.
        first: The state in which each entry of each block starts.
        parameters: About how many numbers were fitted.
    """

    rows: IntArray
    steps: Sequence[Conditional]
    first: IntArray
    parameters: int

    def weakened(self, shift: float) -> "Autoregression":
        """With every step weakened."""
        return self._replace(steps=[step.weakened(shift) for step in self.steps])

    def _pieces(self, draws: int) -> Iterator[slice]:
        """Runs of entries whose arrays stay in the cache."""
        length = max(_CACHED_NUMBERS // max(self.rows.shape[2] * draws, 1), 1)
        return (slice(start, start + length) for start in range(0, len(self.first), length))

    def _sum(self, cells: Sequence[IntArray]) -> FloatArray:
        each = zip(self.steps, cells, strict=True)
        return reduce(np.add, (step.log_ratios.take(own, mode="clip") for step, own in each)).sum(0)

    def _walk(self, piece: slice, bins: Iterable[IntArray]) -> FloatArray:
        state, cells = self.first[piece, :, None], list[IntArray]()
        for place, (step, own) in enumerate(zip(self.steps, bins, strict=True)):
            if place:
                state = self.steps[place - 1].following.take(cells[-1], mode="clip")
            cells.append(own + state * step.bins.count)
        return self._sum(cells)

    def log_ratios(self, odds: FloatArray) -> FloatArray:
        """For each block and draw, the logarithm of its density over the true law's."""
        total = np.zeros((self.rows.shape[2], odds.shape[1]))
        for piece in self._pieces(odds.shape[1]):
            each = zip(self.steps, self.rows[:, piece], strict=True)
            total += self._walk(piece, (step.bins.of(odds[rows]) for step, rows in each))
        return total

    def draw(self, uniform: FloatArray, is_on: BoolArray | None, odds: FloatArray) -> FloatArray:
        """Fill in its rows of the odds, and give `log_ratios`. Blocks that are off are plain."""
        total = np.zeros(uniform.shape[2:])
        for piece in self._pieces(odds.shape[1]):
            state, cells = self.first[piece, :, None], list[IntArray]()
            if is_on is not None:
                state = np.where(is_on, state, self.steps[0].states)
            for place, step in enumerate(self.steps):
                if place:
                    state = self.steps[place - 1].following.take(cells[-1], mode="clip")
                odds[self.rows[place, piece]], cell = step.draw(state, uniform[place, piece])
                cells.append(cell)
            bins = (cell % step.bins.count for step, cell in zip(self.steps, cells, strict=True))
            total += self._sum(cells) if is_on is None else self._walk(piece, bins)
        return total
