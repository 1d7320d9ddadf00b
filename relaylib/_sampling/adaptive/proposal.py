"""A law to draw from: a mixture of components, each in its own system of coordinates.

Every draw is weighted by the density of the whole mixture, whichever component made it (Veach's
balance heuristic). The true law is always one of them (Hesterberg's defensive mixture), so no
weight is above 1 / `PLAIN_SHARE`, and what counting would see in that share of the draws is seen.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import FloatArray, IntArray
from .events import plain_odds

PLAIN_SHARE = 1 / 8

Drawer: TypeAlias = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""From uniform points, with a row more than there are coordinates, to odds and their `ratio`."""


class Bins:
    """The bins of one coordinate. `edges` are depths, from -inf to inf, and one of them is 0."""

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

    def of(self, odds: FloatArray) -> IntArray:
        """The bin of each of these odds."""
        return np.searchsorted(self.below[1:-1] / self.above[1:-1], odds, side="right")


class Component(Protocol):
    """A law over a system's coordinates."""

    @property
    def coordinates(self) -> Coordinates:
        """Its system."""

    def ratio(self, odds: FloatArray) -> FloatArray:
        """Its density over that of uniform coordinates, at odds of shape (coordinate, draw)."""

    def drawer(self) -> Drawer:
        """It may hold histograms that are too large to keep for every component."""


class Plain(NamedTuple):
    """The true law."""

    coordinates: Coordinates

    def ratio(self, odds: FloatArray) -> FloatArray:
        return np.ones(odds.shape[1])

    def drawer(self) -> Drawer:
        return lambda uniform: (plain_odds(uniform[:-1]), np.ones(uniform.shape[1]))


Shared: TypeAlias = list[tuple[float, Component]]
"""Components, each with a share."""


@np.errstate(divide="ignore")
def _over_density(ratio: FloatArray, system: Coordinates, odds: FloatArray) -> FloatArray:
    """From a density over that of uniform coordinates, to one over the true law's."""
    if not system.dependent:
        return ratio
    return np.exp(np.minimum(np.log(ratio) - system.log_density(system.values(odds)), 690))


class Proposal:
    """The true law, followed by these components.

    Attributes:
        coordinates: The system in which draws are given to it, unless another is named.
    """

    def __init__(self, coordinates: Coordinates, fitted: Shared) -> None:
        self.coordinates, total = coordinates, sum(share for share, _ in fitted)
        self.fitted = [(share / total, component) for share, component in fitted]
        self.components: list[Component] = [Plain(coordinates), *(c for _, c in fitted)]
        shares = [(1 - PLAIN_SHARE) * share for share, _ in self.fitted]
        self.shares = np.array([1 - sum(shares), *shares])

    def counts(self, draws: int) -> IntArray:
        """How many of the first draws each component makes. None falls as the draws grow."""
        return np.floor(self.shares * draws + 1e-9).astype(np.intp)

    def ratios(
        self,
        odds: FloatArray,
        coordinates: Coordinates | None = None,
        own: tuple[int, FloatArray] | None = None,
    ) -> FloatArray:
        """Each component's density over the true one. That of one of them may be known."""
        given = coordinates or self.coordinates
        found = np.ones((len(self.components), odds.shape[1]))
        system, translated = given, odds
        for place, component in enumerate(self.components[1:] if odds.size else (), 1):
            if component.coordinates.choice != system.choice:
                system = component.coordinates
                translated = given.translate(odds, system)
            ratio = own[1] if own and own[0] == place else component.ratio(translated)
            found[place] = _over_density(ratio, system, translated)
        return np.minimum(found, 1e300)

    def weights(self, odds: FloatArray, coordinates: Coordinates | None = None) -> FloatArray:
        """The true density over the mixture's."""
        return balanced(self.ratios(odds, coordinates), self.shares)


def balanced(ratios: FloatArray, shares: FloatArray | IntArray) -> FloatArray:
    """The weights of draws, given each component's ratio at them and its share of all draws."""
    return 1 / (ratios * shares[:, None]).sum(axis=0)
