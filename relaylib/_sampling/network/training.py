"""Training one proposal for a few events of like probability.

Each round draws from the proposal so far, and from an audit: a second proposal, fitted to the
scouts that have not yet been drawn near. So every way of failing that a scout stands in is weighed
once, and then keeps its true share. Witnesses, which follow the true law given failure, are moved
by the user's function alone. Their weights show what the proposal hardly ever draws, which its
own draws cannot, and they set how wide the interval must be for that.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._dot import dot
from ..._gains import BoolArray, FloatArray, IntArray
from ..tally import STRAY_SHARE
from .far import CHUNK
from .fitting import fit
from .particles import Events, Particles, depth_at, resample
from .proposal import Proposal

# A scout counts as weighed once its weight is below this many times the probability. A way of
# failing with 1% of the outage then had several draws.
_WEIGHED = 20.0
# A scout whose weight is below this share of the probability stands for next to nothing.
_NEGLIGIBLE = 1e-4
# The scouts' lasting share in a fit, so that minor ways of failing are still drawn now and then.
_SCOUT_SAY = 0.02
# Rounds whose draws go into a fit. More steady it, and slow it.
_KEPT_ROUNDS = 3


class Trial(NamedTuple):
    """Failing draws, and by event their shares of its probability, `chance`."""

    depth: FloatArray
    shares: FloatArray
    chance: FloatArray

    @property
    def effective(self) -> FloatArray:
        """For each event, the number of equal draws that these are worth."""
        return (self.chance > 0) / np.maximum(np.square(self.shares).sum(axis=1), 1e-300)

    def of(self, rows: IntArray) -> "Trial":
        """For some of the events."""
        return Trial(self.depth, self.shares[rows], self.chance[rows])


class Quality(NamedTuple):
    """A proposal's weights given failure, over the probability: mean, heavy and heaviest."""

    mean: float
    heavy: float
    heaviest: float

    @property
    def cost(self) -> float:
        """About the draws needed for 1%, over those that plain counting needs for a sure event."""
        return self.mean + self.heavy / 150


class _Patrol:
    """The particles of one event."""

    def __init__(self, scouts: Particles) -> None:
        self.number, self.origin = scouts.event.number, scouts
        self.scouts, self.suspects = scouts, scouts.take(np.arange(len(scouts)))
        self.witnesses = scouts.take(np.arange(0))
        self.chance, self.fresh = 0.0, True


class Training:
    """The state of the rounds.

    Args:
        draws: In each round.
        particles: Witnesses in all, and the size of an audit's sample.
        edge: Whether the draws that are in only some of the events matter most, as for a slope.
        start: A proposal to begin with.
    """

    def __init__(
        self,
        channel: Channel,
        events: Events,
        rng: np.random.Generator,
        draws: int,
        particles: int,
        edge: bool,
        start: Proposal | None,
    ) -> None:
        self._channel, self._events, self._rng = channel, events, rng
        self._draws, self._particles, self._edge = draws, particles, edge
        self._patrols: list[_Patrol] = []
        self._pool: list[tuple[FloatArray, FloatArray]] = []
        self._sources: list[tuple[Proposal, int]] = []
        self._proposal = start

    def add(self, scouts: Particles) -> None:
        """Have the ways of failing that these stand in weighed."""
        if all(patrol.origin is not scouts for patrol in self._patrols):
            self._patrols.append(_Patrol(scouts))

    def unweighed(self, proposal: Proposal) -> float:
        """The heaviest weight, over the probability, of a scout that is still to be weighed."""
        if not all(patrol.chance for patrol in self._patrols):
            return math.inf
        weights = [(proposal.weights(p.suspects.depth), p.chance) for p in self._patrols]
        return max(float(found.max(initial=0)) / chance for found, chance in weights)

    def _audit(self) -> Proposal | None:
        samples = []
        for patrol in self._patrols:
            if len(patrol.suspects):
                copies = np.resize(np.arange(len(patrol.suspects)), self._particles)
                samples.append(patrol.suspects.take(copies))
                for _ in range(2 * (2 * len(patrol.suspects) < self._particles)):
                    samples[-1].sweep(self._rng)
        if not samples:
            return None
        depth = np.hstack([sample.depth for sample in samples])
        return fit(depth, np.ones(depth.shape[1]), [0.5], self._rng)

    @staticmethod
    def _acquit(patrol: _Patrol, weights: FloatArray) -> None:
        left = np.flatnonzero(weights > _WEIGHED * patrol.chance)
        patrol.suspects = patrol.suspects.take(left)

    def _weights(self, depth: FloatArray) -> FloatArray:
        """The true density over that of this round's draws."""
        parts = [count / np.maximum(one.weights(depth), 1e-300) for one, count in self._sources]
        return self._draws / sum(parts, np.zeros(depth.shape[1]))

    def _failing(
        self, source: Proposal, count: int, numbers: Sequence[int]
    ) -> Iterator[tuple[FloatArray, BoolArray]]:
        """A chunk at a time, the depths of the draws that are in any event, and in which."""
        draw, channel = source.drawer(), self._channel
        for start in range(0, count, CHUNK):
            odds = draw(self._rng.random((channel.size + 1, min(CHUNK, count - start))))[0]
            hits = self._events(channel.named(channel.gains(odds)), numbers)
            index = np.flatnonzero(hits.any(axis=0))
            yield depth_at(odds.take(index, 1)), hits.take(index, 1)

    def trial(self, numbers: Sequence[int], audit: bool = True) -> Trial:
        """A round's draws, tried on these events."""
        sources = list(filter(None, [self._proposal, self._audit() if audit else None]))
        self._proposal = sources[0]
        self._sources = [(source, self._draws // len(sources)) for source in sources]
        found = [
            part for one, count in self._sources for part in self._failing(one, count, numbers)
        ]
        depth, parts = (np.hstack(arrays) for arrays in zip(*found, strict=True))
        parts = parts * (self._weights(depth) / self._draws)
        chance = parts.sum(axis=1) * (parts.max(axis=1, initial=0) > 1e-295)
        return Trial(depth, parts / np.where(chance > 0, chance, np.inf)[:, None], chance)

    def review(self, trial: Trial, numbers: Sequence[int]) -> None:
        """Acquit the scouts that the round has weighed, and bring the witnesses up to date."""
        count, rng = self._particles // min(len(self._patrols), 2), self._rng
        for patrol in self._patrols:
            row = numbers.index(patrol.number)
            if not trial.chance[row]:
                continue
            patrol.chance = float(trial.chance[row])
            if len(patrol.suspects):
                if not patrol.fresh:  # Moved, so that a fit to their very places does not count.
                    patrol.suspects.sweep(rng)
                self._acquit(patrol, self._weights(patrol.suspects.depth))
            if patrol.fresh:
                matters = self._weights(patrol.scouts.depth) > _NEGLIGIBLE * patrol.chance
                patrol.scouts, patrol.fresh = patrol.scouts.take(np.flatnonzero(matters)), False
            # Some stay, so that a way of failing which the proposal has just lost is still seen.
            kept = patrol.witnesses.depth[:, rng.permutation(len(patrol.witnesses))[: count // 3]]
            new = trial.depth.take(resample(trial.shares[row], count - kept.shape[1], rng), 1)
            patrol.witnesses = Particles(patrol.scouts.event, np.hstack([kept, new]))
            patrol.witnesses.sweep(rng)

    def _excess(self, weights: Callable[[FloatArray], FloatArray]) -> list[FloatArray]:
        seen = [patrol for patrol in self._patrols if patrol.chance]
        with np.errstate(over="ignore"):
            return [(weights(p.witnesses.depth) / p.chance).clip(max=1e30) for p in seen]

    def quality(self, proposal: Proposal) -> Quality:
        """That of its worst event, by the witnesses."""
        found = [Quality(1, 1, 1)]
        for excess in self._excess(proposal.weights):
            heavy = float(np.quantile(excess, 1 - STRAY_SHARE))
            found.append(Quality(float(np.minimum(excess, 10 * heavy).mean()), heavy, excess.max()))
        return Quality(*np.max(found, axis=0).tolist())

    def remember(self, trial: Trial, numbers: Sequence[int]) -> None:
        """Keep a round's draws, and the witnesses as they stand, for the fits to come."""
        # Draws of the rarer events serve the commoner too, but little. Without this the commonest
        # would have three times their variance.
        stress = np.geomspace(1, 0.35, len(trial.chance))
        weight = np.sqrt(np.square(trial.shares * stress[:, None]).sum(axis=0))
        some = np.flatnonzero(weight)
        weight = np.minimum(weight[some], weight.sum() / np.sqrt(some.size + 1) / 8)
        # Each set counts by the number of equal draws that it is worth. Draws worth far less than
        # one are thinned out, which halves the time of a fit.
        weight *= weight.sum() / (dot(weight, weight) or 1)
        kept = np.flatnonzero(weight > 0.6 * self._rng.random(some.size))
        sets = [(trial.depth.take(some[kept], 1), np.maximum(weight[kept], 0.6))]
        seen = [patrol for patrol in self._patrols if patrol.chance]
        for patrol, excess in zip(seen, self._excess(self._weights), strict=True):
            # The variance comes from the heavy weights, so they get more say than their share.
            boost = np.clip(excess / (4 * np.median(excess) + 1e-300), 1, 100) ** 0.5
            sets.append(
                (patrol.witnesses.depth, 0.7 * boost * stress[numbers.index(patrol.number)])
            )
        depth, say = np.hstack([s[0] for s in sets]), np.concatenate([s[1] for s in sets])
        if self._edge and say.size:
            ends = self._channel.named(Particles(self._patrols[0].scouts.event, depth).gains)
            between = np.not_equal(*self._events(ends, [numbers[0], numbers[-1]]))
            say[between] *= np.clip(say.sum() / (say[between].sum() or 1), 1, 30)
        self._pool = [*self._pool, (depth, say)][-_KEPT_ROUNDS:]

    def refit(self, trial: Trial, numbers: Sequence[int], doubts: Sequence[float]) -> Proposal:
        """Fit the proposal to the last few rounds, with a chain for each of the `doubts`."""
        self.remember(trial, numbers)
        total = sum(say.sum() for _, say in self._pool) or 1
        scouts = np.hstack([patrol.scouts.depth for patrol in self._patrols])
        sets = [
            *self._pool,
            (scouts, np.full(scouts.shape[1], _SCOUT_SAY * total / (scouts.shape[1] or 1))),
        ]
        depth, say = np.hstack([s[0] for s in sets]), np.concatenate([s[1] for s in sets])
        self._proposal = fit(depth, say, doubts, self._rng)
        return self._proposal
