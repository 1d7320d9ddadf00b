"""A proposal for the whole law, fitted to the mass of a function by a few quick rounds."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...._channels.channel import Channel
from ...._util.errors import RelaylibError
from ...._util.gains import Fades, FloatArray
from ...points import REPLICATES, Span, random_points, sobol_points
from ...sampler import Setting
from ...sources import Draws
from ..events import depth_at, effective, fades_at, odds_at, resample
from ..histogram_fit import fit_histograms
from ..proposal import PLAIN_SHARE, Plain, Proposal, Shared
from .tail_components import REACH, bands, farthest, tail_components

SIGNS = np.array([[1.0], [-1.0]])
"""What is found for each sign of the values comes in this order."""

_ROUNDS = 4
# The points of a replicate in a round, and the numbers that a round may hold.
_ROUND_POINTS, _ROUND_NUMBERS = 128, 2**21
# With this mean square of the function over its squared mean, plain draws do well enough.
_MILD = 4
# A fit leans on at least the first number of draws, so that it cannot collapse onto one.
_LEAST_DRAWS, _FITTED_DRAWS, _MOST_HISTOGRAMS = 40, 1024, 2
# The tail components' bins are so wide that the mass may start at this share of the least depth
# seen.
_INWARD = 0.75
# A round is sharp if it is worth this share of its draws.
_SHARP = 1 / 8
# A function is taken as bounded if this many values come within this factor of the largest.
_TOP_DRAWS, _PLATEAU = 10, 1.5
# Mass dies away if the outer band holds less than this share of the inner. For 1 / gain it is 0.15.
_DIES_AWAY = 0.005
# Below this share of all the mass, it is that of a rare value whose draw was far out by chance.
_BY_CHANCE = 1e-60


class Seen(NamedTuple):
    """A pilot's draws, with their weights and the function's rough values."""

    fades: Fades
    weights: FloatArray
    values: FloatArray

    @property
    def sizes(self) -> FloatArray:
        """The absolute values, with 0 for an infinite one."""
        return np.where(np.isinf(self.values), 0, np.abs(self.values))

    @property
    def mass(self) -> FloatArray:
        """What each draw adds to the mean of those."""
        return self.sizes * self.weights

    @property
    def rarity(self) -> float:
        """Their mean square over their squared mean: about 1 / Pr(the fades that matter)."""
        mean = self.mass.mean()
        return float((self.mass / mean * (self.sizes / mean)).mean()) if mean else math.inf

    @property
    def is_sharp(self) -> bool:
        """Whether the draws were aimed well at the fades that matter."""
        return effective(self.mass) > _SHARP * self.weights.size


def round_points(channel: Channel) -> int:
    """How many points of each replicate a pilot draws at once."""
    return min(max(_ROUND_NUMBERS // (REPLICATES * channel.numbers), 8), _ROUND_POINTS)


def _mixture(channel: Channel, others: Shared) -> Proposal:
    """These components with exactly these shares, and the true law with the rest."""
    plain = 1 - PLAIN_SHARE - sum(share for share, _ in others)
    return Proposal(channel.coordinates, [(plain, Plain(channel.coordinates)), *others])


def _drawn(proposal: Proposal, points: FloatArray) -> FloatArray:
    """Odds. The first number of a point chooses the component, so that all share one sequence."""
    uniform = np.roll(points.reshape(len(points), -1), -1, axis=0)
    chosen = np.searchsorted(np.cumsum(proposal.shares)[:-1], uniform[-1], side="right")
    odds = np.empty_like(uniform[:-1])
    for number, component in enumerate(proposal.components):
        at = np.flatnonzero(chosen == number)
        odds[:, at] = component.drawer()(uniform.take(at, 1))[0]
    return odds


def _fitted(channel: Channel, odds: FloatArray, mass: FloatArray) -> Shared:
    """Half of a proposal. Some lies inward of the draws, which may have missed an edge."""
    mass, rng = mass / mass.max(), np.random.default_rng(0)
    while effective(mass) < min(_LEAST_DRAWS, np.count_nonzero(mass) / 2):
        mass = mass**0.8
    count = min(_FITTED_DRAWS, mass.size)
    odds, effective_size = odds.take(resample(mass, count, rng), 1), effective(mass)
    inward = odds_at(depth_at(odds) * rng.uniform(_INWARD, 1, count))
    return [
        (part * share, histograms)
        for part, own, most in ((3 / 8, odds, _MOST_HISTOGRAMS), (1 / 8, inward, 1))
        for share, histograms in fit_histograms(
            channel.coordinates, own, np.ones(count), effective_size, most
        )
    ]


class Bulk:
    """The proposal for one function, and what its pilot saw.

    Attributes:
        seen: The last round.
        infinite: For each sign, about the probability that the value is infinite.
        beyond: For each sign, the mass at the limit of reach.
        endless: For each sign, whether the mass does not die away there.
    """

    def __init__(self, setting: Setting, rough: Callable[[Fades], FloatArray], span: Span) -> None:
        self._channel, self._rough, self._span = setting.channel, rough, span
        self._points = random_points if setting.counting else sobol_points
        self._rounds: list[FloatArray] = []
        self.beyond, self.endless = np.zeros(2), np.zeros(2, bool)
        if setting.counting or not self._channel.size:
            self._proposal = Proposal(self._channel.coordinates, [])
            self.seen = self._round(self._proposal)[1]
        else:
            self._proposal = self._train()
            self._look_outward()
        _, weights, values = np.hstack(self._rounds)
        self.infinite = (weights * (SIGNS * values == np.inf)).mean(axis=1)

    def _round(self, proposal: Proposal) -> tuple[FloatArray, Seen]:
        chunks = sobol_points(self._span.branch(len(self._rounds)), self._channel.size + 1)
        odds = _drawn(proposal, np.concatenate(list(chunks), axis=-1))
        fades = fades_at(self._channel.coordinates, odds)
        seen = Seen(fades, proposal.weights(odds), self._rough(fades))
        depth = np.abs(depth_at(np.array([odds.min(0, initial=1), odds.max(0, initial=1)])))
        self._rounds.append(np.array([depth.max(axis=0), seen.weights, seen.values]))
        return odds, seen

    def _train(self) -> Proposal:
        channel = self._channel
        few, *tempered = far = tail_components(channel.coordinates)
        proposal = _mixture(channel, [(0.2, few), *((0.1, component) for component in tempered)])
        for number in range(_ROUNDS):
            odds, self.seen = self._round(proposal)
            if self.seen.rarity < _MILD:
                return _mixture(channel, [(1 / 16, few)])
            if not self.seen.mass.any():
                proposal = _mixture(channel, [(1 / 6, component) for component in far])
                continue
            # Shares that are binary fractions give each component a Sobol net of its own.
            fitted = _fitted(channel, odds, self.seen.mass)
            proposal = _mixture(channel, [*((1 / 16, component) for component in far[:4]), *fitted])
            if number and self.seen.is_sharp:
                break
        return proposal

    def _judge(self, rounds: list[FloatArray], reach: float) -> None:
        """Nothing is seen past a draw at which a formula overflows, or divides by a rounded 0."""
        depth, weights, values = np.hstack(rounds)
        finite = np.isfinite(values)
        mass = np.maximum(SIGNS * np.where(finite, values, 0), 0) * weights
        self.beyond, inner = bands(depth, mass, depth[~finite].min(initial=reach))
        self.endless = self.beyond > np.maximum(_DIES_AWAY * inner, _BY_CHANCE * mass.mean())

    def _look_outward(self) -> None:
        """Mass that has not died away at the tail components' reach is looked at farther out."""
        if self.is_bounded:
            return
        limit = farthest(self._channel)
        self._judge(self._rounds, min(REACH, limit))
        if self.endless.any():
            few, *_, flat = tail_components(self._channel.coordinates, limit)
            with suppress(RelaylibError):  # A function need not work so far out.
                self._round(_mixture(self._channel, [(0.6, few), (0.2, flat)]))
                self._judge(self._rounds[-1:], limit)
        self.endless &= not self.is_bounded

    @property
    def _largest(self) -> FloatArray:
        return np.sort(np.abs(np.hstack(self._rounds)[2]))[-_TOP_DRAWS:]

    @property
    def peak(self) -> float:
        """The largest absolute value that was seen."""
        return float(self._largest[-1])

    @property
    def is_bounded(self) -> bool:
        """Whether the values level off there."""
        return bool(self.peak / _PLATEAU < self._largest[0] and self.peak < math.inf)

    def weights(self, odds: FloatArray) -> FloatArray:
        """Those that these draws would have."""
        return self._proposal.weights(odds)

    def draws(self, span: Span) -> Draws:
        """Of the whole law."""
        channel = self._channel
        chunks: Iterator[FloatArray] = self._points(span, channel.size + 1, channel.numbers)
        for points in chunks:
            odds = _drawn(self._proposal, points)
            yield fades_at(channel.coordinates, odds), self._proposal.weights(odds)
