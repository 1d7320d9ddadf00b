"""The judge: what the particles say of a proposal.

A draw's *excess* is its weight times its size, over the mean. Its mean under the target is 1 plus
the relative variance of one draw. A proposal's own draws cannot show where it is large, since they
hardly ever go there. The particles can, because they are moved by the user's function alone.

What is missed for good, such as a thin set, becomes a *remainder* if splitting can reach it: every
draw that is heavier than a limit. The proposal's draws leave that out, and splitting estimates it.
The two parts add up to the whole, so nothing is counted twice and no weight is a surprise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from ..tally import TAIL_SHARE
from . import tuning
from .numbers import HUGE, TINY, exceeded, shares_of
from .proposal.mixture import Proposal
from .splitting import Stage
from .stages import Run


class Verdict(NamedTuple):
    """On a proposal, by the worst of the integrands that it is to serve.

    Attributes:
        variance: The mean excess, with none counted above `tuning.MISSED`.
        divergence: The mean of its logarithm, which shows progress while all draws are missed.
        heavy: The excess that `tuning.HEAVY_SHARE` of the mean reaches.
        excess, share: Pairs of an excess and a share of the mean that may reach it.
    """

    variance: float
    divergence: float
    heavy: float
    excess: FloatArray
    share: FloatArray

    def beyond(self, excess: float) -> float:
        """The share that may be heavier than this."""
        return float(self.share[self.excess > excess].max(initial=0))

    def undrawn(self, draws: int) -> float:
        """The share that may lie where so many draws have not been, for want of three there."""
        is_heavier = self.excess >= self.heavy
        shares = np.minimum(1.5 * self.share, 3 * self.excess / draws)
        return float(shares[is_heavier].max(initial=0))

    @property
    def cost(self) -> float:
        """About the draws needed for 1%, over those that a relative variance of 1 needs."""
        tail = self.excess[self.share > TAIL_SHARE].max(initial=0)
        return self.variance + min(tail, 10 * tuning.MISSED) / 150


@np.errstate(over="ignore")
def judge(
    weights: FloatArray, mass: FloatArray, sizes: FloatArray, seeds: tuple[FloatArray, FloatArray]
) -> Verdict:
    """From a weighted sample.

    Args:
        weights: Those that the proposal gives its draws.
        mass, sizes: For each integrand, what each draw adds to the mean, and its size there.
        seeds: The excess of each seed that is not weighed, and the most that its share can be.
    """
    figures, excesses, shares = [(1.0, 0.0, 1.0)], [seeds[0]], [seeds[1]]
    for own, size in zip(mass, sizes, strict=True):
        if not own.any():
            figures.append((tuning.MISSED, np.log(HUGE), HUGE))
            continue
        excess, share = np.minimum(weights * (size / own.sum()), HUGE), shares_of(own)
        variance, divergence = share @ np.minimum(excess, tuning.MISSED), share @ np.log(excess + TINY)
        figures.append((variance, divergence, exceeded(excess, share, tuning.HEAVY_SHARE)))
        order = np.argsort(-excess)
        excesses.append(excess[order])
        shares.append(np.cumsum(share[order]))
    variance, divergence, heavy = np.max(figures, axis=0).tolist()
    return Verdict(variance, divergence, heavy, np.concatenate(excesses), np.concatenate(shares))


class Remainder(NamedTuple):
    """The draws of a group's first integrand whose weight times size is above `limit`.

    Attributes:
        share: About how much of its mean they hold.
        stages: Those of the run that reaches them.
        families: How many independent draws that run's particles among them were worth.
        is_thin: Whether they lie on a thin set.
    """

    limit: float
    share: float
    stages: Sequence[Stage]
    families: float
    is_thin: bool


@np.errstate(over="ignore")
def remainder(
    proposal: Proposal, runs: Sequence[Run], means: FloatArray, missed: float
) -> Remainder | None:
    """Along the run that tells most of what is missed, unless none sees enough of that.

    Args:
        runs: Those that reached the first integrand.
        means: Of all the group's integrands.
        missed: The share that the training's particles show to be missed.
    """
    found = []
    for run in (run for run in runs if run.stages):
        terms = proposal.weights(run.sample.odds) * (run.mass / run.sample.weights)
        mass = run.mass * (terms > tuning.LIMITS[0] * means[0])
        families = run.sample.families(mass)
        # What a few families carry is mostly luck.
        credible = mass.sum() * min(families / tuning.FEW_DRAWS, 1) ** 2
        if missed <= TAIL_SHARE or mass.sum() * tuning.OUTSEEN > missed * means[0]:
            found.append((credible, families, run, mass))
    most = max((credible for credible, *_ in found), default=0)
    near = [one for one in found if one[0] * tuning.OUTSEEN >= most]
    if not near:
        return None
    _, families, run, mass = max(near, key=lambda one: one[1])
    share = min(max(missed, mass.sum() / means[0], tuning.LEAST_REMAINDER), 1)
    # A large one leaves more to the proposal, since its variance goes with the square of its share.
    limit = max(tuning.LIMITS[0] * means[0], tuning.LIMITS[1] * share * means.min())
    return Remainder(limit, share, run.stages, families, shares_of(mass) @ run.is_rigid > 0.25)
