"""Tallies of the probability that a function's value is beyond a threshold.

That is an outage whose threshold takes the place of the rate, so the same samplers serve. The
upper tail is the lower tail of the negated values: `sign` is -1 for it, and otherwise 1.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from ..._sampling.sampler import Setting
from ..._sampling.tally import Fields, PointEstimator, task_kind
from ..._schemes.base import BoundScheme
from ..._traces.statistics.dependence import Dependence
from ..._traces.trace import Trace
from ..._util.gains import Fades, FloatArray
from ..._util.units import LN_PER_DB
from ..measured import Bracket, Rounding, as_fields, failed_share

Point = Sequence[float]
"""An SNR in decibels, and a threshold."""

# The plain draws that show the size and the spread of the values.
_PLAIN_DRAWS = 256
# A Rayleigh gain's lowest tenth ends this far below its median.
_RAYLEIGH_SPREAD_DB = 8
_LARGEST_EXPONENT = 709


class Levels:
    """A scale of thresholds on which a sampler can step as it does through decibels.

    A threshold t has the level `gain` * sign(t) * 10 log10(1 + |t| / `unit`). So it is logarithmic
    far from 0, and passes through 0 evenly. `gain` stretches a narrow distribution to the width of
    Rayleigh fading. The scale only guides the pilot, and changes no probability.

    >>> levels = Levels([-5.0, 0.0, 3.0], np.linspace(-1, 1, 101))
    >>> levels.threshold(levels.of(-5.0)), levels.of(-5.0) < levels.of(0.0) < levels.of(3.0)
    (-5.0, True)
    """

    def __init__(self, thresholds: Sequence[float], plain: FloatArray) -> None:
        self._exact: dict[float, float] = {}
        self._levels: dict[float, float] = {}
        plain = plain[np.isfinite(plain)]
        sizes = np.abs(plain[plain != 0])
        usual = float(np.median(sizes)) if sizes.size else 1.0
        # A threshold near 0 is a deep one only if the values do not cross 0.
        is_signed = plain.min(initial=0) < 0 < plain.max(initial=0)
        least = usual if is_signed else min([usual, *(abs(one) for one in thresholds if one)])
        # As powers of two, both are the same on every processor.
        self._unit, self._gain = 2.0 ** math.floor(math.log2(least)), 1.0
        low, middle = map(self.of, np.quantile(plain, [0.1, 0.5]) if plain.size else (0, 0))
        if 0 < middle - low < _RAYLEIGH_SPREAD_DB:
            self._gain = 2.0 ** round(math.log2(_RAYLEIGH_SPREAD_DB / (middle - low)))
        for threshold in sorted(set(thresholds)):
            # Thresholds that differ only in their last digits still get levels of their own.
            above_last = math.nextafter(max(self._exact, default=-math.inf), math.inf)
            level = self._levels[threshold] = max(self.of(threshold), above_last)
            self._exact[level] = threshold

    def of(self, threshold: float) -> float:
        """The level of any threshold."""
        if threshold in self._levels:
            return self._levels[threshold]
        logarithm = math.log(self._unit + abs(threshold)) - math.log(self._unit)
        return math.copysign(self._gain * logarithm / LN_PER_DB, threshold)

    def threshold(self, level: float) -> float:
        """The inverse. A threshold that was asked for comes back to the last bit, for its ties."""
        if level in self._exact:
            return self._exact[level]
        logarithm = abs(level) * LN_PER_DB / self._gain + math.log(self._unit)
        return math.copysign(math.exp(min(logarithm, _LARGEST_EXPONENT)) - self._unit, level)


def _signed(
    scheme: BoundScheme, sign: int, rate_bits: float | None, snr: float, fades: Fades
) -> FloatArray:
    values = scheme.evaluate(snr, math.nan if rate_bits is None else rate_bits, fades)
    return values if sign > 0 else -values


@task_kind("cdf_estimator")
def cdf_estimator(
    setting: Setting, rate_bits: float | None, sign: int, points: Sequence[Point]
) -> PointEstimator:
    """The probability at each point, under the name and with the fields of `outage`."""
    channel, values = setting.channel, partial(_signed, setting.scheme, sign, rate_bits)
    plain = channel.fades(np.random.default_rng(0).random((channel.size, _PLAIN_DRAWS)))
    thresholds = [sign * threshold for _, threshold in points]
    levels = Levels(thresholds, values(10 ** (points[0][0] / 10), plain))
    posed = replace(
        setting.scheme,
        evaluate=lambda snr, _, fades: values(snr, fades),
        threshold_at=levels.threshold,
    )
    probes = [(snr_db, levels.of(sign * threshold)) for snr_db, threshold in points]
    return setting.sampler.curve(replace(setting, scheme=posed), probes)


@task_kind("trace_cdf")
def trace_cdf(
    scheme: BoundScheme, trace: Trace, rate_bits: float | None, sign: int, points: Sequence[Point]
) -> Fields:
    """The share of the rows at each point, under the name of `outage`."""
    rounding, dependence, found = Rounding(scheme, trace), Dependence(trace.rows), []
    for snr_db, run in groupby(points, lambda point: point[0]):
        values = rounding.bracket(partial(_signed, scheme, sign, rate_bits, 10 ** (snr_db / 10)))
        for _, threshold in run:
            value, most, least = (part < sign * threshold for part in values)
            found.append(failed_share(Bracket(value, least, most), dependence.effective(value)))
    return as_fields(found)
