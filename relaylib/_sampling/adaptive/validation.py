"""Samples that no fit has seen, and the part of a mean that is left to splitting.

Particles on a thin set cannot move, so a fit may learn their very places and seem good. And what
one run of splitting alone has found counts for little among all the particles. So the judge also
takes *validation samples*: plain draws that were held out, and each run by itself.

What a proposal misses for good becomes a *remainder* if a run can reach it: every draw that is
heavier than a limit. The proposal's draws leave that out, and fresh runs estimate it. The two parts
add up to the whole, so nothing is counted twice and no weight is a surprise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from ..tally import TAIL_SHARE
from . import tuning
from .judge import WeightTail
from .moves import is_free
from .numbers import HUGE, shares_of
from .population import Population, Sample
from .proposal.mixture import Proposal
from .splitting import Stage


class Validation(NamedTuple):
    """A sample of one integrand.

    Attributes:
        mass: What each draw adds to the estimate of its mean.
        stages: Those of the run that made it. Empty for plain draws, and if they are not nested.
        rigid: The mass of each draw that can take only tiny steps, as on a thin set, and else 0.
    """

    sample: Sample
    mass: FloatArray
    stages: Sequence[Stage] = ()
    rigid: FloatArray = np.zeros(1)

    @classmethod
    def of_run(
        cls, population: Population, stages: Sequence[Stage], rng: np.random.Generator
    ) -> "Validation":
        """From the last particles of a run of splitting. The test for rigid ones moves them."""
        rigid = population.mass * ~is_free(population, rng)
        return cls(population.sample(), population.mass, stages, rigid)

    @property
    def is_thin(self) -> bool:
        """Whether it is a run that can be repeated, and much of it lies on a thin set."""
        return bool(self.stages and self.rigid.sum() > tuning.FREE_SHARE * self.mass.sum())

    @np.errstate(over="ignore")
    def excess(self, proposal: Proposal, mean: float) -> FloatArray:
        """That of each draw."""
        size = self.mass / self.sample.weights
        return np.minimum(proposal.weights(self.sample.odds) * (size / mean), HUGE)

    def missed(self, proposal: Proposal, mean: float) -> FloatArray:
        """The mass of each draw that the proposal misses, and else 0."""
        return self.mass * (self.excess(proposal, mean) > tuning.MISSED)

    def tail(self, proposal: Proposal, mean: float) -> WeightTail:
        """Its heavy draws. The particles know the lighter ones better."""
        tail = WeightTail.of(self.excess(proposal, mean), self.mass / mean)
        return WeightTail(*(part[tail.excess > tuning.DRAWN_SOON] for part in tail))


class Remainder(NamedTuple):
    """The draws of a group's first integrand whose weight times size is above `limit`.

    Attributes:
        share: About how much of its mean they hold.
        stages: Those of the run that reaches them.
        families: How many independent draws that run's particles among them were worth.
        is_thin: Whether they lie on a thin set.
        free: The mass that the run found among them, off any thin set.
    """

    limit: float
    share: float
    stages: Sequence[Stage]
    families: float
    is_thin: bool
    free: float


def remainder(
    proposal: Proposal, validations: Sequence[Validation], means: FloatArray, missed: FloatArray
) -> Remainder | None:
    """Along the run that tells most of what is missed, unless none sees enough of that.

    Args:
        means: Of all the group's integrands.
        missed: For some of them from the first on, the share that the particles show to be missed.
    """
    masses = [validation.missed(proposal, means[0]) for validation in validations]
    families = np.array([w.sample.families(m) for w, m in zip(validations, masses, strict=True)])
    seen = np.array([mass.sum() for mass in masses]) / means[0]
    # What a few families carry is mostly luck.
    credible = seen * np.minimum(families / tuning.FEW_DRAWS, 1) ** 2
    most = max(credible.max(initial=0), missed[0] * (missed[0] > TAIL_SHARE))
    able = [
        n for n, one in enumerate(validations) if one.stages and seen[n] * tuning.OUTSEEN > most
    ]
    if not able:
        return None
    place = max(able, key=lambda n: credible[n] * families[n])
    run, share = validations[place], min(max(*missed, seen[place], tuning.LEAST_REMAINDER), 1)
    # A large one leaves more to the proposal, since its variance goes with the square of its share.
    limit = max(tuning.LIMITS[0] * means[0], tuning.LIMITS[1] * share * means[means > 0].min())
    is_left = run.excess(proposal, limit) > 1
    mass = run.mass * is_left
    is_rigid = is_left & (run.rigid > 0)
    is_thin = bool(shares_of(mass) @ is_rigid > tuning.FREE_SHARE)
    # Among many modes, splitting loses most of them in nearly every run. So it is the last resort.
    if not is_thin and share < tuning.LEAST_UNLEARNT:
        return None
    share = min(max(mass.sum() / means[0], share), 1)
    free = float(mass @ ~is_rigid)
    return Remainder(limit, share, run.stages, run.sample.families(mass), is_thin, free)
