"""Training a proposal for a group of integrands, by population Monte Carlo.

`Training.step` is one round of the algorithm. Its population has two kinds of member. *Particles*
carry their share of the mean, and so remember what the proposal does not draw. *Seeds* come from
the search and carry nothing. They get a component, whose draws weigh their modes, and then go.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import BoolArray, FloatArray
from ..points import REPLICATES, Span, random_points
from . import tuning
from .integrands import Integrands, Target, fades_at
from .judge import Assessment, judge
from .moves import is_free, sweep
from .numbers import TINY, effective, largest_tail, shares_of
from .pool import Pool, merged
from .population import Population, Sample
from .proposal.mixture import Proposal, balanced
from .proposal.mixture_fit import refit, reshared, widened
from .proposal.systems import partition
from .schedule import Schedule


class Legacy(NamedTuple):
    """What a training hands on to that of the next group.

    It is fixed at the first shard. The training itself goes on with its task's draws, and how far
    those go must not change the next group's.
    """

    sample: Sample
    proposal: Proposal
    schedule: Schedule


class Training:
    """The state of the rounds.

    Args:
        numbers: Those of the integrands that make up the target, from the largest mean on.
        sample: The first particles, and the seeds.
        neighbour: From a training for like integrands, whose proposal this one starts from.
        is_slope: Whether the draws at which the integrands differ matter most.
        has_thin_run: Whether splitting has weighed a thin set.

    Attributes:
        proposal: The best so far, which `assessment` is on.
        pool: The last round's draws and the particles, under the proposal to be refitted.
    """

    def __init__(
        self,
        integrands: Integrands,
        numbers: Sequence[int],
        sample: Sample,
        rng: np.random.Generator,
        neighbour: Legacy | None = None,
        is_slope: bool = False,
        has_thin_run: bool = False,
    ) -> None:
        self._channel, self._rng, self._is_slope = integrands.channel, rng, is_slope
        self._coordinates, self._effort = self._channel.coordinates, tuning.Effort.of(self._channel)
        self._members = Target(integrands, integrands.parameters[list(numbers)], np.ones(0))
        self._schedule = Schedule(self._effort, neighbour.schedule if neighbour else None)
        self.proposal = Proposal.plain(self._coordinates)
        self._particles, self._seeds = sample.parted()
        start = neighbour.proposal if neighbour else self.proposal
        self.pool = Pool.of(self._members, start, self._particles)
        self._inherited: Proposal | None = None
        self._history: Sample | None = None
        self._has_thin_run = has_thin_run
        self.assessment = self.judge(self.proposal)

    def train(self, draws: int) -> None:
        """Go on for as long as that pays, now that so many draws are to be made."""
        while self.step(draws):
            pass

    def step(self, draws: int) -> bool:
        """Make one round, if that pays."""
        if not self._schedule.pays(self.assessment, self.pool.proposal, draws):
            return False
        growth = self._schedule.growth(self.assessment, self._has_thin_run)
        # Fit a proposal to the population, and draw from it.
        proposal, self._inherited = self._inherited or self._fit(), None
        drawn, count = self._draw(proposal)
        # Reweight the draws and the particles as one sample, resample it, and move the copies.
        pool = self._reweight(drawn, tuning.STALE_DRAWS / count)
        self._move(pool.resampled(growth * self._effort.particles, self._rng), pool)
        self._strike_weighed_seeds(pool)
        # Judge the proposal by particles that have moved since its fit.
        pool = self._reweight(drawn, growth * tuning.PARTICLE_DRAWS / count)
        self._keep_the_better(widened(pool.under(reshared(pool, self._has_thin_run))))
        return True

    def ceiling(self, least_stake: float) -> float:
        """A bound on the mean of one integrand, however poor the proposal still is.

        If half of the target has a weight times size below m, the mean is below 2 m. The same
        holds for the mode of a seed, unless its tail shows it to be below `least_stake`.
        """
        pool, seeds = self.pool, Pool.of(self._members, self.pool.proposal, self._seeds)
        least, most = tuning.MEAN_MARGINS
        is_drawn = self._schedule.rounds and pool.excess_of_share(0.5) < tuning.DRAWN_SOON
        margin = least if is_drawn else min(max(2 * pool.excess_of_share(0.5), least), most)
        matters = seeds.sizes[0] * largest_tail(seeds.sample.odds) > least_stake
        heaviest = (seeds.sizes[0] * seeds.weights)[matters].max(initial=0)
        return float(max(margin * pool.means[0], 2 * heaviest))

    def legacy(self) -> Legacy:
        """What it knows now."""
        pool = self.pool
        kept = pool.thinned(self._effort.fitted_draws, self._rng) if pool.mass.any() else pool
        return Legacy(kept.sample, self.proposal, copy.copy(self._schedule))

    def inherit(self, proposal: Proposal) -> None:
        """Let the first round try this proposal, in place of a fit."""
        self._inherited, self.pool = proposal, self.pool.under(proposal)

    def judge(self, proposal: Proposal) -> Assessment:
        """What the pool and the seeds say of a proposal."""
        return judge(self.pool.under(proposal), Pool.of(self._members, proposal, self._seeds))

    def adopt(self, sample: Sample) -> None:
        """Take on the particles of this sample that the proposal misses."""
        found = Pool.of(self._members, self.pool.proposal, sample)
        missed = found.take(np.flatnonzero(self.pool.excess_of(found) > tuning.MISSED))
        self._particles = Sample.joined([self._particles, missed.sample])
        self.pool = Pool.joined([self.pool, missed])
        self.assessment = self.judge(self.proposal)
        self._schedule.start_again()

    def _evidence(self) -> Pool:
        """The pool and those of earlier rounds, each counting as much as it is worth."""
        pool, rng = self.pool, self._rng
        if self._history is None and pool.sample.families(pool.mass) < effective(pool.mass) / 2:
            # The first particles are copies of a few, so they are moved apart.
            self._move(pool.resampled(self._effort.particles, rng), pool)
            pool = self.pool = Pool.of(self._members, pool.proposal, self._particles)
        elif self._history is not None:
            old = Pool.of(self._members, pool.proposal, self._history)
            worth = np.array([one.sample.families(one.mass) for one in (pool, old)])
            new_share, old_share = shares_of(np.multiply(worth, [1, tuning.MEMORY], dtype=float))
            pool = Pool.joined([pool.times(new_share), old.times(old_share)])
        kept = min(self._effort.fitted_draws, 2 * effective(pool.mass) + 1)
        self._history = pool.thinned(kept, rng).sample
        return pool

    def _unweighed_seeds(self, pool: Pool) -> Pool:
        """Those that the proposal hardly ever draws, with moved copies if they are few."""

        def heavy(sample: Sample) -> Pool:
            seeds = Pool.of(self._members, pool.proposal, sample)
            return seeds.take(np.flatnonzero(pool.excess_of(seeds) > tuning.DRAWN_SOON))

        seeds = heavy(self._seeds)
        if not 0 < (count := len(seeds.weights)) < tuning.FEWEST_SEEDS:
            return seeds
        copies = seeds.sample.take(np.arange(tuning.FEWEST_SEEDS) % count)
        return heavy(self._swept(copies, pool))

    def _fit(self) -> Proposal:
        """Refit each component, and add one where particles or seeds are heavy."""
        pool = self._evidence()
        # The variance comes from the heavy draws, so they count for more than their share.
        relative = pool.excess / (pool.excess_of_share(0.5) + TINY)
        mass = pool.mass * np.sqrt(relative / tuning.STRESS_FROM).clip(1, tuning.MOST_STRESS)
        if self._is_slope:
            is_edge = pool.sizes[0] != pool.sizes[-1]
            mass[is_edge] /= max(pool.mass @ is_edge, 1 / tuning.EDGE_STRESS)
        least = max(tuning.HEAVY * pool.excess_of_share(0.75), tuning.DRAWN_SOON)
        is_heavy = pool.excess > (tuning.BEST_COST if pool.proposal.is_plain else least)
        heavy = shares_of(mass * is_heavy * (pool.mass @ is_heavy > tuning.LEAST_MISSED))
        is_rigid = self.are_rigid(pool, heavy > 0)

        # Seeds wait for the first fit to the particles, which serves most of them.
        is_first = self._schedule.rounds == 0 and pool.proposal.is_plain
        if not (is_first and pool.mass @ is_heavy > 0.5):
            seeds = self._unweighed_seeds(pool)
            pool, alike = Pool.joined([pool, seeds]), shares_of(np.ones(len(seeds.weights)))
            mass, heavy = np.append(mass, 0 * alike), np.append(heavy, alike)
        # A thin set may never be learnt, so it must not spoil the fit to a mode beside it.
        rigid = heavy * np.pad(is_rigid, (0, heavy.size - is_rigid.size))
        kinds = [own for own in (heavy - rigid, rigid) if own.sum() > tuning.OWN_COMPONENT]
        kinds = kinds if len(kinds) > 1 else [heavy]
        return refit(pool, mass, kinds, self._schedule.complexity, self._rng)

    def are_rigid(self, pool: Pool, is_asked: BoolArray) -> BoolArray:
        """Which of these draws lie on a thin set. None does, unless splitting has found one."""
        is_rigid = is_asked & self._has_thin_run
        if is_rigid.any():
            numbered = pool.sample._replace(origin=np.arange(is_asked.size))
            asked = numbered.take(np.flatnonzero(is_asked))
            population = Population.of(pool.target, self._coordinates, asked)
            is_rigid[population.origin[is_free(population, self._rng)]] = False
        return is_rigid

    def _draw(self, proposal: Proposal) -> tuple[Pool, int]:
        """Fresh draws of the proposal, without those of size 0, and how many were made."""
        points, members, parts = self._schedule.draws // REPLICATES, self._members, []
        span = Span(f"{self._rng.integers(2**62):x}", 0, points)
        for drawn in proposal.draws(self._channel, span, random_points):
            sizes = members.integrands(fades_at(drawn.coordinates, drawn.odds), members.parameters)
            kept = np.flatnonzero(sizes.any(axis=0))
            own = drawn.take(kept)
            ratios = proposal.ratios(own.odds, own)
            weights = balanced(ratios, drawn.shares) / (points * REPLICATES)
            odds = drawn.coordinates.translate(own.odds, self._coordinates)
            sample = Sample.independent(odds, weights, self._rng)
            parts.append(Pool(members, proposal, sample, sizes.take(kept, 1), ratios))
        return Pool.joined(parts), points * REPLICATES

    def _reweight(self, drawn: Pool, odds: float) -> Pool:
        return merged(drawn, Pool.of(self._members, drawn.proposal, self._particles), odds)

    def _swept(self, sample: Sample, pool: Pool) -> Sample:
        """Each after a sweep, in a system in which it lies in a tail and not on a thin set."""
        default, rng, moved = self._coordinates, self._rng, []
        for system, index in partition(default, sample.odds):
            own = sample.take(index)
            own = own._replace(odds=default.translate(own.odds, system))
            population = Population.of(pool.target, system, own)
            before = population.depth.copy()
            sweep(population, rng)
            # A copy becomes independent as far as it has moved. On a thin set it never does.
            is_new = rng.random(len(population)) < (population.depth != before).mean(axis=0)
            population.rename(is_new & is_free(population, rng), rng)
            moved.append(population.sample())
        return Sample.joined(moved or [sample])

    def _move(self, particles: Sample, pool: Pool) -> None:
        """These become the particles. The seeds move with them."""
        both = Sample.joined([particles, self._seeds])
        self._particles, self._seeds = self._swept(both, pool).parted()

    def _strike_weighed_seeds(self, pool: Pool) -> None:
        """They have moved since the fit, so a component at their very places does not count.

        While most are struck, the rest may only be slow to settle in a known mode, and move on.
        """
        usual = pool.excess_of_share(0.5)
        least = tuning.DRAWN_SOON if self._schedule.rounds else tuning.WEIGHED
        least = max(least, 2 * usual if usual < tuning.MISSED else 0)
        if self._has_thin_run and self._schedule.rounds:
            least = np.inf  # What no component could weigh is put down to that thin set.
        while count := len(self._seeds.weights):
            excess: FloatArray = pool.excess_of(Pool.of(self._members, pool.proposal, self._seeds))
            self._seeds = self._seeds.take(np.flatnonzero(excess > least))
            if excess.max() < tuning.DRAWN_SOON or np.sum(excess > least) > tuning.PROGRESS * count:
                break
            self._seeds = self._swept(self._seeds, pool)

    def _keep_the_better(self, pool: Pool) -> None:
        """Of the round's proposal and the best before it. A far worse one is not even refitted."""
        before, self.pool = self.assessment, pool
        new, old = self.judge(pool.proposal), self.judge(self.proposal)
        is_better = new.cost < old.cost or new.divergence < old.divergence - tuning.NEARER
        is_astray = new.divergence > old.divergence + tuning.ASTRAY
        is_astray &= not (is_better or self.proposal.is_plain)
        self.proposal, self.assessment = (pool.proposal, new) if is_better else (self.proposal, old)
        if is_astray:
            self.pool = pool.under(self.proposal)
        self._schedule.note(before, self.assessment, pool.proposal, is_astray)
