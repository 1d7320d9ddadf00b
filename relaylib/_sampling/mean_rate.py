"""Tallies of the ergodic rate: the integral of 1 - outage over the rate.

Where a fade's rate follows from one call, or from a search that is known to be sound, the draws'
rates are averaged. Of any other scheme nothing is assumed: each draw is tried on a lattice of
rates with a random shift, which is unbiased whatever the set of rates that it carries.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._gains import Fades, FloatArray, take
from .._schemes.base import BoundScheme
from .carried import carried_rates, has_formula
from .points import REPLICATES, Span, random_points, sobol_points
from .probes import each_point
from .setting import Setting
from .tally import Estimator, Fields
from .tilt import Pilot, plain, tilted

_PILOT_POINTS = 128
# Grains of the search: for fitting a proposal, for placing the lattice, and for five digits.
_ROUGH, _FAIR, _FINE = 1e-1, 1e-5, 1e-4
# Rates tried on each draw. With fewer, the shift of the lattice is the larger part of the noise.
_LATTICE = 8
# Points of a replicate in one batch, which trades memory for calls; fewer on a large network.
_BATCH_POINTS, _BATCH_GAINS = 4096, 2**21


def _has_rates(scheme: BoundScheme) -> bool:
    return (has_formula(scheme)) or bool(scheme.builtin and scheme.knows_gains)


def _rough_rates(scheme: BoundScheme, snr_db: float, fades: Fades) -> FloatArray:
    if scheme.builtin and scheme.knows_gains:
        with np.errstate(all="ignore"):
            return np.log1p(10 ** (snr_db / 10) / scheme.required_rnsnr(0, fades)) / np.log(2)
    return carried_rates(scheme, snr_db, fades, _ROUGH, scan_db=np.inf)


class _Lattice:
    """Rates spread where the pilot's draws differ, and the pilot's 1 - outage as a control."""

    def __init__(self, rates: FloatArray, weight: FloatArray) -> None:
        order = np.argsort(rates)
        rates, weight = rates[order], weight[order] / weight.sum()
        # Beyond the pilot's best fade the lattice goes on, thinly, to twice its rate.
        top = 2 * rates[-1] if rates[-1] > 0 else 1.0
        self._knots = np.concatenate([[0], rates, [top]])
        self._widths = np.diff(self._knots)
        self._served = np.append(np.cumsum(weight[::-1])[::-1], 0)
        self._mean = float(self._served @ self._widths)
        above = np.append(np.cumsum(weight[::-1] ** 2)[::-1], 0)
        below = np.append(0, np.cumsum(weight**2))
        noise = np.sqrt(above * (1 - self._served) ** 2 + below * self._served**2) * self._widths
        typical = float(weight @ rates**2 / self._mean) if self._mean else top
        # This part is even up to the typical rate, and falls as 1 / rate above it.
        guard = np.diff(np.log1p(self._knots / (typical or top)))
        chances = 0.2 * guard / guard.sum() + 0.8 * noise / (noise.sum() or 1)
        self._ends = np.cumsum(chances / chances.sum())

    def integrals(
        self,
        scheme: BoundScheme,
        snr_db: float,
        fades: Fades,
        weight: FloatArray,
        shifts: FloatArray,
    ) -> tuple[FloatArray, NDArray[Any]]:
        """Each draw's term of the mean, and whether it carried a rate above one that failed."""
        places = (np.arange(_LATTICE) + shifts[:, None]) / _LATTICE
        cells = np.minimum(np.searchsorted(self._ends, places, side="right"), self._ends.size - 1)
        steps = self._widths[cells] / np.diff(self._ends, prepend=0)[cells]
        rates = np.maximum(self._knots[cells + 1] - (self._ends[cells] - places) * steps, 1e-300)
        points = weight.size // REPLICATES
        carried = np.empty((REPLICATES, _LATTICE, points), bool)
        for replicate in range(REPLICATES):
            own = take(fades, slice(replicate * points, (replicate + 1) * points))
            carried[replicate] = [~scheme.fails(snr_db, r, own) for r in rates[replicate].tolist()]
        excess = (carried - self._served[cells][..., None]) * steps[..., None]
        terms = excess.mean(axis=1).ravel()
        top = float(self._knots[-1])
        if (beyond := np.flatnonzero(~scheme.fails(snr_db, top, fades))).size:
            terms[beyond] += np.maximum(carried_rates(scheme, snr_db, take(fades, beyond)) - top, 0)
        gaps = (carried[:, 1:] & ~carried[:, :-1]).any(axis=1).ravel()
        return self._mean + weight * terms, gaps


class _MeanRate:
    """The estimator for one SNR."""

    def __init__(self, setting: Setting, snr_db: float) -> None:
        self._scheme, self._channel, self._snr_db = setting.scheme, setting.channel, snr_db
        self._points = random_points if setting.counting else sobol_points
        pilot = self._pilot(setting)
        self._proposal, weight = pilot.proposal, pilot.draws.weight
        rates = np.where(weight > 0, pilot.values, 0)
        if not _has_rates(self._scheme):
            fades = self._fades(pilot.draws.odds)
            rates = np.where(
                weight > 0, carried_rates(self._scheme, snr_db, fades, _FAIR, np.inf), 0
            )
        self._infinite = not np.isfinite(rates).all()
        if not self._infinite:
            self._control = float(rates @ weight / weight.sum())
            self._lattice = None if _has_rates(self._scheme) else _Lattice(rates, weight)

    def _fades(self, odds: FloatArray) -> Fades:
        return self._channel.named(self._channel.gains(odds))

    def _pilot(self, setting: Setting) -> Pilot:
        size = self._channel.size
        span = Span(setting.stream, 0, _PILOT_POINTS).branch(self._snr_db)

        def points(number: int) -> FloatArray:
            return next(sobol_points(span.branch(number), 1 + size)).reshape(1 + size, -1)

        def rates(odds: FloatArray) -> FloatArray:
            return _rough_rates(self._scheme, self._snr_db, self._fades(odds))

        if not setting.counting:
            return tilted(size, rates, points)
        draws = plain(size).draws(points(0))
        return Pilot(plain(size), draws, rates(draws.odds))

    def _batches(self, span: Span) -> Iterator[tuple[Span, FloatArray]]:
        dimensions = 1 + self._channel.size
        length = int(np.clip(_BATCH_GAINS // (dimensions * REPLICATES), 256, _BATCH_POINTS))
        for start in range(span.start, span.stop, length):
            part = Span(span.stream, start, min(start + length, span.stop))
            uniform = np.concatenate(list(self._points(part, dimensions)), axis=-1)
            yield part, uniform.reshape(dimensions, -1)

    def __call__(self, span: Span) -> Fields:
        names = ("rate_bits", "outermost", "gaps", "heaviest")
        fields = {name: np.zeros((REPLICATES, 1)) for name in names}
        infinite = self._infinite
        for part, uniform in () if infinite else self._batches(span):
            draws = self._proposal.draws(uniform)
            fades, weight = self._fades(draws.odds), draws.weight
            if self._lattice:
                shifts = np.random.default_rng([int(part.stream, 16), part.start, 1]).random(
                    REPLICATES
                )
                terms, gaps = self._lattice.integrals(
                    self._scheme, self._snr_db, fades, weight, shifts
                )
            else:
                rates = carried_rates(self._scheme, self._snr_db, fades, _FINE)
                terms, gaps = (
                    weight * (rates - self._control) + self._control,
                    np.zeros(weight.size),
                )
            if infinite := bool(np.isinf(terms).any()):
                break
            terms = np.nan_to_num(terms, nan=self._control)
            own = terms - self._control * (1 - weight)
            for name, values in zip(names, (terms, own * draws.outermost, gaps), strict=False):
                fields[name] += values.reshape(REPLICATES, -1).sum(axis=1, keepdims=True) / (
                    span.stop - span.start
                )
            fields["heaviest"] = np.maximum(fields["heaviest"], np.abs(terms - terms.mean()).max())
        return fields | {"infinite": np.full((1, 1), float(infinite))}


def mean_rate_estimator(setting: Setting, points: Sequence[float]) -> Estimator:
    """For each SNR in decibels, the mean `rate_bits`, and what bears on how far to trust it.

    `outermost` is the part that comes from the limit of reach, and `heaviest` the most that one
    draw differs. `gaps` and `infinite` are above zero if some fade's carried rates were so.
    """
    return each_point(points, partial(_MeanRate, setting))
