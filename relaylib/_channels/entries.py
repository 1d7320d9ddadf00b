"""A link of independent entries that has phases or a shape: each is its gain, then its phase."""

from collections.abc import Sequence

import numpy as np

from .._gains import Fades, FloatArray
from .conditioning import Limited, cut_off
from .coordinates import CutOff, Part, System
from .law import Absent, FadingLaw
from .phases import half_tangent, polar, von_mises
from .plain import PlainGains
from .rician import Rician

# Stands for the order of a law that does not know its own. No named law's is less.
_UNKNOWN_ORDER = 0.25


def k_factor(law: FadingLaw) -> float:
    """The power of the line of sight over that of the scatter, if it has a fixed phase."""
    return (law.k_factor or 0.0) if isinstance(law, Rician) else 0.0


class Entries(Part, Limited):
    """A part that is its own only system.

    Args:
        name: The link's.
        laws: One for each entry, row by row.
        shape: That of one draw.
        los_phase: For each entry, the phase of its line of sight. None if only gains are wanted.
    """

    def __init__(
        self,
        name: str,
        laws: Sequence[FadingLaw],
        shape: tuple[int, ...],
        los_phase: FloatArray | None,
    ) -> None:
        self._name, self._shape, self._gains = name, shape, PlainGains(name, tuple(laws))
        self._present = np.array([not isinstance(law, Absent) for law in laws])
        drawn, count = self._gains.laws, self._gains.size
        factors = np.array([k_factor(law) for law in drawn])
        self._sighted = np.flatnonzero(factors)
        # A Rician phase has κ = 2 |sight| |coefficient| / (the power of the scatter).
        sharpness = 2 * np.sqrt(factors * (1 + factors) / [law.scale for law in drawn])
        self._sharpness = sharpness[self._sighted, None]
        self.quantiles, self.roles = list(self._gains.quantiles), list(self._gains.roles)
        self._sights = None
        if los_phase is not None:
            self._sights = np.exp(1j * los_phase[self._present][self._sighted, None])
            self.quantiles += [None if factor else half_tangent for factor in factors]
            self.roles += ["phase"] * count
        self.size, self.modules = len(self.roles), self._gains.modules
        self.arrays = [np.arange(self.size).reshape(-1, count)] if count > 1 else []

    def system(self, number: int) -> System:
        """Itself."""
        return self

    def unlimited(self, values: FloatArray) -> Fades:
        """The link as its law has it."""
        if self._sights is None:
            link = self._gains.fades(values)[self._name]
            return {self._name: link.reshape(*self._shape, values.shape[1])}
        gains, tangents = np.split(values, 2)
        size, sighted = np.sqrt(gains), self._sighted
        if sighted.size:
            tangents = tangents.copy()
            tangents[sighted] = von_mises(tangents[sighted], self._sharpness * size[sighted])
        link = polar(size, tangents)
        link[sighted] *= self._sights
        if not self._present.all():
            link, drawn = np.zeros((len(self._present), values.shape[1]), complex), link
            link[self._present] = drawn
        return {self._name: link.reshape(*self._shape, values.shape[1])}

    def cut_off(self, rng: np.random.Generator, count: int) -> list[CutOff]:
        """One for each matrix whose conditioning is limited."""
        orders = [law.order or _UNKNOWN_ORDER for law in self._gains.laws]
        return cut_off(self, min(orders), rng, count) if orders else []
