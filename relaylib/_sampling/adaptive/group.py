"""A group of integrands that share a proposal, and its weighted draws.

The pilot does no more than the precision needs, without being told that precision. A task's draws
double until it is reached, and each doubling lets the training go on for as long as that pays.
Each shard is unbiased by itself, and any job can repeat the steps that lead to its proposal.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._util.gains import FloatArray, IntArray
from ..points import REPLICATES, Span, sobol_points
from ..sources import Draws, Source, plain_source
from ..tally import TAIL_SHARE, Difficulty
from . import tuning
from .integrands import Integrands, Target, fades_at
from .judge import Remainder, remainder
from .numbers import resample
from .proposal.mixture import Proposal, balanced
from .splitting import split
from .stages import Run
from .training import Training


def _thinning(left: Remainder | None) -> int:
    """Beside a large remainder, the proposal gets this many times fewer draws."""
    return 4 if left and tuning.REMAINDER_CALLS * left.share > tuning.MOST_REMAINDER_CALLS else 1


def _particles_per_draw(left: Remainder) -> float:
    calls = min(tuning.REMAINDER_CALLS * left.share, tuning.MOST_REMAINDER_CALLS)
    # A plain draw costs about half a move.
    return calls / (tuning.PLAIN_PER_PARTICLE / 2 + (tuning.STEPS + 2) * (len(left.stages) - 1))


def _proposed(first: Target, proposal: Proposal, left: Remainder | None, span: Span) -> Draws:
    """The proposal's draws, with no weight on the remainder."""
    part = span.thinned(_thinning(left))
    scale = (span.stop - span.start) / (part.stop - part.start)
    for drawn in proposal.draws(first.integrands.channel, part, sobol_points):
        ratios, fades = proposal.ratios(drawn.odds, drawn), fades_at(drawn.coordinates, drawn.odds)
        weights = balanced(ratios, drawn.shares) * scale
        if left:
            size = first.integrands(fades, first.parameters)[0]
            weights[balanced(ratios, proposal.shares) * size > left.limit] = 0
        yield fades, weights


def _by_replicate(
    mass: FloatArray, replicate: IntArray, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """As many particles for each replicate, with its total mass."""
    count = 2 * mass.size // REPLICATES + 1
    index = np.zeros((REPLICATES, count), np.intp)
    totals = np.bincount(replicate, mass, REPLICATES)
    for number in np.flatnonzero(totals):
        own = np.flatnonzero(replicate == number)
        index[number] = own[resample(mass[own], count, rng)]
    return index.ravel(), np.repeat(totals / count, count)


def _split(first: Target, proposal: Proposal, left: Remainder, span: Span) -> Draws:
    """The remainder, from fresh runs of splitting.

    A particle belongs to the replicate of the plain draw that it descends from. Families are
    uncorrelated, so the replicates show the variance (Chan and Lai).
    """
    channel, draws = first.integrands.channel, REPLICATES * (span.stop - span.start)
    rng, most = np.random.default_rng([int(span.stream, 16), span.start]), tuning.Effort.of(channel).most_particles
    total = max(_particles_per_draw(left) * draws, min(tuning.FEWEST_PARTICLES, most))
    runs = int(-(-total // most))
    for _ in range(runs):
        population = split(left.stages, int(-(-total // runs)), rng)
        odds = population.sample().odds
        mass = population.mass * (proposal.weights(odds) * population.size > left.limit)
        if mass.any():
            index, mass = _by_replicate(mass * draws / runs, population.origin % REPLICATES, rng)
            yield fades_at(channel.coordinates, odds.take(index, 1)), mass / population.size[index]


class Group:
    """Some integrands, by their numbers, and their training. With none, they get plain draws.

    Args:
        runs: Those of splitting that reached the first.

    Attributes:
        is_minor: Whether they matter so little that the first proposal and a few draws will do.
    """

    def __init__(
        self,
        integrands: Integrands,
        numbers: Sequence[int],
        training: Training | None = None,
        runs: Sequence[Run] = (),
    ) -> None:
        self._integrands, self.numbers, self.training = integrands, list(numbers), training
        self._runs, self.is_minor = runs, False
        self._sources: list[Source] = []
        if training:
            training.train(tuning.FIRST_DRAWS)

    @property
    def is_hopeless(self) -> bool:
        """Whether neither the proposal nor splitting reaches most of the first."""
        is_missed = self.training and self.training.verdict.beyond(tuning.MISSED) > 0.5
        return bool(is_missed) and not any(run.stages for run in self._runs)

    def means(self) -> FloatArray:
        """A rough one for each integrand, or 0."""
        if not self.training or not self.training.sample.weights.any():
            return np.zeros(len(self.numbers))
        sample, integrands = self.training.sample, self._integrands
        fades = fades_at(integrands.channel.coordinates, sample.odds)
        return integrands(fades, integrands.parameters[self.numbers]) @ sample.weights

    def source(self, draws: int = 0) -> Source:
        """For the shards that end within so many draws of their task."""
        if not self.training:
            return plain_source(self._integrands.channel, self.numbers, counting=False)
        doublings = max((draws - 1) // tuning.FIRST_DRAWS, 0).bit_length()
        while len(self._sources) <= doublings:
            reached = tuning.FIRST_DRAWS << len(self._sources)
            self.training.train(tuning.FIRST_DRAWS if self.is_minor else reached)
            self._sources.append(self._source(self.training, reached))
        return self._sources[doublings]

    def _source(self, training: Training, draws: int) -> Source:
        channel, means, bound = self._integrands.channel, self.means(), self._integrands.bound
        proposal, verdict, left = training.proposal, training.verdict, None
        missed = min(verdict.beyond(tuning.MISSED), verdict.undrawn(16 * draws) if verdict.heavy < draws else 1)
        is_missed = missed > max(tuning.TOLERATED_MISS / draws**0.5, TAIL_SHARE)
        if is_missed and means.all():
            left = remainder(proposal, self._runs, means, training.missed)
        if not left and (plain := training.plain_verdict()):
            proposal, verdict = Proposal.plain(channel.coordinates), plain

        # No weight is above one over the true law's share, so nothing claims more than counting.
        fewer = _thinning(left)
        most = np.full(means.size, fewer / proposal.shares[0])
        heavy = verdict.heavy if proposal.is_plain else max(verdict.heavy, tuning.LEAST_HEAVY)
        heavy_weight, tail_weight = np.outer([heavy, verdict.excess.max(initial=heavy)], means)
        undrawn = verdict.undrawn(draws) * means
        difficulty = Difficulty.COUNTED if is_missed else Difficulty.NONE
        if left:
            heavy_weight = tail_weight = np.full(means.size, left.limit * fewer)
            difficulty = Difficulty.THIN if left.is_thin else Difficulty.UNLEARNT
        heavy_weight, tail_weight = (
            np.where(means > 0, np.minimum(own, most * bound), most * min(bound, 1))
            for own in (heavy_weight, tail_weight)
        )
        if left:
            # What one plain draw's offspring may weigh.
            seen = tuning.Effort.of(channel).splitting_particles / (left.families or np.inf)
            family = max(tuning.STAGE_VARIANCE * len(left.stages), seen) / _particles_per_draw(left)
            heavy_weight = tail_weight = np.maximum(heavy_weight, family * left.share * means)

        first = self._integrands.target(self.numbers[0])
        return Source(
            self.numbers,
            partial(_proposed, first, proposal, left),
            heavy_weight,
            unseen=most,
            bulk=1 if proposal.is_plain and not left else None,
            tail_weight=tail_weight,
            undrawn=undrawn,
            remainder=partial(_split, first, proposal, left) if left else None,
            difficulty=difficulty,
            channel=channel,
            minor=self.is_minor,
            for_draws=self.source,
        )
