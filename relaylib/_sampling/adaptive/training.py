"""Training one proposal for a group of events, by rounds of the cross-entropy method.

Each round draws from the proposal so far, and fits the next to the draws that fail, by their
weights. Left alone, that forgets any mode that it does not draw. Two things prevent it.

Scouts at which the proposal is heavy get an *audit*: a component fitted to them alone, for one
round. So every mode that a scout stands in is weighed once, and then keeps its true share.

Witnesses start as draws of the round, and are then moved by the user's function alone. Their
weights show what the proposal hardly ever draws, which its own draws cannot.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import FloatArray, IntArray
from ..tally import STRAY_SHARE
from .chain_fit import fit_chains
from .effort import Effort
from .events import Event, Events, depth_at, effective, fades_at, odds_at, resample
from .particles import Particles
from .proposal import Proposal, Shared, balanced
from .splitting import Sample
from .systems import choose_systems
from .table_fit import fit_tables

DRAWN_SOON = 500.0
"""Weights up to this many times the chance are drawn before an error of 1% is reached."""

# A scout counts as weighed once its weight is below this many times the chance. A mode with 1% of
# the chance then had several draws.
_WEIGHED = 20.0
# Under tables, a scout up to this heavy may only be slow to settle in a known mode. So many sweeps
# show that, for less than an audit costs.
_SEPARATE, _SETTLING_SWEEPS = 1e6, 4
# A scout whose weight is below this share of the chance stands for next to nothing.
_NEGLIGIBLE = 1e-4
# The scouts' lasting share in a fit of chains, so that minor modes are still drawn now and then.
_SCOUT_SAY = 0.02
# Rounds whose draws go into a fit. More steady it, and slow it.
_KEPT_ROUNDS = 3
# For each chain, the share of its draws that go beside what was seen; and the same for an audit.
_DOUBTS, _AUDIT_DOUBT = (0.3, 0.6, 0.3), 0.5
# Particles are copies of one another, and worth about this many independent draws. Counting them
# low keeps their tables coarse, so a sample can still judge a proposal that it has started.
_PARTICLES_WORTH = 40
# The most components of tables in one system, and the least share of a system in a proposal.
_MOST_TABLES, _LEAST_SHARE = 4, 0.02
# In a fit, the say of the rarest event against the commonest. Its draws serve the others too, but
# little: with equal say the commonest would have three times its variance.
_RAREST_SAY = 0.35
# The say of a witness against an independent draw, and the say below which draws are thinned out.
_WITNESS_SAY, _LEAST_SAY = 0.7, 0.6
# For a slope, draws that are in only some of the events get up to this many times more say.
_EDGE_SAY = 30


class Trial(NamedTuple):
    """A round's failing draws, and by event their shares of its `chance`."""

    numbers: list[int]
    odds: FloatArray
    shares: FloatArray
    chance: FloatArray

    @classmethod
    def of_draws(cls, numbers: Sequence[int], odds: FloatArray, parts: FloatArray) -> "Trial":
        """From what each draw adds to each event's chance."""
        chance = np.where(parts.max(axis=1, initial=0) > 1e-295, parts.sum(axis=1), 0)
        return cls(
            list(numbers), odds, parts / np.where(chance > 0, chance, np.inf)[:, None], chance
        )

    @property
    def effective(self) -> FloatArray:
        """For each event, the number of equal draws that these are worth."""
        return np.array([effective(shares) for shares in self.shares])

    def of(self, rows: IntArray) -> "Trial":
        """For some of the events."""
        numbers = [self.numbers[row] for row in rows]
        return Trial(numbers, self.odds, self.shares[rows], self.chance[rows])


class Quality(NamedTuple):
    """A proposal's weights given the event, over its chance: mean, heavy and heaviest."""

    mean: float
    heavy: float
    heaviest: float

    @property
    def cost(self) -> float:
        """About the draws needed for 1%, over those that plain counting needs for a sure event."""
        return self.mean + self.heavy / 150


class _Scouts:
    """Those of one event and system: the ones that matter, and the ones still to be weighed."""

    def __init__(self, particles: Particles) -> None:
        self.event, self.all, self.unweighed = particles.event, particles, particles
        self.is_new = True

    def weights(self, proposal: Proposal, particles: Particles) -> FloatArray:
        return proposal.weights(odds_at(particles.depth), self.event.coordinates)


class Training:
    """The state of the rounds.

    Args:
        edge: Whether the draws that are in only some of the events matter most, as for a slope.

    Attributes:
        proposal: What the next round draws from.
        chained: Whether fits are of chains, or of tables.
        chains_fitted: How many so far, which is most of the time spent.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        events: Events,
        effort: Effort,
        rng: np.random.Generator,
        edge: bool,
    ) -> None:
        self._coordinates, self._events, self.effort, self._rng = coordinates, events, effort, rng
        self._edge, self.chained, self.chains_fitted = edge, False, 0
        self.proposal = self._drawn = Proposal(coordinates, [])
        self._chances: dict[int, float] = {}
        self._guests: Shared = []
        self._scouts: list[_Scouts] = []
        self._witnesses: dict[int, FloatArray] = {}
        self._pool: list[tuple[FloatArray, FloatArray]] = []

    def successor(self) -> "Training":
        """One for the next group, which starts from this one's proposal."""
        following = Training(self._coordinates, self._events, self.effort, self._rng, self._edge)
        following.proposal, following.chained = self.proposal, self.chained
        return following

    @property
    def has_scouts(self) -> bool:
        """Whether it has been given any."""
        return bool(self._scouts)

    def add_scouts(self, scouts: Particles) -> None:
        """Have the modes that these stand in weighed."""
        self._scouts.append(_Scouts(scouts))

    def _particles(self, sample: Sample, count: int) -> list[Particles]:
        """So many from the sample in all, each in a system that suits it, and moved apart there."""
        odds, found = sample.odds.take(resample(sample.weights, count, self._rng), 1), []
        for system, own in choose_systems(self._coordinates, odds, np.ones(count)):
            depth = depth_at(self._coordinates.translate(odds[:, own], system))
            found.append(Particles(Event(system, self._events, sample.number), depth))
            found[-1].sweep(self._rng)
        return found

    def suggest(self, sample: Sample) -> None:
        """Let the next round draw from coarse tables near this sample, too.

        The choice of systems is rough, so the default and the marginal always get the whole sample.
        """
        count, default = self.effort.climbers, self._coordinates
        sets = [(p.event.coordinates, odds_at(p.depth)) for p in self._particles(sample, count)]
        whole = np.hstack([own.translate(odds, default) for own, odds in sets])
        sets = [(own, odds) for own, odds in sets if own.choice != default.choice]
        sets += [(own, default.translate(whole, own)) for own in (default, default.marginal) if own]
        for system, odds in sets:
            share, say = odds.shape[1] / count, np.ones(odds.shape[1])
            worth = min(sample.weights.size, _PARTICLES_WORTH, count / 8) * share
            fitted = fit_tables(system, odds, say, worth, _MOST_TABLES)
            self._guests += [(max(share, _LEAST_SHARE) * part, own) for part, own in fitted]

    def adopt(self, sample: Sample) -> None:
        """Make scouts of this sample. It can then no longer judge the proposal."""
        for particles in self._particles(sample, self.effort.scouts):
            self.add_scouts(particles)

    def _fit(self, system: Coordinates, odds: FloatArray, say: FloatArray, audit: bool) -> Shared:
        if not self.chained:
            worth = min(_PARTICLES_WORTH, say.size / 8) if audit else min(say.sum(), effective(say))
            return fit_tables(system, odds, say, worth, _MOST_TABLES)
        several = len({component.coordinates.choice for component in self._drawn.components}) > 2
        doubts = [_AUDIT_DOUBT] if audit else _DOUBTS[: 2 if several or system.size <= 4 else 3]
        self.chains_fitted += len(doubts)
        return [(1, fit_chains(system, odds, say, doubts, self._rng))]

    def unweighed(self, proposal: Proposal) -> float:
        """The heaviest weight, over the chance, of a scout that is still to be weighed."""
        return max((self._unweighed(scouts, proposal) for scouts in self._scouts), default=0)

    def _unweighed(self, scouts: _Scouts, proposal: Proposal) -> float:
        if not (chance := self._chances.get(scouts.event.number)):
            return math.inf
        return float(scouts.weights(proposal, scouts.unweighed).max(initial=0)) / chance

    def _audits(self) -> Shared:
        """A component for each system whose scouts are heavy."""
        found: dict[tuple[int, ...], list[FloatArray]] = {}
        count = self.effort.witnesses
        for scouts in self._scouts:
            if self._unweighed(scouts, self.proposal) >= DRAWN_SOON and len(scouts.unweighed):
                copies = scouts.unweighed.take(np.resize(np.arange(len(scouts.unweighed)), count))
                if 2 * len(scouts.unweighed) < count:
                    copies.sweep(self._rng)
                    copies.sweep(self._rng)
                found.setdefault(scouts.event.coordinates.choice, []).append(odds_at(copies.depth))
        audits: Shared = []
        for choice, parts in found.items():
            odds, system = np.hstack(parts), self._coordinates.using(choice)
            audits += self._fit(system, odds, np.ones(odds.shape[1]), audit=True)
        return audits

    def trial(self, numbers: Sequence[int], audit: bool = True) -> Trial:
        """A round's draws, tried on these events. Suggestions and audits get half of them."""
        guests, self._guests = self._guests, []
        if audit and not guests:
            guests += self._audits()
        mixed = Proposal(self._coordinates, guests).fitted
        self._drawn = drawn = Proposal(self._coordinates, self.proposal.fitted + mixed)
        effort, size = self.effort, self.effort.size
        counts = drawn.counts(effort.chain_round if self.chained else effort.table_round)
        found = []
        for place, component in enumerate(drawn.components):
            draw, system = component.drawer(), component.coordinates
            for start in range(0, counts[place], effort.chunk):
                count = min(effort.chunk, counts[place] - start)
                odds, ratio = draw(self._rng.random((size + 1, count)))
                hits = self._events.hold(fades_at(system, odds), numbers)
                index = np.flatnonzero(hits.any(axis=0))
                if index.size:
                    odds = odds.take(index, 1)
                    weights = balanced(drawn.ratios(odds, system, (place, ratio[index])), counts)
                    odds = system.translate(odds, self._coordinates)
                    found.append((odds, hits.take(index, 1) * weights))
        found = found or [(np.empty((size, 0)), np.empty((len(numbers), 0)))]
        if not self.proposal.fitted:
            self.proposal = drawn
        return Trial.of_draws(numbers, *(np.hstack(arrays) for arrays in zip(*found, strict=True)))

    def _systems(self, odds: FloatArray) -> list[tuple[Coordinates, FloatArray]]:
        """The last round's systems, each with its share of the density at these draws."""
        systems = {c.coordinates.choice: c.coordinates for _, c in self._drawn.fitted}
        if len(systems) < 2:
            return [(next(iter(systems.values()), self._coordinates), np.ones(odds.shape[1]))]
        density = (self._drawn.ratios(odds) * self._drawn.shares[:, None])[1:] + 1e-300
        density /= density.sum(axis=0)
        choices = [component.coordinates.choice for _, component in self._drawn.fitted]
        return [
            (system, density[[choice == own for own in choices]].sum(axis=0))
            for choice, system in systems.items()
        ]

    def _moved(self, odds: FloatArray, number: int) -> FloatArray:
        """Each draw after a sweep in the system that serves it best."""
        systems, shares = zip(*self._systems(odds), strict=True)
        best, moved = np.argmax(shares, axis=0), []
        for place in np.unique(best):
            system = systems[place]
            depth = depth_at(self._coordinates.translate(odds[:, best == place], system))
            particles = Particles(Event(system, self._events, number), depth)
            particles.sweep(self._rng)
            moved.append(system.translate(odds_at(particles.depth), self._coordinates))
        return np.hstack(moved)

    def review(self, trial: Trial) -> None:
        """Move the witnesses on, strike off the scouts that were weighed, and keep the round."""
        watched = {trial.numbers[0], trial.numbers[-1], *(s.event.number for s in self._scouts)}
        count, rng = self.effort.witnesses // min(len(watched), 2), self._rng
        for number, shares, chance in zip(trial.numbers, trial.shares, trial.chance, strict=True):
            if number in watched and chance:
                self._chances[number] = float(chance)
                # Some stay, so that a mode which the proposal has just lost is still seen.
                old = self._witnesses.get(number, trial.odds[:, :0])
                kept = old[:, rng.permutation(old.shape[1])[: count // 3]]
                new = trial.odds.take(resample(shares, count - kept.shape[1], rng), 1)
                self._witnesses[number] = self._moved(np.hstack([kept, new]), number)
        for scouts in self._scouts:
            if not (chance := self._chances.get(scouts.event.number)):
                continue
            if scouts.is_new:
                matter = scouts.weights(self._drawn, scouts.all) > _NEGLIGIBLE * chance
                scouts.all, scouts.is_new = scouts.all.take(np.flatnonzero(matter)), False
            else:  # Moved, so that a fit to their very places does not count.
                scouts.unweighed.sweep(rng)
            for turn in range(_SETTLING_SWEEPS + 1):
                excess = scouts.weights(self._drawn, scouts.unweighed) / chance
                scouts.unweighed = scouts.unweighed.take(np.flatnonzero(excess > _WEIGHED))
                unsettled = DRAWN_SOON < excess.max(initial=0) < _SEPARATE
                if self.chained or not unsettled or turn == _SETTLING_SWEEPS:
                    break
                scouts.unweighed.sweep(rng)
        self.remember(trial)

    def _excess(self, proposal: Proposal, number: int) -> FloatArray:
        with np.errstate(over="ignore"):
            return (proposal.weights(self._witnesses[number]) / self._chances[number]).clip(
                max=1e30
            )

    def quality(self, proposal: Proposal) -> Quality:
        """That of its worst event, by the witnesses."""
        found = [Quality(1, 1, 1)]
        for number in self._witnesses:
            excess = self._excess(proposal, number)
            heavy = float(np.quantile(excess, 1 - STRAY_SHARE))
            found.append(Quality(float(np.minimum(excess, 10 * heavy).mean()), heavy, excess.max()))
        return Quality(*np.max(found, axis=0).tolist())

    def remember(self, trial: Trial) -> None:
        """Keep a round's draws, and the witnesses as they stand, for the fits to come.

        A draw's *say* in a fit is 1 if it is worth one independent draw.
        """
        stress = np.geomspace(1, _RAREST_SAY, len(trial.numbers))
        weight = np.sqrt(np.square(trial.shares * stress[:, None]).sum(axis=0))
        some, says = np.flatnonzero(weight), dict(zip(trial.numbers, stress, strict=True))
        # Truncated weights (Ionides), so that a fit cannot collapse onto a few draws.
        say = np.minimum(weight[some], weight.sum() / np.sqrt(some.size + 1) / 8)
        say *= say.sum() / (say @ say or 1)
        kept = np.flatnonzero(say > _LEAST_SAY * self._rng.random(some.size))
        sets = [(trial.odds.take(some[kept], 1), np.maximum(say[kept], _LEAST_SAY))]
        for number, witnesses in self._witnesses.items():
            # The variance comes from the heavy weights, so they get more say than their share.
            excess = self._excess(self._drawn, number)
            boost = np.clip(excess / (4 * np.median(excess) + 1e-300), 1, 100) ** 0.5
            sets.append((witnesses, _WITNESS_SAY * boost * says.get(number, 1)))
        odds, say = (np.hstack(arrays) for arrays in zip(*sets, strict=True))
        if self._edge and say.size:
            ends = [trial.numbers[0], trial.numbers[-1]]
            between = np.not_equal(*self._events.hold(fades_at(self._coordinates, odds), ends))
            say[between] *= np.clip(say.sum() / (say[between].sum() or 1), 1, _EDGE_SAY)
        self._pool = [*self._pool, (odds, say)][-_KEPT_ROUNDS:]

    def refit(self) -> None:
        """Fit the proposal to the last few rounds. Each system gets the draws that it serves."""
        sets = list(self._pool)
        total = sum(say.sum() for _, say in sets)
        count = sum(len(scouts.all) for scouts in self._scouts)
        for scouts in self._scouts if self.chained and count else ():
            odds = scouts.event.coordinates.translate(odds_at(scouts.all.depth), self._coordinates)
            sets.append((odds, np.full(len(scouts.all), _SCOUT_SAY * (total or 1) / count)))
        odds, say = (np.hstack(arrays) for arrays in zip(*sets, strict=True))
        fitted: Shared = []
        for system, shares in self._systems(odds) if say.size else ():
            own = np.flatnonzero(shares > 0.05)
            mass = (say * shares)[own]
            if mass.sum() > STRAY_SHARE / 5 * say.sum():
                share = max(mass.sum() / say.sum(), _LEAST_SHARE)
                translated = self._coordinates.translate(odds.take(own, 1), system)
                parts = self._fit(system, translated, mass, audit=False)
                fitted += [(share * max(part, _LEAST_SHARE), one) for part, one in parts]
        self.proposal = Proposal(self._coordinates, fitted or self._drawn.fitted)
