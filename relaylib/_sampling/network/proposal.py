"""A law to draw from, in which links are drawn one after another.

Each link's depths are cut into bins, within which the true law holds. A chain draws a link's bin
from a table that depends on a state, and the bin decides the next state. A state thus remembers
what matters of the links so far: that a hop has failed already, or how much of a sum is used up.
Several chains with different orders are mixed, so that what one misses another covers.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._gains import FloatArray, IntArray


class Bins:
    """The bins of one link. `edges` are depths, from -inf to inf, and one of them is 0."""

    def __init__(self, edges: FloatArray) -> None:
        self.edges, self.count = edges, edges.size - 1
        tail = np.exp(-np.abs(edges)) / 2
        self.below = np.where(edges < 0, tail, 1 - tail)
        self.above = np.where(edges < 0, 1 - tail, tail)
        self.mass = self.between(np.arange(self.count), np.arange(1, edges.size))

    def between(self, first: IntArray, last: IntArray) -> FloatArray:
        """The probability between two edges, from whichever tail keeps its digits."""
        upper = self.above[first] - self.above[last]
        return np.where(self.edges[first] >= 0, upper, self.below[last] - self.below[first])

    def of(self, depth: FloatArray) -> IntArray:
        """The bin of each depth."""
        return np.searchsorted(self.edges, depth, side="right") - 1


class Step(NamedTuple):
    """One link of a chain.

    Attributes:
        slots: By state and bin, a whole number. A state's add up to the same power of two.
        following: By state and bin, the next state.
    """

    link: int
    slots: NDArray[np.int16]
    following: NDArray[np.uint8]


class _Table(NamedTuple):
    """A step, laid out by cell: a state's offset plus a bin.

    In a cell, a uniform u gives the probabilities below + slope * u and above - slope * u.
    """

    link: int
    total: int
    below: FloatArray
    above: FloatArray
    slope: FloatArray
    ratio: FloatArray
    bin: IntArray
    next_slot: FloatArray
    next_cell: IntArray


def _table(bins: Bins, step: Step, next_bins: int) -> _Table:
    link, slots, following = step.link, step.slots.astype(np.intp), step.following.astype(np.intp)
    total = int(slots[0].sum())
    slope = bins.mass * (total / slots)
    before = slope * ((np.cumsum(slots, axis=1) - slots) / total)
    by_cell = (bins.below[:-1] - before, bins.above[:-1] + before, slope, 1 / slope)
    offsets = (np.indices(slots.shape)[1], following * float(total), following * next_bins)
    return _Table._make([link, total, *(values.ravel() for values in by_cell + offsets)])


class Proposal:
    """An equal mixture of chains over the same bins. Every bin can be drawn in every state."""

    def __init__(self, bins: Sequence[Bins], chains: Sequence[Sequence[Step]]) -> None:
        self.bins, self.chains = bins, chains

    @np.errstate(over="ignore", under="ignore")
    def _weights(self, bins: IntArray) -> FloatArray:
        density = np.zeros(bins.shape[1])
        for chain in _tables(self):
            ratio, offset = np.ones(bins.shape[1]), np.zeros(1, np.intp)
            for table in chain:
                cell = bins[table.link] + offset
                ratio *= table.ratio.take(cell, mode="clip")
                offset = table.next_cell.take(cell, mode="clip")
            density += ratio
        return len(self.chains) / np.maximum(density, 1e-300)

    def weights(self, depth: FloatArray) -> FloatArray:
        """The true density over this one, at depths of shape (link, draw)."""
        return self._weights(np.array([b.of(x) for b, x in zip(self.bins, depth, strict=True)]))

    def drawer(self) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
        """A function from uniform points, of shape (1 + links, draws), to odds and weights.

        It holds tables from slots to cells, which are too large to keep for every proposal.
        """
        tables = _tables(self)
        lookups = [
            [
                np.repeat(np.arange(step.slots.size, dtype=np.uint16), step.slots.ravel())
                for step in chain
            ]
            for chain in self.chains
        ]

        def draw(uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
            choice = (uniform[-1] * len(lookups)).astype(np.uint8)
            order = np.argsort(choice, kind="stable")
            ends = np.searchsorted(choice[order], np.arange(len(lookups) + 1))
            odds = np.empty((len(self.bins), order.size))
            bins = np.empty(odds.shape, np.intp)
            places = uniform[:-1].take(order, axis=1)
            for number, chain in enumerate(tables):
                own = slice(ends[number], ends[number + 1])
                first_slot = np.zeros(1)
                for table, lookup, u in zip(chain, lookups[number], places[:, own], strict=True):
                    slot = (u * table.total + first_slot).astype(np.intp)
                    cell = lookup.take(slot, mode="clip").astype(np.intp)
                    u *= table.slope.take(cell, mode="clip")
                    above = np.maximum(table.above.take(cell, mode="clip") - u, 1e-300)
                    u += table.below.take(cell, mode="clip")
                    np.divide(u, above, out=odds[table.link, own])
                    table.bin.take(cell, mode="clip", out=bins[table.link, own])
                    first_slot = table.next_slot.take(cell, mode="clip")
            back = np.empty_like(order)
            back[order] = np.arange(order.size)
            return np.maximum(odds, 1e-300, out=odds).take(back, axis=1), self._weights(bins).take(
                back
            )

        return draw


@lru_cache(maxsize=3)
def _tables(proposal: Proposal) -> list[list[_Table]]:
    """Twenty times the size of the steps, so they are kept only for the proposals in use."""
    bins = proposal.bins
    return [
        [
            _table(bins[step.link], step, bins[after.link].count)
            for step, after in zip(chain, [*chain[1:], chain[0]], strict=True)
        ]
        for chain in proposal.chains
    ]
