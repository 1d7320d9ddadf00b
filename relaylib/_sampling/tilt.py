"""Weighted draws for the mean of a positive function of the gains, which rare fades may carry.

Each gain's law is cut into bins of equal depth in either tail, and a proposal changes only the
bins' shares. The true law stays a part of it, so no weight is large. Such a proposal treats the
gains one by one. Where that is not enough, it is blended with some from the network sampler.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._channels.coordinates import Coordinates
from .._dot import dot
from .._gains import BoolArray, FloatArray, IntArray
from .network.events import depth_at
from .network.proposal import Component

# The bins' edges in either tail, as depths -ln(2 p). The last bin starts at a probability of 2e-31.
_DEPTHS = (
    0,
    0.5,
    1,
    1.75,
    2.5,
    3.5,
    4.5,
    6,
    7.5,
    9,
    11,
    13,
    15,
    18,
    21,
    25,
    30,
    36,
    43,
    51,
    60,
    70,
)
_TAILS = np.append(0, np.exp(-np.array(_DEPTHS[::-1])) / 2)
_OUTER = np.concatenate([_TAILS[:-1], _TAILS[-2::-1]])
_TRUE = np.concatenate([np.diff(_TAILS), np.diff(_TAILS)[::-1]])
_EDGES = np.concatenate([-np.array(_DEPTHS[:0:-1]), _DEPTHS])
_ROUNDS = 4
# A fit leans on at least this many draws, so that it cannot collapse onto one.
_LEAST_DRAWS = 40
# With this mean square of the function over its mean, plain draws do well enough.
_MILD = 4


class Draws(NamedTuple):
    """Odds, one row a gain; their bins; and the weights that make a mean the true law's."""

    odds: FloatArray
    bins: IntArray
    weight: FloatArray

    @property
    def outermost(self) -> BoolArray:
        """The draws at the limit of reach. What they add shows what may lie beyond."""
        return ((self.bins == 0) | (self.bins == _TRUE.size - 1)).any(axis=0)


def _tempered(size: int, power: float, share: float = 1) -> FloatArray:
    """For each gain, the law raised to a power with this chance, and else the true law."""
    flatter = _TRUE**power / (_TRUE**power).sum()
    return np.tile(share * flatter + (1 - share) * _TRUE, (size, 1))


class Proposal:
    """A mixture of parts. Each is a share, and a table of the bins' chances for each gain."""

    def __init__(self, *parts: tuple[float, FloatArray]) -> None:
        self._shares = np.array([share for share, _ in parts])
        self._tables = np.stack([table for _, table in parts])
        self._starts = np.cumsum(self._tables, axis=-1) - self._tables
        self._log_ratios = np.log(self._tables / _TRUE)

    def draws(self, uniform: FloatArray) -> Draws:
        """From points of shape (1 + gains, draws). The first row chooses the part."""
        parts = np.searchsorted(np.cumsum(self._shares)[:-1], uniform[0], side="right")
        odds = np.empty_like(uniform[1:])
        bins = np.empty(odds.shape, np.intp)
        # Part k is laid over k to k + 1, so that one search serves them all.
        offsets = np.arange(len(self._shares))[:, None]
        for gain, row in enumerate(uniform[1:]):
            starts, chances = self._starts[:, gain], self._tables[:, gain]
            found = np.searchsorted((starts + offsets).ravel(), row + parts, side="right") - 1
            at = bins[gain] = np.clip(found - parts * _TRUE.size, 0, _TRUE.size - 1)
            within = np.clip((row - starts[parts, at]) / chances[parts, at], 1e-16, 1 - 1e-16)
            upper = 2 * at >= _TRUE.size
            tail = _OUTER[at] + np.where(upper, 1 - within, within) * _TRUE[at]
            odds[gain] = np.where(upper, (1 - tail) / tail, tail / (1 - tail))
        return Draws(odds, bins, self.weights(bins))

    def weights(self, bins: IntArray) -> FloatArray:
        """The true density over this one."""
        logs = np.zeros((len(self._shares), bins.shape[1]))
        for gain, at in enumerate(bins):
            logs += self._log_ratios[:, gain].take(at, axis=1)
        with np.errstate(over="ignore"):
            return 1 / dot(self._shares, np.exp(logs))


class Blend:
    """A quarter of the draws from a proposal, and the rest from some of the network sampler's."""

    def __init__(
        self, own: Proposal, others: Sequence[Component], coordinates: Coordinates
    ) -> None:
        self._coordinates = coordinates
        self._own, self._others = own, others
        self._ends = np.append(0, np.linspace(1 / 4, 1, len(others) + 1))

    def draws(self, uniform: FloatArray) -> Draws:
        """As `Proposal.draws`."""
        shares = np.diff(self._ends)
        parts = np.searchsorted(self._ends[1:-1], uniform[0], side="right")
        choice = np.minimum((uniform[0] - self._ends[parts]) / shares[parts], 1 - 1e-16)
        odds = np.empty_like(uniform[1:])
        at = parts == 0
        odds[:, at] = self._own.draws(np.vstack([choice[at], uniform[1:, at]])).odds
        for number, other in enumerate(self._others, 1):
            at = parts == number
            drawn = other.drawer()(np.vstack([uniform[1:, at], choice[at]]))[0]
            odds[:, at] = other.coordinates.translate(drawn, self._coordinates)
        depth = depth_at(odds)
        bins = np.searchsorted(_EDGES, depth)
        ratios = [o.ratio(self._coordinates.translate(odds, o.coordinates)) for o in self._others]
        with np.errstate(divide="ignore", over="ignore"):
            return Draws(odds, bins, 1 / dot(shares, [1 / self._own.weights(bins), *ratios]))


def plain(size: int) -> Proposal:
    """The true law."""
    return Proposal((1, _tempered(size, 1)))


def _effective(mass: FloatArray) -> float:
    return float(mass.sum() ** 2 / (mass**2).sum())


def _fit(draws: Draws, mass: FloatArray) -> FloatArray:
    """Each gain's bins in proportion to what they add to the mean."""
    mass = mass / mass.max()
    for _ in range(30):
        if _effective(mass) >= min(_LEAST_DRAWS, np.count_nonzero(mass) / 2):
            break
        mass = mass**0.8
    table = np.stack([np.bincount(row, mass, _TRUE.size) for row in draws.bins]) / mass.sum()
    # About 15 bins' worth of noise separates a table from the true law by chance alone.
    distance = 8 * (1 - np.sqrt(table * _TRUE).sum(axis=1, keepdims=True))
    chance = np.minimum(15 / _effective(mass) / np.maximum(distance, 1e-9), 1)
    spread = np.pad(table, ((0, 0), (1, 1)), mode="edge")
    table = 0.8 * table + 0.1 * (spread[:, :-2] + spread[:, 2:])
    table = (1 - chance**2) * table + chance**2 * _TRUE
    guard = min(0.05, 0.3 / len(table))
    return (1 - guard) * table + guard * _tempered(len(table), 0)


class Pilot(NamedTuple):
    """A proposal, and the last draws from which it was fitted, with the function's values."""

    proposal: Proposal | Blend
    draws: Draws
    values: FloatArray

    @property
    def mass(self) -> FloatArray:
        """What each draw adds to the mean."""
        return self.values * self.draws.weight

    @property
    def rarity(self) -> float:
        """The function's mean square over its squared mean: about 1 / Pr(the fades that matter)."""
        mean = self.mass.mean()
        return float((self.mass / mean * (self.values / mean)).mean()) if mean else math.inf

    @property
    def is_sharp(self) -> bool:
        """Whether the draws were aimed well at the fades that matter."""
        mass = self.mass
        return bool(mass.any()) and _effective(mass / mass.max()) > mass.size / 8


def tilted(
    size: int, function: Callable[[Draws], FloatArray], points: Callable[[int], FloatArray]
) -> Pilot:
    """Fit a proposal to a function of the draws. `points` gives each round's uniform ones."""
    true, few = _tempered(size, 1), _tempered(size, 0, min(0.5, 1.5 / size))
    far = [few, *(_tempered(size, power) for power in (0.5, 0.25, 0.1, 0))]
    proposal = Proposal((0.5, true), *((0.1, table) for table in far))
    for number in range(_ROUNDS):
        draws = proposal.draws(points(number))
        pilot = Pilot(proposal, draws, function(draws))
        if np.isinf(pilot.values).any():
            break
        if pilot.rarity < _MILD:
            return pilot._replace(proposal=Proposal((15 / 16, true), (1 / 16, few)))
        if not pilot.mass.any():
            proposal = Proposal((0.1, true), *((0.18, table) for table in far))
            continue
        # Shares that are binary fractions give each part a Sobol net of its own.
        guards = ((1 / 16, table) for table in far[:4])
        proposal = Proposal((1 / 4, true), (1 / 2, _fit(draws, pilot.mass)), *guards)
        if number and pilot.is_sharp:
            break
    return pilot._replace(proposal=proposal)
