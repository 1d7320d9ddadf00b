"""A group of integrands that share a proposal, and its sources of draws.

The pilot does no more than the precision needs, without being told that precision. A task's draws
double until it is reached, and each doubling lets the training go on for as long as that pays.
Each shard is unbiased by itself, and any job can repeat the steps that lead to its proposal.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from ..shared import SharedDraws
from ..sources import Source, weighed
from ..tally import TAIL_SHARE, Difficulty
from . import tuning
from .draws import particles_per_draw, proposed, split_off, thinning
from .integrands import Integrands, fades_at
from .judge import Assessment, WeightTail
from .proposal.mixture import Proposal
from .splitting import split
from .training import Training
from .validation import Remainder, Validation, remainder


class _Review(NamedTuple):
    """The means, and what the particles and the validation samples say of two proposals."""

    means: FloatArray
    fitted: Assessment
    plain: Assessment

    @property
    def is_plain_better(self) -> bool:
        """Whether the true law, whose draws are quicker, serves as well as the fitted one."""
        fitted, plain = self.fitted, self.plain
        if plain.cost < tuning.DRAW_COST * fitted.cost and plain.heavy < tuning.MISSED:
            return True
        is_useless = fitted.missed.min() > tuning.MOSTLY_MISSED
        return bool(is_useless and plain.heavy < tuning.DRAW_COST * fitted.heavy)


class Group:
    """Some integrands, by their numbers, and their training.

    Args:
        validations: Of the first integrand.

    Attributes:
        numbers: More may be added, which the proposal then serves as well as it can.
        is_minor: Whether they matter so little that the first proposal and a few draws will do.
    """

    def __init__(
        self,
        shared: SharedDraws,
        integrands: Integrands,
        numbers: Sequence[int],
        training: Training,
        validations: Sequence[Validation],
        rng: np.random.Generator,
    ) -> None:
        self._shared, self._integrands, self._channel = shared, integrands, integrands.channel
        self._validations = list(validations)
        self.numbers, self.training, self.is_minor = list(numbers), training, False
        self._trained = list(numbers)
        self._sources: list[Source] = []
        self._review: _Review | None = None
        training.train(tuning.FIRST_DRAWS)
        for validation in validations:
            if validation.is_thin:
                self._try_again(validation, rng)

    def _try_again(self, run: Validation, rng: np.random.Generator) -> None:
        """A run on a thin set that seems to be learnt is made anew, and may be learnt from too."""
        count = tuning.Effort.of(self._channel).splitting_particles

        def missed(one: Validation) -> float:
            mean = max(self.means()[0], one.mass.sum())
            return float(one.missed(self.training.proposal, mean).sum() / one.mass.sum())

        for turn in range(1, tuning.MOST_RUNS + 1):
            if missed(run) > tuning.MOSTLY_MISSED:
                return
            if not len(population := split(run.stages, count, rng)):
                return
            run = Validation.of_run(population, run.stages, rng)
            self._validations.append(run)
            if turn == tuning.MOST_RUNS or not tuning.HEAVY_SHARE < missed(run) < tuning.HOPELESS:
                return
            self.training.adopt(run.sample)
            self.training.train(tuning.FIRST_DRAWS)

    def means(self) -> FloatArray:
        """A rough one for each integrand, or 0."""
        sample, integrands = self.training.pool.sample, self._integrands
        if not sample.weights.any():
            return np.zeros(len(self.numbers))
        fades = fades_at(self._channel.coordinates, sample.odds)
        means = integrands(fades, integrands.parameters[self._trained]) @ sample.weights
        return np.pad(means, (0, len(self.numbers) - means.size), "edge")

    @property
    def is_out_of_reach(self) -> bool:
        """Whether neither the proposal nor splitting reaches most of the first."""
        is_missed = self.training.assessment.tail.beyond(tuning.MISSED) > tuning.MOSTLY_MISSED
        return is_missed and not any(validation.stages for validation in self._validations)

    def source(self, draws: int = 0) -> Source:
        """For the shards that end within so many draws of their task."""
        doublings = max((draws - 1) // tuning.FIRST_DRAWS, 0).bit_length()
        while len(self._sources) <= doublings:
            reached, before = tuning.FIRST_DRAWS << len(self._sources), self.training.pool
            self.training.train(tuning.FIRST_DRAWS if self.is_minor else reached)
            if self._review is None or self.training.pool is not before:
                self._review = self._reviewed()
            self._sources.append(self._source(self._review, reached))
        # Kept with this reference back, a source would hold the pilot's memory after its task.
        return self._sources[doublings]._replace(for_draws=self.source)

    def _reviewed(self) -> _Review:
        training, means = self.training, self.means()
        if means[0]:  # A validation sample may know of more than the particles have kept.
            known = max(one.missed(training.proposal, means[0]).sum() for one in self._validations)
            means = means * max(1, 1 - training.assessment.missed[0] + known / means[0])

        def validated(proposal: Proposal, assessment: Assessment) -> Assessment:
            tails = [one.tail(proposal, means[0]) for one in self._validations if means[0]]
            return assessment._replace(tail=WeightTail.joined([assessment.tail, *tails]))

        plain = Proposal.plain(self._channel.coordinates)
        fitted = validated(training.proposal, training.assessment)
        return _Review(means, fitted, validated(plain, training.judge(plain)))

    def _stranded(self, left: Remainder, means: FloatArray) -> FloatArray:
        """What each mean may have in a mode that neither the proposal nor the thin run reaches."""
        pool, integrands = self.training.pool.under(self.training.proposal), self._integrands
        is_left = pool.weights * pool.sizes[0] > max(left.limit, tuning.MISSED * means[0])
        free = pool.take(np.flatnonzero(is_left & ~self.training.are_rigid(pool, is_left)))
        mass = free.sizes[0] * free.sample.weights
        is_credible = free.sample.families(mass) > tuning.FEW_DRAWS
        if not is_credible or mass.sum() < tuning.OUTSEEN * left.free + TAIL_SHARE * means[0]:
            return np.zeros(means.size)
        fades = fades_at(self._channel.coordinates, free.sample.odds)
        sizes = integrands(fades, integrands.parameters[self.numbers])
        return tuning.SHARE_MARGIN * sizes @ free.sample.weights

    def _source(self, review: _Review, draws: int) -> Source:
        proposal, means, assessment = self.training.proposal, review.means, review.fitted
        # Heavy draws that a few more doublings would bring need no splitting.
        missed = assessment.tail.undrawn(2 * tuning.HORIZON * draws, tuning.MISSED)
        # A larger share would set the heavy weight, whose allowance outlasts this shard.
        most_tolerated = tuning.SHARE_MARGIN * tuning.HEAVY_SHARE
        tolerated = np.clip(tuning.TOLERATED_MISS / draws**0.5, TAIL_SHARE, most_tolerated)
        is_missed, left = missed > tolerated, None
        if is_missed and means[0]:
            left = remainder(proposal, self._validations, means, assessment.missed)
        if not left and review.is_plain_better:
            proposal, assessment = Proposal.plain(self._channel.coordinates), review.plain

        heavy = assessment.heavy if proposal.is_plain else max(assessment.heavy, tuning.LEAST_HEAVY)
        weights = np.outer([heavy, assessment.tail.excess.max(initial=heavy)], means)
        difficulty = Difficulty.COUNTED if is_missed else Difficulty.NONE
        if left:
            weights[:] = left.limit * thinning(left)
            difficulty = Difficulty.THIN if left.is_thin else Difficulty.UNLEARNT
        # No weight is above one over the true law's share. So no less is claimed than counting
        # could, and where nothing was seen, no more.
        most, bound = thinning(left) / proposal.shares[0], self._integrands.bound
        weights = np.where(means > 0, np.minimum(weights, most * bound), most * min(bound, 1))
        if left:
            # What one plain draw's offspring may weigh.
            seen = tuning.Effort.of(self._channel).splitting_particles / (left.families or np.inf)
            family = max(tuning.STAGE_VARIANCE * len(left.stages), seen) / particles_per_draw(left)
            weights = np.maximum(weights, family * left.share * means)

        undrawn = assessment.tail.undrawn(draws, assessment.heavy) * means
        if left and left.is_thin and (stranded := self._stranded(left, means)).any():
            # Those draws are given no weight, so no number of draws may shrink the allowance.
            weights[1] += stranded / np.finfo(float).eps
            undrawn, difficulty = stranded, Difficulty.COUNTED

        first = self._integrands.target(self.numbers[0])
        unweighed = partial(proposed, first, proposal, left)
        return Source(
            self.numbers,
            partial(weighed, unweighed),
            weights[0],
            unseen=np.full(means.size, most),
            bulk=1 if proposal.is_plain and not left else None,
            tail_weight=weights[1],
            undrawn=undrawn,
            remainder=partial(split_off, first, proposal, left) if left else None,
            difficulty=difficulty,
            shared=self._shared,
            minor=self.is_minor,
            unweighed=None if proposal.is_plain else unweighed,
        )
