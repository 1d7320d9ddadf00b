"""Links that are made of Gaussian scatter: correlated entries, estimates and matrices.

A link and its estimates are the *members* of one part. Their scatter is an array over (member,
row, column), whose correlation is a product of one matrix for each axis. So it is a white array
with a factor applied along each axis.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..._util.gains import Fades, FloatArray
from ..._util.units import LN_PER_DB
from ..algebra import Array, phasor, power
from ..laws.law import Absent, FadingLaw
from ..laws.lognormal import Lognormal
from ..laws.nakagami import Nakagami
from ..laws.rayleigh import Rayleigh
from ..laws.rician import Rician
from ..plain import LARGEST_GAIN, SMALLEST_GAIN
from .correlation import Correlation, cholesky
from .entries import k_factor
from .phases import polar


def rayleigh_gains(law: FadingLaw) -> int | None:
    """How many Gaussian coefficients a gain is the sum of, if it is such a sum."""
    if isinstance(law, Nakagami):
        return int(law.m) if law.m.is_integer() else None
    return 1 if isinstance(law, Rayleigh | Rician | Absent) else None


class Scatter:
    """A link with its estimates.

    Args:
        members: By name, whether each arrives as a coefficient. The truest comes first.
        kinship: The correlation matrix of the members.
        laws: One for each entry, row by row.
        shape: That of one draw.
        los_phase: For each entry, the phase of its line of sight.
        correlations: Between the rows, and between the columns. A count is a single column.

    Attributes:
        sides: How many members, rows and columns there are.
        ranks: The same for the white array.
        length: That of each of its elements.
        pinned: How many of its first elements have a direction that nothing depends on.
        size: How many coordinates it takes.
    """

    def __init__(
        self,
        members: Mapping[str, bool],
        kinship: FloatArray,
        laws: Sequence[FadingLaw],
        shape: tuple[int, ...],
        los_phase: FloatArray,
        correlations: tuple[Correlation | None, Correlation | None],
    ) -> None:
        self.members, self.shape, self.correlations = members, shape, correlations
        self.laws, self.modules = laws, frozenset(type(law).__module__ for law in laws)
        self._kinship = cholesky(kinship)
        self.sides = (len(members), *(*shape, 1, 1)[:2])
        ranks = [
            c.rank if c else side for c, side in zip(correlations, self.sides[1:], strict=True)
        ]
        self.ranks = (self._kinship.shape[1], *ranks)
        self.independent = not any(correlations)

        def each(values: Sequence[float] | FloatArray) -> FloatArray:
            return np.reshape(values, (*self.sides[1:], 1))

        self.is_real = any(isinstance(law, Lognormal) for law in laws)
        self.means = each([law.scale for law in laws])
        self._sigmas = each([getattr(law, "sigma_db", 0) * LN_PER_DB for law in laws])
        lengths = each([rayleigh_gains(law) or 1 for law in laws])
        self.length = int(lengths.max())
        factors = each([k_factor(law) for law in laws])
        # In units of the scatter, and with the deviation that each number of an element gets.
        self.sights = np.sqrt(factors) * np.exp(1j * each(los_phase))
        used = np.arange(self.length) < lengths
        self._deviations = (used * np.sqrt(self.means / (1 + factors) / lengths))[..., None]

        # Gains alone do not change if all the elements that mix are turned alike.
        turnable = used.all() and not (self.is_real or factors.any() or any(members.values()))
        self.pinned = 0 if not turnable else len(laws) if self.independent else 1
        # Decibels have no phase, so a lognormal coefficient gets one of its own.
        self.free_phases = len(laws) * sum(members.values()) if self.is_real else 0
        elements = int(np.prod(self.ranks))
        each_element = 1 if self.is_real else 2 * self.length
        self.size = self.pinned + (elements - self.pinned) * each_element + self.free_phases

    @cached_property
    def factors(self) -> list[Array | None]:
        """For the members, the rows and the columns. None leaves an axis as it is."""
        kinship = self._kinship if len(self.members) > 1 else None
        return [kinship, *(c.factor if c else None for c in self.correlations)]

    def links(self, scatter: Array, phases: FloatArray) -> Fades:
        """The members, from scatter of shape (member, row, column, length, draws), used up."""
        fades, draws = {}, scatter.shape[-1]
        phased = self.free_phases // self.means.size
        tangents = iter(phases.reshape(phased, *self.sides[1:], draws))
        for (name, is_complex), own in zip(self.members.items(), scatter, strict=True):
            if self.is_real:
                exponent = np.minimum(self._sigmas * own[:, :, 0], np.log(LARGEST_GAIN))
                link = self._bounded(self.means * np.exp(exponent))
                link = polar(np.sqrt(link), next(tangents)) if is_complex else link
            else:
                link = self._link(own, is_complex)
            fades[name] = link.reshape(*self.shape, draws)
        return fades

    def _bounded(self, gains: FloatArray) -> FloatArray:
        return np.clip(gains, SMALLEST_GAIN * (self.means > 0), LARGEST_GAIN, out=gains)

    def _link(self, scatter: Array, is_complex: bool) -> Array:
        lead = scatter[:, :, 0]
        if self.sights.any():
            lead += self.sights
        if (self._deviations != 1).any():
            scatter.view(np.float64)[...] *= self._deviations
        gains = power(lead) if self.length == 1 else power(scatter).sum(axis=2)
        if not is_complex:
            return self._bounded(gains)
        if self.length > 1:
            return phasor(lead) * np.sqrt(self._bounded(gains))
        if (faint := gains < SMALLEST_GAIN * (self.means > 0)).any():
            lead[faint] = phasor(lead[faint]) * np.sqrt(SMALLEST_GAIN)
        return lead
