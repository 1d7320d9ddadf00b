"""Training one proposal for a group of events, by rounds of the cross-entropy method.

Each round draws from the proposal so far, and fits the next to the draws that fail, by their
weights. Left alone, that forgets any mode that it does not draw. Two things prevent it.

Mode seeds at which the proposal is heavy get an *audit*: a component fitted to them alone, for one
round. So every mode that a mode seed stands in is weighed once, and then keeps its true share.

Validation particles start as draws of the round, and are then moved by the user's function alone.
Their weights show what the proposal hardly ever draws, which its own draws cannot.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import FloatArray, IntArray
from ..tally import TAIL_SHARE
from .autoregressive_fit import fit_autoregressive
from .effort import Effort
from .events import Event, Events, depth_at, effective, fades_at, odds_at, resample
from .histogram_fit import fit_histograms
from .particles import Particles
from .proposal import Proposal, Shared, balanced
from .splitting import Sample
from .systems import choose_systems

DRAWN_SOON = 500.0
"""Weights up to this many times the probability are drawn before an error of 1% is reached."""

# A mode seed counts as weighed once its weight is below this many times the probability. A mode
# with 1% of the probability then had several draws.
_WEIGHED = 20.0
# Under histograms, a mode seed up to this heavy may only be slow to settle in a known mode. So many
# sweeps show that, for less than an audit costs.
_SEPARATE, _SETTLING_SWEEPS = 1e6, 4
# A mode seed whose weight is below this share of the probability stands for next to nothing.
_NEGLIGIBLE = 1e-4
# The mode seeds' lasting share in a fit of autoregressive models, so that minor modes are still
# drawn now and then.
_MODE_SEED_FIT_WEIGHT = 0.02
# Rounds whose draws go into a fit. More steady it, and slow it.
_KEPT_ROUNDS = 3
# For each model, the share of its draws that go beside what was seen; and the same for an audit.
_DEFENSIVE_SHARES, _AUDIT_DEFENSIVE_SHARE = (0.3, 0.6, 0.3), 0.5
# Particles are copies of one another, and worth about this many independent draws. Counting them
# low keeps their histograms coarse, so a sample can still judge a proposal that it has started.
_PARTICLES_EFFECTIVE_SIZE = 40
# The most components of histograms in one system, and the least share of a system in a proposal.
_MOST_HISTOGRAMS, _LEAST_SHARE = 4, 0.02
# The fit weight of the rarest event against the commonest. Its draws serve the others
# too, but little: with equal fit weight the commonest would have three times its variance.
_RAREST_FIT_WEIGHT = 0.35
# The fit weight of a validation particle against an independent draw, and the fit weight below
# which draws are thinned out.
_VALIDATION_FIT_WEIGHT, _LEAST_FIT_WEIGHT = 0.7, 0.6
# For a slope, draws that are in only some of the events get up to this many times more fit weight.
_EDGE_FIT_WEIGHT = 30


class Trial(NamedTuple):
    """A round's failing draws, and by event their shares of its `probability`."""

    numbers: list[int]
    odds: FloatArray
    shares: FloatArray
    probability: FloatArray

    @classmethod
    def of_draws(cls, numbers: Sequence[int], odds: FloatArray, parts: FloatArray) -> "Trial":
        """From what each draw adds to each event's probability."""
        probability = np.where(parts.max(axis=1, initial=0) > 1e-295, parts.sum(axis=1), 0)
        return cls(
            list(numbers),
            odds,
            parts / np.where(probability > 0, probability, np.inf)[:, None],
            probability,
        )

    @property
    def effective(self) -> FloatArray:
        """For each event, the number of equal draws that these are worth."""
        return np.array([effective(shares) for shares in self.shares])

    def of(self, rows: IntArray) -> "Trial":
        """For some of the events."""
        numbers = [self.numbers[row] for row in rows]
        return Trial(numbers, self.odds, self.shares[rows], self.probability[rows])


class Quality(NamedTuple):
    """A proposal's weights given the event, over its probability: mean, heavy and heaviest."""

    mean: float
    heavy: float
    heaviest: float

    @property
    def cost(self) -> float:
        """About the draws needed for 1%, over those that plain counting needs for a sure event."""
        return self.mean + self.heavy / 150


class _ModeSeeds:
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
        is_autoregressive: Whether fits are of autoregressive models, or of histograms.
        models_fitted: How many so far, which is most of the time spent.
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
        self._edge, self.is_autoregressive, self.models_fitted = edge, False, 0
        self.proposal = self._drawn = Proposal(coordinates, [])
        self._probabilities: dict[int, float] = {}
        self._guests: Shared = []
        self._mode_seeds: list[_ModeSeeds] = []
        self._validation_particles: dict[int, FloatArray] = {}
        self._pool: list[tuple[FloatArray, FloatArray]] = []

    def successor(self) -> "Training":
        """One for the next group, which starts from this one's proposal."""
        following = Training(self._coordinates, self._events, self.effort, self._rng, self._edge)
        following.proposal, following.is_autoregressive = self.proposal, self.is_autoregressive
        return following

    @property
    def has_mode_seeds(self) -> bool:
        """Whether it has been given any."""
        return bool(self._mode_seeds)

    def add_mode_seeds(self, mode_seeds: Particles) -> None:
        """Have the modes that these stand in weighed."""
        self._mode_seeds.append(_ModeSeeds(mode_seeds))

    def _particles(self, sample: Sample, count: int) -> list[Particles]:
        """So many from the sample in all, each in a system that suits it, and moved apart there."""
        odds, found = sample.odds.take(resample(sample.weights, count, self._rng), 1), []
        for system, own in choose_systems(self._coordinates, odds, np.ones(count)):
            depth = depth_at(self._coordinates.translate(odds[:, own], system))
            found.append(Particles(Event(system, self._events, sample.number), depth))
            found[-1].sweep(self._rng)
        return found

    def suggest(self, sample: Sample) -> None:
        """Let the next round draw from coarse histograms near this sample, too.

        The choice of systems is rough, so the default and the marginal always get the whole sample.
        """
        count, default = self.effort.splitting_particles, self._coordinates
        sets = [(p.event.coordinates, odds_at(p.depth)) for p in self._particles(sample, count)]
        whole = np.hstack([own.translate(odds, default) for own, odds in sets])
        sets = [(own, odds) for own, odds in sets if own.choice != default.choice]
        sets += [(own, default.translate(whole, own)) for own in (default, default.marginal) if own]
        for system, odds in sets:
            share, fit_weight = odds.shape[1] / count, np.ones(odds.shape[1])
            effective_size = min(sample.weights.size, _PARTICLES_EFFECTIVE_SIZE, count / 8) * share
            fitted = fit_histograms(system, odds, fit_weight, effective_size, _MOST_HISTOGRAMS)
            self._guests += [(max(share, _LEAST_SHARE) * part, own) for part, own in fitted]

    def adopt(self, sample: Sample) -> None:
        """Make mode seeds of this sample. It can then no longer judge the proposal."""
        for particles in self._particles(sample, self.effort.mode_seeds):
            self.add_mode_seeds(particles)

    def _fit(
        self, system: Coordinates, odds: FloatArray, fit_weight: FloatArray, audit: bool
    ) -> Shared:
        if not self.is_autoregressive:
            effective_size = (
                min(_PARTICLES_EFFECTIVE_SIZE, fit_weight.size / 8)
                if audit
                else min(fit_weight.sum(), effective(fit_weight))
            )
            return fit_histograms(system, odds, fit_weight, effective_size, _MOST_HISTOGRAMS)
        several = len({component.coordinates.choice for component in self._drawn.components}) > 2
        defensive_shares = (
            [_AUDIT_DEFENSIVE_SHARE]
            if audit
            else _DEFENSIVE_SHARES[: 2 if several or system.size <= 4 else 3]
        )
        self.models_fitted += len(defensive_shares)
        return [(1, fit_autoregressive(system, odds, fit_weight, defensive_shares, self._rng))]

    def unweighed(self, proposal: Proposal) -> float:
        """The heaviest weight, over the probability, of a mode seed that is still to be weighed."""
        return max(
            (self._unweighed(mode_seeds, proposal) for mode_seeds in self._mode_seeds), default=0
        )

    def _unweighed(self, mode_seeds: _ModeSeeds, proposal: Proposal) -> float:
        if not (probability := self._probabilities.get(mode_seeds.event.number)):
            return math.inf
        return (
            float(mode_seeds.weights(proposal, mode_seeds.unweighed).max(initial=0)) / probability
        )

    def _audits(self) -> Shared:
        """A component for each system whose mode seeds are heavy."""
        found: dict[tuple[int, ...], list[FloatArray]] = {}
        count = self.effort.validation_particles
        for mode_seeds in self._mode_seeds:
            if self._unweighed(mode_seeds, self.proposal) >= DRAWN_SOON and len(
                mode_seeds.unweighed
            ):
                copies = mode_seeds.unweighed.take(
                    np.resize(np.arange(len(mode_seeds.unweighed)), count)
                )
                if 2 * len(mode_seeds.unweighed) < count:
                    copies.sweep(self._rng)
                    copies.sweep(self._rng)
                found.setdefault(mode_seeds.event.coordinates.choice, []).append(
                    odds_at(copies.depth)
                )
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
        counts = drawn.counts(
            effort.autoregressive_round if self.is_autoregressive else effort.histogram_round
        )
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
        """Move the validation particles, strike off the weighed mode seeds, and keep the round."""
        watched = {trial.numbers[0], trial.numbers[-1], *(s.event.number for s in self._mode_seeds)}
        count, rng = self.effort.validation_particles // min(len(watched), 2), self._rng
        for number, shares, probability in zip(
            trial.numbers, trial.shares, trial.probability, strict=True
        ):
            if number in watched and probability:
                self._probabilities[number] = float(probability)
                # Some stay, so that a mode which the proposal has just lost is still seen.
                old = self._validation_particles.get(number, trial.odds[:, :0])
                kept = old[:, rng.permutation(old.shape[1])[: count // 3]]
                new = trial.odds.take(resample(shares, count - kept.shape[1], rng), 1)
                self._validation_particles[number] = self._moved(np.hstack([kept, new]), number)
        for mode_seeds in self._mode_seeds:
            if not (probability := self._probabilities.get(mode_seeds.event.number)):
                continue
            if mode_seeds.is_new:
                matter = mode_seeds.weights(self._drawn, mode_seeds.all) > _NEGLIGIBLE * probability
                mode_seeds.all, mode_seeds.is_new = (
                    mode_seeds.all.take(np.flatnonzero(matter)),
                    False,
                )
            else:  # Moved, so that a fit to their very places does not count.
                mode_seeds.unweighed.sweep(rng)
            for turn in range(_SETTLING_SWEEPS + 1):
                excess = mode_seeds.weights(self._drawn, mode_seeds.unweighed) / probability
                mode_seeds.unweighed = mode_seeds.unweighed.take(np.flatnonzero(excess > _WEIGHED))
                unsettled = DRAWN_SOON < excess.max(initial=0) < _SEPARATE
                if self.is_autoregressive or not unsettled or turn == _SETTLING_SWEEPS:
                    break
                mode_seeds.unweighed.sweep(rng)
        self.remember(trial)

    def _excess(self, proposal: Proposal, number: int) -> FloatArray:
        with np.errstate(over="ignore"):
            return (
                proposal.weights(self._validation_particles[number]) / self._probabilities[number]
            ).clip(max=1e30)

    def quality(self, proposal: Proposal) -> Quality:
        """That of its worst event, by the validation particles."""
        found = [Quality(1, 1, 1)]
        for number in self._validation_particles:
            excess = self._excess(proposal, number)
            heavy = float(np.quantile(excess, 1 - TAIL_SHARE))
            found.append(Quality(float(np.minimum(excess, 10 * heavy).mean()), heavy, excess.max()))
        return Quality(*np.max(found, axis=0).tolist())

    def remember(self, trial: Trial) -> None:
        """Keep a round's draws, and the validation particles as they stand, for the fits to come.

        A draw's *fit weight* is 1 if it is worth one independent draw.
        """
        stress = np.geomspace(1, _RAREST_FIT_WEIGHT, len(trial.numbers))
        weight = np.sqrt(np.square(trial.shares * stress[:, None]).sum(axis=0))
        some, event_weights = np.flatnonzero(weight), dict(zip(trial.numbers, stress, strict=True))
        # Truncated weights (Ionides), so that a fit cannot collapse onto a few draws.
        fit_weight = np.minimum(weight[some], weight.sum() / np.sqrt(some.size + 1) / 8)
        fit_weight *= fit_weight.sum() / (fit_weight @ fit_weight or 1)
        kept = np.flatnonzero(fit_weight > _LEAST_FIT_WEIGHT * self._rng.random(some.size))
        sets = [(trial.odds.take(some[kept], 1), np.maximum(fit_weight[kept], _LEAST_FIT_WEIGHT))]
        for number, validation_particles in self._validation_particles.items():
            # The variance comes from the heavy weights, so they get more fit weight than their
            # share.
            excess = self._excess(self._drawn, number)
            boost = np.clip(excess / (4 * np.median(excess) + 1e-300), 1, 100) ** 0.5
            sets.append(
                (
                    validation_particles,
                    _VALIDATION_FIT_WEIGHT * boost * event_weights.get(number, 1),
                )
            )
        odds, fit_weight = (np.hstack(arrays) for arrays in zip(*sets, strict=True))
        if self._edge and fit_weight.size:
            ends = [trial.numbers[0], trial.numbers[-1]]
            between = np.not_equal(*self._events.hold(fades_at(self._coordinates, odds), ends))
            fit_weight[between] *= np.clip(
                fit_weight.sum() / (fit_weight[between].sum() or 1), 1, _EDGE_FIT_WEIGHT
            )
        self._pool = [*self._pool, (odds, fit_weight)][-_KEPT_ROUNDS:]

    def refit(self) -> None:
        """Fit the proposal to the last few rounds. Each system gets the draws that it serves."""
        sets = list(self._pool)
        total = sum(fit_weight.sum() for _, fit_weight in sets)
        count = sum(len(mode_seeds.all) for mode_seeds in self._mode_seeds)
        for mode_seeds in self._mode_seeds if self.is_autoregressive and count else ():
            odds = mode_seeds.event.coordinates.translate(
                odds_at(mode_seeds.all.depth), self._coordinates
            )
            sets.append(
                (odds, np.full(len(mode_seeds.all), _MODE_SEED_FIT_WEIGHT * (total or 1) / count))
            )
        odds, fit_weight = (np.hstack(arrays) for arrays in zip(*sets, strict=True))
        fitted: Shared = []
        for system, shares in self._systems(odds) if fit_weight.size else ():
            own = np.flatnonzero(shares > 0.05)
            mass = (fit_weight * shares)[own]
            if mass.sum() > TAIL_SHARE / 5 * fit_weight.sum():
                share = max(mass.sum() / fit_weight.sum(), _LEAST_SHARE)
                translated = self._coordinates.translate(odds.take(own, 1), system)
                parts = self._fit(system, translated, mass, audit=False)
                fitted += [(share * max(part, _LEAST_SHARE), one) for part, one in parts]
        self.proposal = Proposal(self._coordinates, fitted or self._drawn.fitted)
