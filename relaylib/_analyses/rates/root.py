"""Tallies around the rate at which the outage is epsilon.

Plain draws and splitting show roughly where that is. One pilot then serves a *band* of rates
around it, both for the search and for the three rates that are tallied in the end.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from ..._sampling.points import REPLICATES, Span
from ..._sampling.probes import probe_estimator
from ..._sampling.sampler import Probe, Setting
from ..._sampling.sources import Source, tally_sources
from ..._sampling.tally import Estimator, PointEstimator, each_point, task_kind
from ..._sampling.weighted import WeightedSampler, outcomes, probe_values
from ..._util.gains import FloatArray
from ..._util.units import awgn_rate_bits
from .search import DEEPEST_DB, SAFE_DB, STRIDE_DB, RateSearch, crossing

# How closely a jump in the outage is bracketed.
_RESOLUTION_DB = 1e-7
# Points of each replicate at one level of the search: the fewest whose spread can be trusted.
_PILOT_POINTS = 256
# The outer levels lie this far from the root in log-odds, or eight times the pilot's noise:
# far enough to show a slope, and near enough that the curve is straight.
_LEAST_REACH, _MOST_REACH = 0.1, 3
# A band reaches this far in log-odds to either side, which allows for the noise of splitting. Its
# pilot knows the weights at so many levels.
_BAND, _BAND_LEVELS = 1.8, 5
# So many points of each replicate place the log-odds from this one up, to about so much and so many
# decibels.
_PLAIN_POINTS, _LEAST_PLAIN, _PLAIN_NOISE, _PLAIN_RESOLUTION_DB = 32, -3.0, 0.4, 1e-3


def _probes(snr_db: float, levels: Sequence[float] | FloatArray) -> list[Probe]:
    return [(snr_db, awgn_rate_bits(level)) for level in levels]


def _rough_band(setting: Setting, snr_db: float, target: float, start: float) -> FloatArray | None:
    """The lower and the upper level of a band around these log-odds, unless the outage jumps."""
    span = Span(setting.shared.stream, 0, _PLAIN_POINTS)
    chunks = setting.shared.once(span, lambda: list(setting.shared.plain(False, 0, span)))

    def log_odds(level: float) -> float:
        each = [outcomes(setting.scheme, _probes(snr_db, [level]), fades) for fades, _ in chunks]
        return float(scipy.special.logit(np.mean(np.hstack(each))))

    plain, ends = RateSearch(log_odds, SAFE_DB[0]), target + np.array([-_BAND, _BAND])
    for end in np.maximum(ends[::-1], _LEAST_PLAIN).tolist():
        level, _ = crossing(plain, end, start, _PLAIN_RESOLUTION_DB, _PLAIN_NOISE)
        if not abs(plain.at(level) - end) < _PLAIN_NOISE:
            return None
    known = {at: odds for at, odds in plain.found.items() if at >= level and math.isfinite(odds)}
    if ends[0] < _LEAST_PLAIN:
        lowest = max(level - DEEPEST_DB / 2, SAFE_DB[0])
        passed = setting.sampler.way_down(setting, snr_db, (level, lowest), math.exp(ends[0]))
        known |= {at: math.log(outage) for at, outage in passed if at < level}
    levels = sorted(known)
    odds = np.maximum.accumulate([known[at] for at in levels])
    band: FloatArray = np.interp(ends, odds, levels)
    return band if odds[0] < ends[0] + _PLAIN_NOISE and band[1] - band[0] > _RESOLUTION_DB else None


class _Bands:
    """Outage at any levels, from a band's draws if there is one that holds them all.

    Args:
        width: That of a band in decibels, or 0 if every call is to have its own pilot.
    """

    def __init__(self, setting: Setting, snr_db: float, width: float) -> None:
        self._setting, self._snr_db, self._width = setting, snr_db, width
        self._bands: list[tuple[FloatArray, Source]] = []

    def _band(self, low: float, high: float) -> tuple[FloatArray, Source]:
        for levels, source in self._bands:
            if levels[0] <= low and high <= levels[-1]:
                return levels, source
        sampler, width = self._setting.sampler, max(self._width, high - low)
        assert isinstance(sampler, WeightedSampler)
        levels = (low + high) / 2 + width * np.linspace(-0.5, 0.5, _BAND_LEVELS)
        (source,) = sampler.probe_sources(
            self._setting, _probes(self._snr_db, levels[::-1]), "root"
        )
        self._bands.append((levels, source))
        return levels, source

    def __call__(self, levels: Sequence[float] | FloatArray) -> Estimator:
        probes = _probes(self._snr_db, levels)
        if not (self._width and SAFE_DB[0] < min(levels) <= max(levels) < SAFE_DB[1]):
            return probe_estimator(self._setting, probes, "root")
        known, source = self._band(min(levels), max(levels))
        # Each is taken to be like the next commoner of the band's own, whose weights are heavier.
        places = np.maximum(known.size - 1 - np.searchsorted(known, levels), 0).tolist()
        return tally_sources([source.like(places)], probe_values(self._setting.scheme, probes))


def _around_root(setting: Setting, epsilon: float, snr_db: float) -> Estimator:
    target, pilot = math.log(epsilon / (1 - epsilon)), setting.for_pilot()
    # Where the root would be at a diversity of 2.
    start, width, noise = snr_db + 5 * math.log10(epsilon), 0.0, 0.0
    if pilot.sampler.learns and (band := _rough_band(pilot, snr_db, target, start)) is not None:
        start, width = float(band.mean()), float(np.ptp(band))
    bands = _Bands(pilot, snr_db, width)

    def log_odds(level: float) -> float:
        nonlocal noise
        fields = bands([level])(Span(setting.stream, 0, _PILOT_POINTS))
        failed, served = fields["outage"], fields["weight"] - fields["outage"]
        if failed.mean() <= 0 or served.mean() <= 0:
            return math.inf if failed.mean() > 0 else -math.inf
        noise = float(np.std(failed / failed.mean() - served / served.mean())) / REPLICATES**0.5
        return math.log(failed.mean() / served.mean())

    # It ends short of the level that stands for a rate of zero, which only a floor gets.
    search = RateSearch(log_odds, snr_db - DEEPEST_DB + 2)
    # Two strides stay within the first band.
    find = partial(
        crossing,
        search,
        start=start,
        resolution_db=_RESOLUTION_DB,
        stride_db=width / 6.5 or STRIDE_DB,
    )
    find(target, near=_LEAST_REACH)
    reach = min(max(_LEAST_REACH, 8 * noise), _MOST_REACH)
    low, high = find(target - reach, near=reach / 3)[0], find(target + reach, near=reach / 3)[1]
    levels = np.linspace(high, low, 3)
    estimate = (_Bands(setting, snr_db, 0) if setting.counting else bands)(levels)
    # An outage that has stopped falling by the lowest level is a floor, which no rate gets under.
    if high == search.lowest and not search.at(high + 10) - search.at(high) > max(0.05, 4 * noise):
        levels = np.full(3, snr_db - DEEPEST_DB)
    facts = {"level_db": levels[None, :], "snr_db": np.full((1, 1), snr_db)}
    return lambda span: estimate(span) | facts


@task_kind("rate_estimator")
def rate_estimator(setting: Setting, epsilon: float, points: Sequence[float]) -> PointEstimator:
    """For each SNR in decibels, `outage` at three falling values of `level_db` around the root.

    Only the outage probability is taken to rise with the rate; a single draw's need not.
    """
    return each_point(points, lambda snr_db: _around_root(setting, epsilon, snr_db))
