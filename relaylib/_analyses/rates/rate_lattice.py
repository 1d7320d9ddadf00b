"""The integral of 1 - outage over the rate, for a scheme of which nothing is assumed.

Each draw is tried at a few rates, on a lattice that each replicate shifts at random. That is
unbiased whatever set of rates a fade carries. A pilot only makes it precise: it puts the lattice
where draws differ, and its own curve of 1 - outage is subtracted as a control.
"""

from functools import cache

import numpy as np

from ..._sampling.points import REPLICATES
from ..._schemes.base import BoundScheme
from ..._util.gains import BoolArray, Fades, FloatArray, take
from ..._util.units import awgn_rate_bits, awgn_snr_db
from .carried import carried_rates
from .rate_search import RateSearch

# Rates tried on each draw. With fewer, the shift of the lattice is the larger part of the noise.
_RATES = 8
# The pilot's curve starts from this many knots, and gets as many again where it is steep.
_KNOTS = 96
# The share of the lattice that is spread over all rates, whatever the pilot saw.
_GUARD = 0.2
# The grain of the search for the few fades that carry more than the lattice reaches.
_GRAIN = 1e-5
# Stands for a rate of zero, which a formula need not handle, as a share of the typical rate.
_NEXT_TO_ZERO = 1e-7
# What a fade may seem to carry because 2**rate - 1 rounds to zero.
_ROUNDED_BITS = 4e-16


class RateLattice:
    """For one scheme and SNR, from a pilot's fades, their weights and their rough rates.

    Attributes:
        mean: The integral of the pilot's curve.
        rounding: How much of the integral may be due to rounding in the scheme's own formula.
    """

    def __init__(
        self,
        scheme: BoundScheme,
        snr_db: float,
        fades: Fades,
        weight: FloatArray,
        rough: FloatArray,
    ) -> None:
        self._scheme, self._snr_db = scheme, snr_db
        weight = weight / weight.sum()
        mass = weight * rough
        typical = float(mass @ rough / mass.sum()) if mass.any() else 1.0
        # The guard is even up to the typical rate, and falls as 1 / rate up to twice the highest.
        reach = np.log1p(2 * max(rough.max(), typical) / typical)
        guard = typical * np.expm1(np.linspace(_NEXT_TO_ZERO, reach, 2 * _KNOTS // 3))
        order = np.argsort(rough)
        shares = np.linspace(0, mass.sum(), _KNOTS // 3 + 2)[1:-1]
        busy = rough[order][np.searchsorted(np.cumsum(mass[order]), shares)]
        knots = np.unique(np.concatenate([guard, np.maximum(busy, guard[0])]))
        self._knots, carried = self._refined(knots, fades, weight)
        self._served = carried @ weight
        noise = np.sqrt(((carried - self._served[:, None]) ** 2) @ (weight**2) * weight.size)
        widths = np.diff(self._knots)
        noise = (noise[1:] + noise[:-1] + np.abs(np.diff(self._served))) * widths
        spread = np.diff(np.log1p(self._knots / typical))
        chances = _GUARD * spread / spread.sum() + (1 - _GUARD) * noise / (noise.sum() or 1)
        self._places = np.append(0, np.cumsum(chances / chances.sum()))
        self._steps = widths * chances.sum() / chances
        self.mean = float((self._served[1:] + self._served[:-1]) @ widths / 2)
        self.mean += float(self._served[0] * self._knots[0])
        self.rounding = _ROUNDED_BITS * float(self._served[0])

    def _carried(self, rate_bits: float, fades: Fades) -> BoolArray:
        return ~self._scheme.fails(self._snr_db, rate_bits, fades)

    def _refined(
        self, knots: FloatArray, fades: Fades, weight: FloatArray
    ) -> tuple[FloatArray, BoolArray]:
        """More knots where the curve is steep or jumps, and which fades carry each."""
        search = RateSearch(lambda level: self._carried(awgn_rate_bits(level), fades))

        @cache
        def urgency(low: float, high: float) -> float:
            changed, top = search.at(low) != search.at(high), awgn_rate_bits(high)
            width = top - awgn_rate_bits(low)
            return (
                float(changed @ weight * changed.mean()) * width
                if width > _NEXT_TO_ZERO * top
                else 0
            )

        for rate in knots.tolist():
            search.at(awgn_snr_db(rate))
        search.refine(urgency, most=2 * _KNOTS)
        found = {awgn_rate_bits(level): search.at(level) for level in sorted(search.found)}
        return np.array([*found]), np.array([*found.values()])

    def excess(self, fades: Fades, shifts: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Each draw's rate less `mean`, and whether it carried a rate above one that failed."""
        places = (np.arange(_RATES) + shifts[:, None]) / _RATES
        rates = np.interp(places, self._places, self._knots)
        cells = np.searchsorted(self._places[1:-1], places, side="right")
        points = next(iter(fades.values())).shape[-1] // REPLICATES
        carried = np.empty((REPLICATES, _RATES, points), bool)
        for replicate in range(REPLICATES):
            own = take(fades, slice(replicate * points, (replicate + 1) * points))
            carried[replicate] = [self._carried(rate, own) for rate in rates[replicate].tolist()]
        control = np.interp(rates, self._knots, self._served)
        excess = ((carried - control[..., None]) * self._steps[cells, None]).mean(axis=1).ravel()
        top = float(self._knots[-1])
        if (beyond := self._carried(top, fades)).any():
            rest = carried_rates(self._scheme, self._snr_db, fades, _GRAIN, np.inf) - top
            excess += np.where(beyond, np.maximum(rest, 0), 0)
        return excess, (carried[:, 1:] & ~carried[:, :-1]).any(axis=1).ravel()
