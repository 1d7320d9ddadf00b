"""The judge: what the particles say of a proposal.

A draw's *excess* is its weight times its size, over the mean. Its mean under the target is 1 plus
the relative variance of one draw. A proposal's own draws cannot show where it is large, since they
hardly ever go there. The particles can, because they are moved by the user's function alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from ..tally import TAIL_SHARE
from . import tuning
from .numbers import HUGE, TINY, exceeded, largest_tail, shares_of
from .pool import Pool


class WeightTail(NamedTuple):
    """Pairs of an excess and a share of the mean that may reach it."""

    excess: FloatArray
    share: FloatArray

    @classmethod
    def of(cls, excess: FloatArray, shares: FloatArray) -> "WeightTail":
        """From each draw's excess and its own share."""
        order = np.argsort(-excess)
        return cls(excess[order], np.cumsum(shares[order]))

    @classmethod
    def joined(cls, tails: Sequence["WeightTail"]) -> "WeightTail":
        """The worst that any of them says."""
        return cls(*map(np.concatenate, zip(*tails, strict=True)))

    def beyond(self, excess: float) -> float:
        """The share that may be heavier than this."""
        return float(self.share[self.excess > excess].max(initial=0))

    def undrawn(self, draws: float, least: float) -> float:
        """The share, heavier than `least`, that so many draws may not have hit three times."""
        shares = np.minimum(tuning.SHARE_MARGIN * self.share, 3 * self.excess / draws)
        return float(shares[self.excess >= least].max(initial=0))


class Assessment(NamedTuple):
    """On a proposal, by the worst of the integrands that it is to serve.

    Attributes:
        variance: The mean excess, with none counted above `tuning.MISSED`.
        divergence: The mean of its logarithm.
        heavy: The excess that `tuning.HEAVY_SHARE` of the mean reaches.
        missed: For each of them, the share above `tuning.MISSED`.
        tail: That of the particles, and the worst that the seeds may stand for.
        unweighed: How many seeds may stand in a mode that matters and is hardly ever drawn.
    """

    variance: float
    divergence: float
    heavy: float
    missed: FloatArray
    tail: WeightTail
    unweighed: int

    @property
    def cost(self) -> float:
        """About the draws needed for 1%, over those that a relative variance of 1 needs."""
        heaviest = self.tail.excess[self.tail.share > TAIL_SHARE].max(initial=0)
        return self.variance + min(heaviest, 10 * tuning.MISSED) / tuning.EXCESS_PER_COST


@np.errstate(over="ignore")
def judge(pool: Pool, seeds: Pool) -> Assessment:
    """On the proposal that both are under."""
    figures, tails = list[tuple[float, ...]](), []
    for size, mean in zip(pool.sizes, pool.means, strict=True):
        if not mean:
            figures.append((tuning.MISSED, np.log(HUGE), HUGE, 0))
            continue
        excess = np.minimum(pool.weights * (size / mean), HUGE)
        shares = shares_of(size * pool.sample.weights)
        tails.append(WeightTail.of(excess, shares))
        figures.append(
            (
                shares @ np.minimum(excess, tuning.MISSED),
                shares @ np.log(excess + TINY),
                exceeded(excess, shares, tuning.HEAVY_SHARE),
                tails[-1].beyond(tuning.MISSED),
            )
        )
    variance, divergence, heavy, _ = np.max(figures, axis=0).tolist()
    missed = np.array(figures)[:, -1]

    excess, tails_of_seeds = pool.excess_of(seeds), largest_tail(seeds.sample.odds)
    stakes = pool.target.sum(seeds.sizes) * tails_of_seeds if pool.means.any() else excess
    tails.append(WeightTail(excess, np.minimum(stakes, 1)))
    unweighed = np.count_nonzero((excess > tuning.DRAWN_SOON) & (stakes > tuning.LEAST_STAKE))
    return Assessment(variance, divergence, heavy, missed, WeightTail.joined(tails), int(unweighed))
