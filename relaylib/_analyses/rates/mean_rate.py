"""Tallies of the ergodic rate: the integral of 1 - outage over the rate.

Where a fade's rate follows from one call, or from a search that is known to be sound, the draws'
rates are averaged. Any other scheme is tried on a lattice of rates.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._sampling.adaptive.means.mean import Mean
from ..._sampling.adaptive.means.outliers import Survey
from ..._sampling.adaptive.means.peaks import Function
from ..._sampling.points import REPLICATES, Span
from ..._sampling.sampler import Setting
from ..._sampling.tally import Estimator, Fields
from ..._util.gains import Fades, FloatArray, take
from ..._util.units import NATS_PER_BIT, awgn_rate_bits
from ..outage.estimators import each_point
from .carried import carried_rates, gives_negative_rates, has_formula
from .rate_lattice import RateLattice

# Grains of the search: for fitting a proposal, and for five digits of a built-in scheme's mean.
_ROUGH, _FINE = 1e-1, 1e-4
# With nothing seen, the pilot looks for fades that carry this share of a bit, or of the capacity.
_ANY_RATE = 1e-9
# Without a formula, the size of a fade's rate is the largest of these shares of a level it carries.
_STAIRS = 5.0 ** np.arange(-5, 1)
# A formula need not work at higher rates.
_HIGHEST_BITS = 100
# A negative rate in a draw that is lighter than this is put down to rounding.
_LIGHT = 1e-9


class _MeanRate:
    """The estimator for one SNR."""

    def __init__(self, setting: Setting, survey: Survey, snr_db: float) -> None:
        self._scheme, self._snr_db = scheme, _ = setting.scheme, snr_db
        self._is_solver = bool(scheme.builtin) and scheme.knows_gains
        self._is_searched = not (self._is_solver or has_formula(scheme))
        self._faintest = faintest = _ANY_RATE * min(awgn_rate_bits(snr_db), 1)
        function = Function(snr_db, partial(self._rough, snr_db), self._size, self._large, faintest)
        self._mean = Mean(setting, function, survey)
        fades, weights, rates = self._mean.seen
        likely = take(fades, np.flatnonzero(weights > _LIGHT * weights.max()))
        self._negative = gives_negative_rates(scheme, snr_db, likely)
        self._lattice = None
        if self._is_searched and not self._mean.may_be_infinite and np.isfinite(rates).all():
            self._lattice = RateLattice(scheme, snr_db, fades, weights, rates)
            self._mean.control = self._lattice.mean

    def _rough(self, snr_db: float, fades: Fades) -> FloatArray:
        if self._is_solver:
            least = self._scheme.required_rnsnr(0, fades)
            return np.log1p(10 ** (snr_db / 10) / least) / NATS_PER_BIT
        return carried_rates(self._scheme, snr_db, fades, _ROUGH, np.inf)

    def _size(self, snr_db: float, level: float, fades: Fades) -> FloatArray:
        if not self._is_searched:
            return self._rough(snr_db, fades)
        stairs = (level * _STAIRS).tolist()
        return np.max([rate * ~self._scheme.fails(snr_db, rate, fades) for rate in stairs], axis=0)

    def _large(self, level: float, fades: Fades) -> FloatArray:
        if not self._is_searched:
            return self._rough(self._snr_db, fades)
        rate = min(max(level, self._faintest), _HIGHEST_BITS)
        return np.where(self._scheme.fails(self._snr_db, rate, fades), 0.0, 2 * rate)

    def __call__(self, span: Span) -> Fields:
        rng, gaps = np.random.default_rng([int(span.branch("shifts").stream, 16), span.start]), []

        def rates(fades: Fades) -> FloatArray:
            if not self._lattice:
                grain = _ROUGH if self._is_searched else _FINE
                return carried_rates(self._scheme, self._snr_db, fades, grain)
            excess, has_gap = self._lattice.excess(fades, rng.random(REPLICATES))
            gaps.append(has_gap.any())
            return excess + self._lattice.mean

        fields = self._mean.fields(span, rates)
        rounding = self._lattice.rounding if self._lattice else 0
        facts = {"gaps": any(gaps), "negative": self._negative, "rounding": rounding}
        return fields | {name: np.full((1, 1), float(fact)) for name, fact in facts.items()}


def mean_rate_estimator(setting: Setting, points: Sequence[float]) -> Estimator:
    """For each SNR in decibels, the fields of a `Mean` of the rate in bit/s/Hz.

    `gaps` and `negative` are above zero if some fade's carried rates were so. `rounding` is what a
    formula's own rounding may have added.
    """
    survey = Survey(setting.channel, setting.stream, len(points))
    return each_point(points, partial(_MeanRate, setting, survey))
