"""Training a proposal for a group of integrands, by population Monte Carlo.

`Training.train` is the whole algorithm. Its population has two kinds of member. *Particles* carry
their share of the mean, and remember whatever the proposal does not draw. *Seeds* come from the
search and carry nothing yet. A seed gets a component, whose draws weigh its mode, and is then
dropped.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from ..points import REPLICATES, Span, random_points
from ..tally import TAIL_SHARE
from . import tuning
from .integrands import Integrands, Target, fades_at
from .judge import Verdict, judge
from .moves import is_free, sweep
from .numbers import HUGE, TINY, depth_at, effective, exceeded, resample, shares_of, thin
from .population import Population, Sample
from .proposal.mixture import Proposal, balanced
from .proposal.mixture_fit import Fitter, reshared


class _Weighed(NamedTuple):
    """A sample with, at each draw, the integrands' sizes and the ratios of a proposal's parts."""

    sample: Sample
    sizes: FloatArray
    ratios: FloatArray

    @classmethod
    def joined(cls, parts: Sequence["_Weighed"]) -> "_Weighed":
        samples, sizes, ratios = zip(*parts, strict=True)
        return cls(Sample.joined(samples), np.hstack(sizes), np.hstack(ratios))

    def times(self, factors: FloatArray) -> "_Weighed":
        return self._replace(sample=self.sample._replace(weights=self.sample.weights * factors))


class Training:
    """The state of the rounds for some integrands.

    Args:
        numbers: Those of the integrands that make up the target, from the largest mean on.
        sample: The first particles and seeds.
        neighbour: A training for like integrands, whose proposal and structure this one starts from.
        is_slope: Whether the draws at which the integrands differ matter most.

    Attributes:
        proposal: The best so far, and `verdict` on it.
        sample: All that is known of the target: the last round's draws, and the particles.
    """

    def __init__(
        self,
        integrands: Integrands,
        numbers: Sequence[int],
        sample: Sample,
        rng: np.random.Generator,
        neighbour: "Training | None" = None,
        is_slope: bool = False,
    ) -> None:
        self._integrands, self._channel, self._rng = integrands, integrands.channel, rng
        self._effort, self._is_slope = tuning.Effort.of(self._channel), is_slope
        self._coordinates = self._channel.coordinates
        self._target = Target(integrands, integrands.parameters[list(numbers)], np.ones(len(numbers)))
        self._fitter = Fitter(self._coordinates, rng)
        self.proposal = self._latest = Proposal.plain(self._coordinates)
        if neighbour:
            self._latest, self._fitter.longest = neighbour.proposal, neighbour._fitter.longest
        self._particles = sample
        self._pool = self._weighed(sample, self._latest)
        self._normalise(self._pool)
        self.verdict = self._judge(self.proposal)
        self._rounds = self._poor_rounds = 0
        self._is_slow = self._is_overfitted = False
        self._history: Sample | None = None
        self._gain = np.inf

    @property
    def sample(self) -> Sample:
        return self._pool.sample

    def train(self, draws: int) -> None:
        """Go on for as long as that pays, now that this many draws are to be made."""
        while self._pays(draws):
            before = self.verdict
            proposal = self._fit()
            drawn = self._draw(proposal)
            pool = self._pooled(drawn, proposal, tuning.STALE_DRAWS)
            self._particles = self._move(self._resample(pool), proposal)
            self._strike_weighed_seeds(proposal, pool)
            self._pool = self._pooled(drawn, proposal, tuning.PARTICLE_DRAWS)
            self._keep_the_better(self._reshared(proposal))
            self._note_progress(before)

    # The target

    def _weighed(self, sample: Sample, proposal: Proposal) -> _Weighed:
        sizes = np.zeros((len(self._target.scales), 0))
        if sample.weights.size:
            fades = fades_at(self._coordinates, sample.odds)
            sizes = self._integrands(fades, self._target.parameters)
        return _Weighed(sample, sizes, proposal.ratios(sample.odds))

    def _normalise(self, pool: _Weighed) -> None:
        """Scale each integrand by its mean, so that the target's size has a mean of 1."""
        means = pool.sizes @ pool.sample.weights
        self._is_known = means.any()
        means = np.where(means > 0, means, means[means > 0].min(initial=HUGE) if means.any() else 1)
        stress = shares_of(np.geomspace(1, tuning.RAREST_STRESS, means.size))
        self._target = self._target._replace(scales=stress / np.maximum(means, TINY))

    @np.errstate(over="ignore")
    def _excess(self, pool: _Weighed, proposal: Proposal) -> FloatArray:
        excess = self._target.sum(pool.sizes) * balanced(pool.ratios, proposal.shares)
        return np.minimum(excess if self._is_known else excess * HUGE, HUGE)

    def _mass(self, pool: _Weighed) -> FloatArray:
        return shares_of(self._target.sum(pool.sizes) * pool.sample.weights)

    # The steps of a round

    def _with_history(self) -> _Weighed:
        """The pool and those of earlier rounds, each counting as much as it is worth."""
        pool, count = self._pool, tuning.Effort.fitted_draws(self._effort.size)
        if self._history:
            old = self._weighed(self._history, self._latest)
            worth = np.array([one.sample.families(self._mass(one)) for one in (pool, old)])
            shares = shares_of(worth * [1, tuning.MEMORY] + TINY)
            pool = _Weighed.joined([pool.times(shares[0]), old.times(shares[1])])
        mass = self._mass(pool)
        kept, own = thin(mass, 1 / min(count, 2 * effective(mass) + 1), self._rng)
        self._history = pool.times(np.divide(1, np.maximum(mass, TINY))).sample.take(kept)
        self._history = self._history._replace(weights=self._history.weights * own)
        return pool

    def _fit(self) -> Proposal:
        """Refit each component, and add one where particles or seeds are heavy."""
        if not self._rounds:  # The first particles are copies of a few.
            self._particles = self._move(self._resample(self._pool), self._latest, 2)
            self._pool = self._weighed(self._particles, self._latest)
        pool, latest = self._with_history(), self._latest
        mass, excess = self._mass(pool), self._excess(pool, latest)
        usual, light = (exceeded(excess, mass, share) if mass.any() else 1 for share in (0.5, 0.75))
        # The variance comes from the heavy draws, so they count for more than their share.
        stressed = mass * np.sqrt(np.clip(excess / (4 * usual + TINY), 1, 100))
        if self._is_slope:
            is_edge = pool.sizes[0] != pool.sizes[-1]
            stressed[is_edge] /= max(mass @ is_edge, 1 / tuning.EDGE_STRESS)
        least = max(tuning.HEAVY * light, tuning.DRAWN_SOON)
        heavy = stressed * (excess > (tuning.BEST_COST if latest.is_plain else least))
        heavy = shares_of(heavy * (mass @ (heavy > 0) > tuning.LEAST_MISSED))
        if not (latest.is_plain and heavy.any() and not self._rounds):
            heavy += shares_of((pool.sample.weights == 0) * (excess > tuning.DRAWN_SOON) * 1.0)
        return self._fitter.refit(latest, pool.sample, stressed, heavy)

    def _draw(self, proposal: Proposal) -> tuple[_Weighed, int]:
        """Fresh draws of the proposal, without those of size 0, and how many were made."""
        steps = max(n for n in [1, *self._fitter.lengths(proposal.components[-1].coordinates)] if n <= self._fitter.longest)
        points = self._effort.round_draws(steps) // REPLICATES
        span, parts = Span(f"{self._rng.integers(2**62):x}", 0, points), []
        for drawn in proposal.draws(self._channel, span, random_points):
            sizes = self._integrands(fades_at(drawn.coordinates, drawn.odds), self._target.parameters)
            kept = np.flatnonzero(sizes.any(axis=0))
            odds = drawn.odds.take(kept, 1)
            ratios = proposal.ratios(odds, drawn._replace(log_ratio=drawn.log_ratio[kept]))
            weights = balanced(ratios, drawn.shares) / (points * REPLICATES)
            sample = Sample.independent(drawn.coordinates.translate(odds, self._coordinates), weights, self._rng)
            parts.append(_Weighed(sample, sizes.take(kept, 1), ratios))
        return _Weighed.joined(parts), points * REPLICATES

    def _pooled(self, drawn: tuple[_Weighed, int], proposal: Proposal, worth: float) -> _Weighed:
        """The draws and the particles as one sample, by the balance heuristic.

        The draws count where they are light, and the particles where draws are too rare to.
        """
        (draws, count), particles = drawn, self._weighed(self._particles, proposal)
        odds = worth / count * particles.sample.weights.any()
        for _ in range(3):  # The excess depends on the means, and they on it.
            light = 1 / (1 + odds * self._excess(draws, proposal))
            heavy = 1 - 1 / (1 + odds * self._excess(particles, proposal))
            pool = _Weighed.joined([draws.times(light), particles.times(np.maximum(heavy, 1e-6))])
            self._normalise(pool)
        return pool

    def _resample(self, pool: _Weighed) -> Sample:
        """New particles, and the seeds. Heavy draws and minor modes get more than their share."""
        mass, count = self._mass(pool), self._effort.particles
        seeds = self._particles.take(np.flatnonzero(self._particles.weights == 0))
        if not mass.any():
            return seeds
        wanted = shares_of(mass + shares_of(np.sqrt(mass)) / 2)
        index = resample(wanted, count, self._rng)
        chosen = pool.sample.take(index)
        return Sample.joined([chosen._replace(weights=chosen.weights / (count * wanted[index])), seeds])

    def _move(self, sample: Sample, proposal: Proposal, sweeps: int = 1) -> Sample:
        """Each after a sweep, in the system of the component that serves it best."""
        systems = [one.coordinates for one in proposal.components]
        systems = [self._coordinates if one.dependent else one for one in systems]
        choices, best = [one.choice for one in systems], np.zeros(sample.weights.size, int)
        if len(set(choices)) > 1:
            best = (proposal.ratios(sample.odds) * proposal.shares[:, None]).argmax(axis=0)
        moved, best = [], np.array([choices.index(choice) for choice in choices])[best]
        for place in np.unique(best):
            own = sample.take(np.flatnonzero(best == place))
            own = own._replace(odds=self._coordinates.translate(own.odds, systems[place]))
            population = Population.of(self._target, systems[place], own)
            before = population.depth.copy()
            for _ in range(sweeps):
                sweep(population, self._rng)
            # A copy becomes independent as far as it has moved. On a thin set it never does.
            is_new = self._rng.random(len(population)) < (population.depth != before).mean(axis=0)
            is_new &= is_free(population, self._rng)
            moved.append(population.sample())
            named = Sample.independent(*moved[-1][:2], self._rng)
            moved[-1] = named._replace(origin=np.where(is_new, named.origin, population.origin))
        return Sample.joined(moved or [sample])

    def _strike_weighed_seeds(self, proposal: Proposal, pool: _Weighed) -> None:
        """They have moved since the fit, so a component at their very places does not count.

        While most are struck, the rest may only be slow to settle in a known mode, and move on.
        """
        mass, is_seed = self._mass(pool), self._particles.weights == 0
        usual = exceeded(self._excess(pool, proposal), mass, 0.5) if mass.any() else 0
        least = min(max(4 * usual, tuning.WEIGHED) * 2**self._rounds, tuning.DRAWN_SOON)
        seeds = self._particles.take(np.flatnonzero(is_seed))
        while count := seeds.weights.size:
            excess = self._excess(self._weighed(seeds, proposal), proposal)
            seeds = seeds.take(np.flatnonzero(excess > least))
            if excess.max() < tuning.DRAWN_SOON or seeds.weights.size > tuning.PROGRESS * count:
                break
            seeds = self._move(seeds, proposal)
        self._particles = Sample.joined([self._particles.take(np.flatnonzero(~is_seed)), seeds])

    def _reshared(self, proposal: Proposal) -> Proposal:
        """With the best shares, and without the components that it does not need."""
        pool = self._pool
        self._latest = proposal
        if (mass := self._mass(pool)).any():
            self._latest = reshared(proposal, pool.ratios, self._target.sum(pool.sizes), mass)
            places = [[id(one) for one in proposal.components].index(id(one)) for one in self._latest.components]
            self._pool = pool._replace(ratios=pool.ratios[places])
        return self._latest

    def _judge(self, proposal: Proposal) -> Verdict:
        pool = self._pool
        if proposal is not self._latest:
            pool = pool._replace(ratios=proposal.ratios(pool.sample.odds))
        weights, is_seed = balanced(pool.ratios, proposal.shares), pool.sample.weights == 0
        # A seed's mode is no likelier than its deepest tail.
        tails = np.exp(-np.abs(depth_at(pool.sample.odds[:, is_seed])).max(axis=0, initial=0))
        stakes = np.minimum(self._target.sum(pool.sizes)[is_seed] * (tails if self._is_known else HUGE), 1)
        seeds = self._excess(pool, proposal)[is_seed], stakes
        return judge(weights, pool.sizes * pool.sample.weights, pool.sizes, seeds)

    def _keep_the_better(self, proposal: Proposal) -> None:
        verdict, old = self._judge(proposal), self._judge(self.proposal)
        is_better = verdict.cost < old.cost or verdict.divergence < old.divergence - 2
        self.proposal, self.verdict = (proposal, verdict) if is_better else (self.proposal, old)
        if not is_better and verdict.divergence > old.divergence + 1 and not self.proposal.is_plain:
            self._latest, self._is_overfitted = self.proposal, self._fitter.is_rethinking
            self._pool = self._pool._replace(ratios=self.proposal.ratios(self.sample.odds))

    @property
    def missed(self) -> float:
        """The share of the mean that the particles show to be as good as never drawn."""
        count = np.count_nonzero(self._pool.sample.weights == 0)
        return self.verdict._replace(excess=self.verdict.excess[count:], share=self.verdict.share[count:]).beyond(tuning.MISSED)

    def plain_verdict(self) -> Verdict | None:
        """That on the true law, if it serves as well as the proposal for the time."""
        pool, plain = self._pool, Proposal.plain(self._coordinates)
        if self.proposal.is_plain:
            return self.verdict
        verdict = self._judge(plain)
        tail = verdict.excess[verdict.share > TAIL_SHARE].max(initial=0)
        is_hopeless = self.verdict.beyond(tuning.MISSED) > 0.5 and self.verdict.heavy > verdict.heavy / 2
        is_as_good = verdict.variance + tail / 150 < tuning.DRAW_COST * self.verdict.cost
        return verdict if is_hopeless or (is_as_good and verdict.heavy < tuning.MISSED) else None

    # When to stop

    @property
    def unweighed(self) -> int:
        """How many seeds may stand in a mode that matters, and that is hardly ever drawn."""
        count = np.count_nonzero(self._pool.sample.weights == 0)
        excess, share = self.verdict.excess[:count], self.verdict.share[:count]
        return int(np.count_nonzero((excess > tuning.DRAWN_SOON) & (share > tuning.LEAST_STAKE)))

    def _note_progress(self, before: Verdict) -> None:
        now, self._rounds = self.verdict, self._rounds + 1
        gain = max(before.cost / now.cost, np.exp(min(before.divergence - now.divergence, 9)) / 2)
        seeds, self._seeds = getattr(self, "_seeds", np.inf), self.unweighed
        is_poor = gain < 1 / tuning.PROGRESS and not self._seeds < tuning.PROGRESS * seeds
        self._poor_rounds = self._poor_rounds + 1 if is_poor else 0
        self._gain = max(gain, 1)
        self._is_slow = gain < 1 / tuning.PROGRESS**3 or self._rounds > 1

    def _pays(self, draws: int) -> bool:
        """Whether another round should take less time than it saves. It may allow longer chains."""
        cost, fitter = self.verdict.cost, self._fitter
        if self._rounds >= tuning.MOST_ROUNDS:
            return False
        if not self.unweighed and cost < (tuning.FIRST_COST if draws <= tuning.FIRST_DRAWS else tuning.BEST_COST):
            return False
        to_come = min(tuning.HORIZON * draws, 5e4 * cost) + tuning.DRAWS_PER_COST * cost
        at_stake = np.inf if self.unweighed else to_come * (self._effort.load + 2) * (1 - tuning.BEST_COST / cost)
        latest = self._latest.components[-1]
        lengths = fitter.lengths(latest.coordinates)
        longer = [n for n in lengths if n > fitter.longest][:1] or [n for n in lengths if n > lengths[latest.structure]][-1:]

        def work(steps: int) -> float:
            return tuning.ROUND_NUMBERS + 4 * self._effort.round_draws(steps) * self._effort.load + tuning.STEP_NUMBERS * steps * (1 + steps / 64)

        is_new = bool(longer) and longer[0] > fitter.longest
        fitter.is_rethinking = bool(self._is_slow and not self._is_overfitted and longer and work(longer[0]) < at_stake * min(cost / 50, 0.5))
        if fitter.is_rethinking and is_new:
            fitter.longest = max(longer[0], fitter.longest * tuning.CHAIN_GROWTH)
            self._poor_rounds = 0
            return True
        steps = sum(len(chain.steps) for one in self._latest.components for chain in one.chains)
        hope = max(1 - 1 / self._gain, min(cost / 500, 0.3), 1e-9) / 1.5
        return self._poor_rounds < tuning.MOST_POOR_ROUNDS and work(steps) < hope * at_stake
