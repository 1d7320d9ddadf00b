"""All that a training knows of its target: weighted draws, and a proposal's view of them.

The target of a group is the sum of a few of its integrands, each over its own mean. So the
target's size has a mean of 1, and a draw's *excess* is that size times the proposal's weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._util.gains import FloatArray, IntArray
from . import tuning
from .integrands import Target, fades_at
from .numbers import HUGE, TINY, exceeded, resample, shares_of, thin
from .population import Sample
from .proposal.mixture import Proposal, balanced


@dataclass(frozen=True)
class Pool:
    """A sample under a proposal.

    Attributes:
        members: A target whose terms are the integrands. Its scales play no part.
        sizes: Each integrand's, at each draw.
        ratios: Each component's density over the true law's, at each draw.
    """

    members: Target
    proposal: Proposal
    sample: Sample
    sizes: FloatArray
    ratios: FloatArray

    @classmethod
    def of(cls, members: Target, proposal: Proposal, sample: Sample) -> "Pool":
        """With the sizes and the ratios worked out."""
        integrands, sizes = members.integrands, np.zeros((len(members.parameters), 0))
        if len(sample.weights):
            fades = fades_at(integrands.channel.coordinates, sample.odds)
            sizes = integrands(fades, members.parameters)
        return cls(members, proposal, sample, sizes, proposal.ratios(sample.odds))

    @classmethod
    def joined(cls, pools: Sequence["Pool"]) -> "Pool":
        """All their draws. They are under one proposal."""
        return replace(
            pools[0],
            sample=Sample.joined([pool.sample for pool in pools]),
            sizes=np.hstack([pool.sizes for pool in pools]),
            ratios=np.hstack([pool.ratios for pool in pools]),
        )

    def take(self, index: IntArray) -> "Pool":
        """Some of its draws."""
        sizes, ratios = self.sizes.take(index, 1), self.ratios.take(index, 1)
        return replace(self, sample=self.sample.take(index), sizes=sizes, ratios=ratios)

    def times(self, factors: FloatArray | float) -> "Pool":
        """With its weights multiplied."""
        return replace(self, sample=self.sample.times(factors))

    def under(self, proposal: Proposal) -> "Pool":
        """The same draws under another proposal, which may keep some of this one's components."""
        known = {id(one): place for place, one in enumerate(self.proposal.components)}
        places = [0, *(known.get(id(one), -1) for one in proposal.components[1:])]
        ratios = self.ratios[places] if min(places) == 0 else proposal.ratios(self.sample.odds)
        return replace(self, proposal=proposal, ratios=ratios)

    @cached_property
    def means(self) -> FloatArray:
        """Its estimate for each integrand."""
        return self.sizes @ self.sample.weights

    @cached_property
    def target(self) -> Target:
        """An integrand whose mean is not known yet counts as the rarest."""
        means = self.means
        known = np.where(means > 0, means, means[means > 0].min() if means.any() else 1)
        stress = shares_of(np.geomspace(1, tuning.RAREST_STRESS, means.size))
        return self.members._replace(scales=stress / np.maximum(known, TINY))

    @cached_property
    def weights(self) -> FloatArray:
        """Those that the proposal gives the draws."""
        return balanced(self.ratios, self.proposal.shares)

    @cached_property
    def mass(self) -> FloatArray:
        """Each draw's share of the target."""
        return shares_of(self.target.sum(self.sizes) * self.sample.weights)

    @np.errstate(over="ignore")
    def excess_of(self, other: "Pool") -> FloatArray:
        """That of another pool's draws, by this one's means. With none known, all are heavy."""
        if not self.means.any():
            return np.full(other.weights.size, HUGE)
        return np.minimum(self.target.sum(other.sizes) * other.weights, HUGE)

    @cached_property
    def excess(self) -> FloatArray:
        """That of its own draws."""
        return self.excess_of(self)

    def excess_of_share(self, share: float) -> float:
        """The excess that this share of the target reaches, or 0 if nothing is known."""
        return exceeded(self.excess, self.mass, share) if self.mass.any() else 0

    def thinned(self, count: float, rng: np.random.Generator) -> "Pool":
        """About so many of its draws at most, which stand for all."""
        kept, mass = thin(self.mass, 1 / count, rng)
        return self.take(kept).times(mass / self.mass[kept])

    def resampled(self, count: int, rng: np.random.Generator) -> Sample:
        """Particles. Light draws get more than their share, so that a minor mode is not lost."""
        if not self.mass.any():
            return self.sample.take(np.arange(0))
        wanted = shares_of(self.mass + shares_of(np.sqrt(self.mass)) / 2)
        index = resample(wanted, count, rng)
        return self.sample.take(index).times(1 / (count * wanted[index]))


def merged(draws: Pool, particles: Pool, odds: float) -> Pool:
    """A proposal's draws and some particles as one sample, by the balance heuristic.

    The particles are taken for draws from the target itself, `odds` times as many as the
    proposal's. So the draws count where they are light, and the particles where draws are rare.
    """
    if not particles.means.any():
        return draws
    pool = particles
    for _ in range(3):  # The excess depends on the means, and they on it.
        light, other = (1 / (1 + odds * pool.excess_of(part)) for part in (draws, particles))
        pool = Pool.joined([draws.times(light), particles.times(1 - other)])
    return pool
