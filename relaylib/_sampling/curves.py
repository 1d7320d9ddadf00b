"""The distribution of B on a lattice of RNSNRs. One solve of B serves every level."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._gains import Fades, FloatArray, IntArray
from .._schemes.base import known_orders
from .points import REPLICATES, Span
from .probes import probe_estimator
from .radial import Curve, RadialSampler
from .setting import Setting
from .tally import Estimator, Fields, binned

STEP_DB = 0.25
# Without the radial sampler's smoothing a curve may be steep, or have kinks.
_FINE_STEP_DB = 0.05
# Levels beyond each end of a block, for interpolation.
_PADDING = 3
# The span of the lattice for E[B], around the median of B.
_BELOW_DB, _ABOVE_DB = 40, 240


def _lattice(
    setting: Setting, rate_bits: float, start_db: float, stop_db: float, for_mean: bool
) -> Estimator:
    threshold = partial(setting.scheme.required_rnsnr, rate_bits)
    step_db = STEP_DB if setting.is_radial or for_mean else _FINE_STEP_DB
    steps = np.arange(-_PADDING, round((stop_db - start_db) / step_db) + _PADDING + 1)
    levels_db = (start_db + step_db * steps).round(9)
    fixed = {"level_db": levels_db[None, :]}
    if setting.is_radial:
        conditioned = RadialSampler(setting.channel, [Curve(threshold, levels_db)], for_mean)
        return lambda span: conditioned.estimate(span, for_mean) | fixed

    levels = 10 ** (levels_db / 10)

    def depth(gains: Fades) -> IntArray:
        return np.searchsorted(levels, threshold(gains), side="right")

    sampler = setting.sampler(depth, levels.size, levels if for_mean else None)

    def estimate(span: Span) -> Fields:
        mass, spent = np.zeros((2, REPLICATES, levels.size + 1))
        for gains, weight in sampler.draws(span):
            b = threshold(gains)
            index = np.searchsorted(levels, b, side="right")
            mass += binned(index, weight, levels.size + 1)
            if for_mean:
                spent += binned(index, weight * np.minimum(b, levels[-1]), levels.size + 1)
        count = span.stop - span.start
        above = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1] / count
        fields = {"outage": above[:, 1:], "weight": above[:, :1]}
        if for_mean:
            fields["spent"] = np.cumsum(spent, axis=1)[:, :-1] / count
        return fields | sampler.grains | fixed

    return estimate


def curve_estimator(
    setting: Setting, rate_bits: float, start_db: float, stop_db: float
) -> Estimator:
    """`outage` = Pr(B >= level) for each `level_db` of one block."""
    return _lattice(setting, rate_bits, start_db, stop_db, for_mean=False)


def _median_db(setting: Setting, rate_bits: float) -> int:
    quantiles: FloatArray = np.random.default_rng(0).random((setting.channel.size, 256))
    b = setting.scheme.required_rnsnr(rate_bits, setting.channel.fades(quantiles))
    usable = b[(b > 0) & (b < np.inf)]
    return round(10 * np.log10(np.median(usable))) if usable.size else 0


def energy_estimator(setting: Setting, rate_bits: float) -> Estimator:
    """`outage` and `spent` = E[B; B < level], over all the levels that matter to E[B].

    No sample mean shows whether E[B] is finite. That is known for a built-in scheme. For a user's,
    `far` holds the outage at two levels 100 dB apart, far in the tail.
    """
    median = _median_db(setting, rate_bits)
    lattice = _lattice(setting, rate_bits, median - _BELOW_DB, median + _ABOVE_DB, for_mean=True)
    if setting.scheme.builtin and known_orders(setting.channel):
        return lattice

    scheme = setting.scheme
    # A probe is an SNR and a rate. At 1 bit the SNR is the RNSNR, so any rate can pose as that.
    posed = replace(scheme, evaluate=lambda snr, _, fades: scheme.evaluate(snr, rate_bits, fades))
    top_db = median + _ABOVE_DB
    far = [
        probe_estimator(replace(setting, scheme=posed, counting=False), [(level, 1)])
        for level in (top_db - 100, top_db)
    ]

    def estimate(span: Span) -> Fields:
        tail = [probe(span.branch("far"))["outage"] for probe in far]
        return lattice(span) | {"far": np.hstack(tail)}

    return estimate
