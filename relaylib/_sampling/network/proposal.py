"""A law to draw from, in which links are drawn one after another.

Each link's depths are cut into bins, within which the true law holds. A chain draws a link's bin
from a table that depends on a state, and the bin decides the next state. A state thus remembers
what matters of the links so far: that a hop has failed already, or how much of a sum is used up.
Several chains with different orders are mixed, so that what one misses another covers.
"""

from collections.abc import Callable, Sequence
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
    slots: IntArray
    following: IntArray


class _Table(NamedTuple):
    """A step, laid out by cell: a state's offset plus a bin."""

    link: int
    total: int
    first_slot: FloatArray
    slot_mass: FloatArray
    ratio: FloatArray
    state: IntArray
    offset: IntArray


class Proposal:
    """An equal mixture of chains over the same bins. Every bin can be drawn in every state."""

    def __init__(self, bins: Sequence[Bins], chains: Sequence[Sequence[Step]]) -> None:
        self._bins, self._steps = bins, chains
        self._chains = []
        for chain in chains:
            tables = []
            for (link, slots, following), after in zip(chain, [*chain[1:], chain[0]], strict=True):
                total, slot_mass = int(slots[0].sum()), (bins[link].mass / slots).ravel()
                first = (np.cumsum(slots, axis=1) - slots).ravel().astype(float)
                ratio, state = 1 / (slot_mass * total), following.ravel()
                offsets = state * total, state * bins[after.link].count
                tables.append(_Table(link, total, first, slot_mass, ratio, *offsets))
            self._chains.append(tables)

    @np.errstate(over="ignore", under="ignore")
    def _weights(self, bins: NDArray[np.integer]) -> FloatArray:
        density = np.zeros(bins.shape[1])
        for chain in self._chains:
            ratio, offset = np.ones(bins.shape[1]), np.zeros(1, np.intp)
            for table in chain:
                cell = bins[table.link] + offset
                ratio *= table.ratio.take(cell)
                offset = table.offset.take(cell)
            density += ratio
        return len(self._chains) / np.maximum(density, 1e-300)

    def weights(self, depth: FloatArray) -> FloatArray:
        """The true density over this one, at depths of shape (link, draw)."""
        return self._weights(np.array([b.of(x) for b, x in zip(self._bins, depth, strict=True)]))

    def drawer(self) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
        """A function from uniform points, of shape (1 + links, draws), to odds and weights.

        It holds tables from slots to bins, which are too large to keep for every proposal.
        """
        lookups = [
            [
                np.repeat(np.indices(step.slots.shape, np.uint8)[1].ravel(), step.slots.ravel())
                for step in chain
            ]
            for chain in self._steps
        ]

        def draw(uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
            choice = (uniform[-1] * len(lookups)).astype(np.uint8)
            order = np.argsort(choice, kind="stable")
            ends = np.searchsorted(choice[order], np.arange(len(lookups) + 1))
            odds = np.empty((len(self._bins), order.size))
            bins = np.empty(odds.shape, np.uint8)
            for number, chain in enumerate(self._chains):
                columns = order[ends[number] : ends[number + 1]]
                state = offset = np.zeros(1, np.intp)
                for table, lookup, row in zip(chain, lookups[number], uniform, strict=False):
                    place = row.take(columns) * table.total
                    drawn = lookup.take(place.astype(np.intp) + state)
                    index = drawn.astype(np.intp)
                    cell = index + offset
                    place -= table.first_slot.take(cell)
                    place *= table.slot_mass.take(cell)
                    link = self._bins[table.link]
                    below, above = link.below.take(index) + place, link.above.take(index) - place
                    odds[table.link, columns] = below / np.maximum(above, 1e-300)
                    bins[table.link, columns] = drawn
                    state, offset = table.state.take(cell), table.offset.take(cell)
            return np.maximum(odds, 1e-300, out=odds), self._weights(bins)

        return draw
