"""A law to draw from: a mixture of components, each in its own system of coordinates.

Every draw is weighted by the density of the whole mixture, whichever component made it (Veach's
balance heuristic). The true law is always one of them (Hesterberg's defensive mixture), so no
weight is above one over its share, and what counting would see in that share of the draws is seen.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...._channels.channel import Channel
from ...._channels.coordinates import Coordinates
from ...._util.gains import FloatArray, IntArray
from ...points import Span
from ..numbers import TINY
from .component import Component

Points = Callable[[Span, int, int], Iterator[FloatArray]]
"""Sobol points or independent ones."""


class Chunk(NamedTuple):
    """A chunk of one component's draws, in its system, replicate after replicate.

    Attributes:
        place: That of the component.
        log_ratio: Its own, which it has found on the way.
        shares: Each component's share of all the draws that were asked for.
    """

    coordinates: Coordinates
    odds: FloatArray
    place: int
    log_ratio: FloatArray
    shares: FloatArray

    def take(self, index: IntArray) -> "Chunk":
        """Some of its draws."""
        return self._replace(odds=self.odds.take(index, 1), log_ratio=self.log_ratio[index])


class Proposal(NamedTuple):
    """The true law, followed by the fitted components, and the share of each."""

    components: Sequence[Component]
    shares: FloatArray

    @classmethod
    def plain(cls, coordinates: Coordinates) -> "Proposal":
        """The true law alone."""
        return cls([Component(coordinates)], np.ones(1))

    @property
    def is_plain(self) -> bool:
        """Whether nothing has been fitted."""
        return len(self.components) == 1

    def weakened(self, shifts: Sequence[float]) -> "Proposal":
        """For a rarer event of the same shape, with each fitted component once for each shift."""
        (plain, *fitted), shares = self.components, self.shares
        components = [one.weakened(shift) for shift in shifts for one in fitted]
        others = np.tile(shares[1:], len(shifts)) / len(shifts)
        return Proposal([plain, *components], np.append(shares[0], others))

    def ratios(self, odds: FloatArray, drawn: Chunk | None = None) -> FloatArray:
        """Each component's density over the true law's. The odds are in `drawn`'s system if any."""
        given = drawn.coordinates if drawn else self.components[0].coordinates
        logs, translated = np.zeros((len(self.components), odds.shape[1])), {given.choice: odds}
        for place, component in enumerate(self.components[1:] if odds.size else (), 1):
            system = component.coordinates
            if system.choice not in translated:
                translated[system.choice] = given.translate(odds, system)
            own = translated[system.choice]
            is_known = drawn and drawn.place == place
            logs[place] = drawn.log_ratio if drawn and is_known else component.log_ratio(own)
            if system.dependent:
                logs[place] -= system.log_density(system.values(own))
        return np.exp(np.minimum(logs, 690))

    def weights(self, odds: FloatArray) -> FloatArray:
        """The true density over the mixture's."""
        return balanced(self.ratios(odds), self.shares)

    def draws(self, channel: Channel, span: Span, points: Points) -> Iterator[Chunk]:
        """Each component makes its share of the span's points, along a sequence of its own."""
        starts, stops = (np.floor(self.shares * end + 1e-9).astype(int) for end in span[1:])
        shares = (stops - starts) / (span.stop - span.start)
        for place in np.flatnonzero(shares).tolist():
            component = self.components[place]
            own = Span(span.stream, int(starts[place]), int(stops[place])).branch(place)
            for chunk in points(own, channel.size, channel.numbers):
                odds, logs = component.draw(chunk.reshape(channel.size, -1))
                yield Chunk(component.coordinates, odds, place, logs, shares)


def balanced(ratios: FloatArray, shares: FloatArray) -> FloatArray:
    """The weights of draws, given each component's ratio at them and its share of all draws."""
    return 1 / (shares @ ratios + TINY)
