"""Finding the rate whose outage is epsilon, and tallying outage around it.

Rates are handled as levels, 10 log10(2**rate - 1), in which the log-odds of outage are nearly
linear. Only the outage probability is taken to rise with the rate; a single draw's need not.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._errors import RelaylibError
from .._units import awgn_rate_bits
from .points import REPLICATES, Span
from .probes import each_point, probe_estimator
from .sampler import Setting
from .tally import Estimator

# The search gives up at an RNSNR this high: the rate is then zero for any purpose.
DEEPEST_DB = 400
_HIGHEST_DB = 1500
# A user's function must work down to this level, a rate of about 1e-9.
_SAFE_DB = -90
_RESOLUTION_DB = 1e-7


class _Pilot:
    """Rough log-odds of outage by level, remembered from one search to the next."""

    def __init__(self, setting: Setting, snr_db: float) -> None:
        self._setting, self._snr_db = (
            setting.for_pilot(),
            snr_db,
        )
        self.lowest = snr_db - DEEPEST_DB
        self._odds: dict[float, float] = {}
        self.noise = 0.0

    def _measure(self, level: float) -> None:
        probes = [(self._snr_db, awgn_rate_bits(level))]
        try:
            fields = probe_estimator(self._setting, probes, "root")(
                Span(self._setting.stream, 0, 256)
            )
        except RelaylibError:
            # Formulas such as (4**R - 1) / (2**R - 1) break down at rates that only we ask for.
            if level >= _SAFE_DB:
                raise
            self.lowest = min([_SAFE_DB, *(known for known in self._odds if known > level)])
            return
        failed, weight = fields["outage"], fields["weight"]
        if failed.mean() <= 0 or failed.mean() >= weight.mean():
            self._odds[level] = math.inf if failed.mean() > 0 else -math.inf
            return
        served = weight - failed
        self._odds[level] = math.log(failed.mean() / served.mean())
        self.noise = (
            float(np.std(failed / failed.mean() - served / served.mean())) / REPLICATES**0.5
        )

    def has_floor(self) -> bool:
        """Whether outage has stopped falling by the lowest level that can be tried."""
        self._measure(self.lowest + 10)
        fall = self._odds[self.lowest + 10] - self._odds[self.lowest]
        return not fall > max(0.05, 4 * self.noise)

    def find(self, target: float, tolerance: float, start: float) -> tuple[float, float]:
        """A level whose log-odds are near the target, twice; or the two sides of a jump over it."""
        stride = 5.0
        for count in range(200):
            lowest = self.lowest
            misses = {level: odds - target for level, odds in self._odds.items()}
            for level, miss in misses.items():
                if abs(miss) < tolerance:
                    return level, level
            high = min((level for level, miss in misses.items() if miss > 0), default=math.inf)
            low = max((level for level in misses if level < high), default=-math.inf)
            if high <= lowest or low >= _HIGHEST_DB:
                return (lowest, lowest) if high <= lowest else (low, low)
            if high - low < _RESOLUTION_DB:
                break
            if not misses:
                level = max(start, lowest)
            elif math.isinf(high - low):
                level = (
                    max(high - stride, lowest)
                    if high < math.inf
                    else min(low + stride, _HIGHEST_DB)
                )
                stride *= 2
            elif math.isinf(misses[high] - misses[low]) or count % 3 == 2:
                level = (low + high) / 2
            else:
                level = low + (high - low) * misses[low] / (misses[low] - misses[high])
            self._measure(level)
        return low, high


def _around_root(setting: Setting, epsilon: float, snr_db: float) -> Estimator:
    pilot, target = _Pilot(setting, snr_db), math.log(epsilon / (1 - epsilon))
    start = snr_db + 5 * math.log10(epsilon)
    pilot.find(target, 0.1, start)
    reach = min(max(0.1, 8 * pilot.noise), 3)
    low = pilot.find(target - reach, reach / 3, start)[0]
    high = pilot.find(target + reach, reach / 3, start)[1]
    levels = np.linspace(high, low, 3)
    probes = [(snr_db, awgn_rate_bits(level)) for level in levels]
    estimate = probe_estimator(setting, probes, "root")
    if high == pilot.lowest and pilot.has_floor():
        levels = np.full(3, snr_db - DEEPEST_DB)
    return lambda span: estimate(span) | {"level_db": levels[None, :]}


def rate_estimator(setting: Setting, epsilon: float, points: Sequence[float]) -> Estimator:
    """For each SNR in decibels, `outage` at three falling values of `level_db` around the root."""
    return each_point(points, lambda snr_db: _around_root(setting, epsilon, snr_db))
