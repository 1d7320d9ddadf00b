"""Fitting the mixture: one step of expectation-maximisation (Cappé and others), and growing it.

Each component is refitted to the draws for which it is responsible. Where particles are heavy, a
new one is added. One that then does little for the variance is dropped again.
"""

import math

import numpy as np

from ...._channels.coordinates import Coordinates
from ...._util.gains import FloatArray
from .. import tuning
from ..numbers import TINY, effective, exceeded, shares_of, thin
from ..population import Sample
from .blocks import structures
from .chain_fit import Evidence
from .component import Component
from .component_fit import fit_component
from .mixture import Proposal, balanced
from .systems import choose_systems


def _floored(shares: FloatArray) -> FloatArray:
    """With enough for the true law, and for each component."""
    shares = shares_of(shares)
    fitted = shares_of(np.maximum(shares_of(shares[1:]), tuning.LEAST_SHARE / (1 - shares[0] + 1e-9)))
    plain = min(max(shares[0], tuning.PLAIN_SHARE), 1 - tuning.LEAST_SHARE * fitted.size)
    return np.append(plain, (1 - plain) * fitted)


def reshared(proposal: Proposal, ratios: FloatArray, size: FloatArray, mass: FloatArray) -> Proposal:
    """With the shares that give the least variance (He and Owen), and no needless component.

    Args:
        ratios, size, mass: The components' ratios at some draws, their sizes over the mean, and
            their shares of it.
    """
    most = max(tuning.MISSED, tuning.HEAVY * exceeded(size * balanced(ratios, proposal.shares), mass, 0.5))

    def best(kept: list[int]) -> tuple[FloatArray, float]:
        own, shares = ratios[kept], _floored(proposal.shares[kept])
        for _ in range(tuning.SHARE_ROUNDS):
            weights = balanced(own, shares)
            variance = mass * np.minimum(size * weights, most)
            shares = _floored(np.sqrt(shares * ((own * weights * shares[:, None]) @ variance) + TINY))
        return shares, float(mass @ np.minimum(size * balanced(own, shares), most))

    kept = list(range(len(ratios)))
    shares, variance = best(kept)
    for place in np.argsort(shares[1:], kind="stable") + 1:
        fewer = [other for other in kept if other != place]
        others, without = best(fewer)
        if without < tuning.NEEDED_GAIN * variance or len(fewer) > tuning.MOST_COMPONENTS:
            kept, shares = fewer, others
    return Proposal([proposal.components[place] for place in kept], shares)


class Fitter:
    """Fits proposals for one channel.

    Attributes:
        longest: The most steps that a component's chains may have, but for the simplest structure.
        steps: How many steps have been fitted, which is most of the time spent.
    """

    def __init__(self, coordinates: Coordinates, rng: np.random.Generator) -> None:
        self._coordinates, self._rng = coordinates, rng
        self.longest, self.steps = tuning.FIRST_CHAIN, 0
        self.is_rethinking = False

    def lengths(self, system: Coordinates) -> list[int]:
        """The steps of each structure."""
        return [structure.steps for structure in structures(system)]

    def _component(
        self, system: Coordinates, sample: Sample, mass: FloatArray, before: Component | None
    ) -> Component:
        """One that had a structure keeps it, unless longer chains have just been allowed."""
        lengths = self.lengths(system)
        numbers = [n for n, steps in enumerate(lengths) if steps <= max(self.longest, lengths[0])]
        if before and not self.is_rethinking:
            numbers = [before.structure]
        elif before:
            numbers = [n for n in numbers if lengths[n] >= lengths[before.structure]]
        count = tuning.Effort.fitted_draws(system.size)
        least = mass.sum() / min(count, tuning.KEPT_PER_EFFECTIVE * effective(mass))
        kept, own = thin(mass, least, self._rng)
        sample = sample.take(kept)
        # Copies of one particle are worth more than one draw, and less than their number.
        size = tuning.INDEPENDENCE * sample.families(own)
        evidence = Evidence(self._coordinates.translate(sample.odds, system), shares_of(own), size)
        self.steps += sum(lengths[n] for n in numbers[-1:])
        return fit_component(system, evidence, numbers, self._rng)

    def refit(self, proposal: Proposal, sample: Sample, mass: FloatArray, heavy: FloatArray) -> Proposal:
        """The next proposal.

        Args:
            mass: How much each draw of the sample counts for the components that there are.
            heavy: How much it counts for new ones.
        """
        parts = proposal.ratios(sample.odds) * proposal.shares[:, None] + TINY
        # The true law keeps what it serves only if it has earned more than its least share.
        parts[0] *= proposal.shares[0] > tuning.PLAIN_SHARE or proposal.is_plain
        parts *= mass / parts.sum(axis=0)
        components, shares = [proposal.components[0]], [proposal.shares[0] * (not proposal.is_plain)]
        for component, share, own in zip(proposal.components[1:], proposal.shares[1:], parts[1:], strict=True):
            if own.any():
                components.append(self._component(component.coordinates, sample, own, component))
                shares.append(share)
        if heavy.any():
            for system, own in choose_systems(self._coordinates, sample.odds, heavy, proposal.is_plain):
                components.append(self._component(system, sample, own, None))
                shares.append(tuning.NEW_SHARE * own.sum() / heavy.sum())
        return Proposal(components, _floored(np.array(shares) + TINY))
