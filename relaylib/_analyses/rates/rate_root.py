"""Tallies of the outage around the rate at which it is epsilon.

Only the outage probability is taken to rise with the rate; a single draw's need not.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._sampling.points import REPLICATES, Span
from ..._sampling.sampler import Setting
from ..._sampling.tally import Estimator
from ..._util.units import awgn_rate_bits
from ..outage.estimators import each_point, probe_estimator
from .rate_search import DEEPEST_DB, RateSearch, crossing

# How closely a jump in the outage is bracketed.
_RESOLUTION_DB = 1e-7
# Points of each replicate at one level of the search: the fewest whose spread can be trusted.
_PILOT_POINTS = 256
# The outer levels lie this far from the root in log-odds, or eight times the pilot's noise:
# far enough to show a slope, and near enough that the curve is straight.
_LEAST_REACH, _MOST_REACH = 0.1, 3


def _around_root(setting: Setting, epsilon: float, snr_db: float) -> Estimator:
    noise = 0.0

    def log_odds(level: float) -> float:
        nonlocal noise
        estimate = probe_estimator(setting.for_pilot(), [(snr_db, awgn_rate_bits(level))], "root")
        fields = estimate(Span(setting.stream, 0, _PILOT_POINTS))
        failed, served = fields["outage"], fields["weight"] - fields["outage"]
        if failed.mean() <= 0 or served.mean() <= 0:
            return math.inf if failed.mean() > 0 else -math.inf
        noise = float(np.std(failed / failed.mean() - served / served.mean())) / REPLICATES**0.5
        return math.log(failed.mean() / served.mean())

    # It ends short of the level that stands for a rate of zero, which only a floor gets.
    search = RateSearch(log_odds, snr_db - DEEPEST_DB + 2)
    target = math.log(epsilon / (1 - epsilon))
    # Where the root would be at a diversity of 2.
    start = snr_db + 5 * math.log10(epsilon)
    crossing(search, target, start, _RESOLUTION_DB, _LEAST_REACH)
    reach = min(max(_LEAST_REACH, 8 * noise), _MOST_REACH)
    low = crossing(search, target - reach, start, _RESOLUTION_DB, reach / 3)[0]
    high = crossing(search, target + reach, start, _RESOLUTION_DB, reach / 3)[1]
    levels = np.linspace(high, low, 3)
    estimate = probe_estimator(setting, [(snr_db, awgn_rate_bits(db)) for db in levels], "root")
    # An outage that has stopped falling by the lowest level is a floor, which no rate gets under.
    if high == search.lowest and not search.at(high + 10) - search.at(high) > max(0.05, 4 * noise):
        levels = np.full(3, snr_db - DEEPEST_DB)
    return lambda span: estimate(span) | {"level_db": levels[None, :]}


def rate_estimator(setting: Setting, epsilon: float, points: Sequence[float]) -> Estimator:
    """For each SNR in decibels, `outage` at three falling values of `level_db` around the root."""
    return each_point(points, lambda snr_db: _around_root(setting, epsilon, snr_db))
