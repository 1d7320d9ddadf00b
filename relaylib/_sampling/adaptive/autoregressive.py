"""The autoregressive proposal: it draws the coordinates one after another, with a hidden state.

Each coordinate's depths are cut into bins, within which the true law holds. An autoregressive model
draws a bin from a histogram that depends on a state, and the bin decides the next state. A state
thus remembers what matters of the coordinates so far: that a hop has failed already, or how much of
a sum is used up. Several autoregressive models with different orders are mixed, so that what one
misses another covers.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._channels.coordinates import Coordinates
from ..._util.gains import FloatArray, IntArray
from .events import plain_odds
from .proposal import Bins, Drawer


class Conditional(NamedTuple):
    """One coordinate of an autoregressive model.

    Attributes:
        slots: By state and bin, a whole number in proportion to its probability. A state's add up
            to the same power of two.
        following: By state and bin, the next state.
    """

    row: int
    slots: NDArray[np.int16]
    following: NDArray[np.uint8]


class _FlatConditional(NamedTuple):
    """A step, laid out by cell: a state's offset plus a bin.

    In a cell, a uniform u gives the probabilities below + slope * u and above - slope * u.
    """

    row: int
    total: int
    below: FloatArray
    above: FloatArray
    slope: FloatArray
    ratio: FloatArray
    bin: IntArray
    next_slot: FloatArray
    next_cell: IntArray


def _cells(bins: Bins, step: Conditional, next_bins: int) -> _FlatConditional:
    row, slots, following = step.row, step.slots.astype(np.intp), step.following.astype(np.intp)
    total = int(slots[0].sum())
    slope = bins.mass * (total / slots)
    before = slope * ((np.cumsum(slots, axis=1) - slots) / total)
    by_cell = (bins.below[:-1] - before, bins.above[:-1] + before, slope, 1 / slope)
    offsets = (np.indices(slots.shape)[1], following * float(total), following * next_bins)
    return _FlatConditional._make([row, total, *(values.ravel() for values in by_cell + offsets)])


class Autoregressive:
    """An equal mixture of models over the same bins. Every bin can be drawn in every state.

    Args:
        rows: The coordinates that the autoregressive models draw. The others follow the true law.
        bins: For each of those. A step's `row` is a place among them.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        rows: IntArray,
        bins: Sequence[Bins],
        models: Sequence[Sequence[Conditional]],
    ) -> None:
        self.coordinates, self._rows, self.bins, self.models = coordinates, rows, bins, models

    @np.errstate(over="ignore", under="ignore")
    def _ratio(self, bins: IntArray) -> FloatArray:
        density = np.zeros(bins.shape[1])
        for model in _laid_out(self):
            ratio, offset = np.ones(bins.shape[1]), np.zeros(1, np.intp)
            for cells in model:
                cell = bins[cells.row] + offset
                ratio *= cells.ratio.take(cell, mode="clip")
                offset = cells.next_cell.take(cell, mode="clip")
            density += ratio
        return density / len(self.models)

    def ratio(self, odds: FloatArray) -> FloatArray:
        own = zip(self.bins, self._rows, strict=True)
        return self._ratio(np.array([bins.of(odds[row]) for bins, row in own]))

    def drawer(self) -> Drawer:
        """A model takes the uniform numbers in its own order, the best of Sobol's first."""
        models, count = _laid_out(self), self._rows.size
        free = np.setdiff1d(np.arange(self.coordinates.size), self._rows)
        lookups = [
            [np.repeat(np.arange(s.slots.size, dtype=np.uint16), s.slots.ravel()) for s in model]
            for model in self.models
        ]

        def draw(uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
            choice = (uniform[-1] * len(models)).astype(np.uint8)
            order = np.argsort(choice, kind="stable")
            ends = np.searchsorted(choice[order], np.arange(len(models) + 1))
            odds, bins = np.empty((count, order.size)), np.empty((count, order.size), np.intp)
            places = uniform[:count].take(order, axis=1)
            for number, model in enumerate(models):
                own = slice(ends[number], ends[number + 1])
                _walk(model, lookups[number], places[:, own], odds[:, own], bins[:, own])
            back, whole = np.empty_like(order), np.empty_like(uniform[:-1])
            back[order] = np.arange(order.size)
            whole[self._rows] = np.maximum(odds, 1e-300, out=odds).take(back, axis=1)
            whole[free] = plain_odds(uniform[count:-1])
            return whole, self._ratio(bins).take(back)

        return draw


def _walk(
    model: list[_FlatConditional],
    lookups: list[NDArray[np.uint16]],
    uniform: FloatArray,
    odds: FloatArray,
    bins: IntArray,
) -> None:
    """Fill in the odds and bins along one model. The uniform numbers are used up."""
    first_slot = np.zeros(1)
    for cells, lookup, u in zip(model, lookups, uniform, strict=True):
        slot = (u * cells.total + first_slot).astype(np.intp)
        cell = lookup.take(slot, mode="clip").astype(np.intp)
        u *= cells.slope.take(cell, mode="clip")
        above = np.maximum(cells.above.take(cell, mode="clip") - u, 1e-300)
        u += cells.below.take(cell, mode="clip")
        np.divide(u, above, out=odds[cells.row])
        cells.bin.take(cell, mode="clip", out=bins[cells.row])
        first_slot = cells.next_slot.take(cell, mode="clip")


@lru_cache(maxsize=3)
def _laid_out(component: Autoregressive) -> list[list[_FlatConditional]]:
    """Twenty times the size of the steps, so they are kept only for the components in use."""
    bins = component.bins
    return [
        [
            _cells(bins[step.row], step, bins[after.row].count)
            for step, after in zip(model, [*model[1:], model[0]], strict=True)
        ]
        for model in component.models
    ]
