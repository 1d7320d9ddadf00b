"""A link of independent entries that has phases or a shape: each is its gain, then its phase."""

from collections.abc import Sequence

import numpy as np

from ..._util.gains import Fades, FloatArray
from ..coordinates import Part, System
from ..laws.law import FadingLaw
from ..laws.rician import Rician
from ..limits import Limit
from ..plain import PlainGains, gain_limits
from .conditioning import Limited, matrix_limits, tail_slope
from .phases import half_tangent, polar, von_mises

# The order of a law that does not know its own is measured between these odds.
_ORDER_ODDS = np.array([1e-16, 1e-8])


def k_factor(law: FadingLaw) -> float:
    """The power of the line of sight over that of the scatter, if it has a fixed phase."""
    return (law.k_factor or 0.0) if isinstance(law, Rician) else 0.0


@np.errstate(divide="ignore", invalid="ignore")
def _order(law: FadingLaw) -> float:
    """The power n in Pr(gain < x) ~ x**n as x tends to 0."""
    if law.order is not None:
        return law.order
    rise = np.diff(np.log(law.at_odds(_ORDER_ODDS)))
    return float(np.fmax(np.diff(np.log(_ORDER_ODDS)) / rise, 0)[0])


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
        self._present = self._gains.is_drawn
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
            self._undrawn = np.sqrt(self._gains.scales) * np.exp(1j * los_phase[:, None])
            self.quantiles += [None if factor else half_tangent for factor in factors]
            self.roles += ["phase"] * count
        self.size, self.modules = len(self.roles), self._gains.modules
        drawn_shape = shape if self._present.all() else (count,)
        self.arrays = [np.arange(self.size).reshape(-1, *drawn_shape)] if count > 1 else []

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
            link, drawn = np.repeat(self._undrawn, values.shape[1], axis=1), link
            link[self._present] = drawn
        return {self._name: link.reshape(*self._shape, values.shape[1])}

    def limits(self) -> list[Limit]:
        """Those on its gains, and on its conditioning if it is a complex matrix."""
        laws = self._gains.laws
        found = gain_limits(self._name, laws, is_complex=self._sights is not None)
        if not laws or len(self._shape) < 2:
            return found
        orders, known = np.zeros(self._present.size), {law: _order(law) for law in set(laws)}
        orders[self._present] = [known[law] for law in laws]
        rows, columns = self._shape
        return found + matrix_limits(self, tail_slope(orders.reshape(rows, -1), (rows, columns)))
