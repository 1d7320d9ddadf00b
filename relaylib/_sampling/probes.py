"""Outage at single points, with nothing assumed about how it changes with the SNR or the rate."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._gains import Fades, IntArray
from .._units import awgn_rate_bits, awgn_snr_db
from .points import REPLICATES, Span
from .radial import Curve, RadialSampler
from .setting import Setting
from .tally import Estimator, Fields

SLOPE_STEP_DB = 0.25


def probe_estimator(setting: Setting, probes: Sequence[tuple[float, float]]) -> Estimator:
    """`outage` at nearby pairs of snr_db and rate_bits, the commonest first, from common draws."""
    scheme = setting.scheme
    if setting.is_radial:
        curves = [
            Curve(partial(scheme.required_rnsnr, rate), np.array([snr_db - awgn_snr_db(rate)]))
            for snr_db, rate in probes
        ]
        return RadialSampler(setting.channel, curves).estimate

    def depth(gains: Fades) -> IntArray:
        failed = [number * scheme.fails(*probe, gains) for number, probe in enumerate(probes, 1)]
        return np.max(failed, axis=0)

    sampler = setting.sampler(depth, len(probes))

    def estimate(span: Span) -> Fields:
        sums = np.zeros((1 + len(probes), REPLICATES))
        for gains, weight in sampler.draws(span):
            values = [weight, *(weight * scheme.fails(*probe, gains) for probe in probes)]
            sums += np.reshape(values, (*sums.shape, -1)).sum(axis=-1)
        means = sums.T / (span.stop - span.start)
        return {"outage": means[:, 1:], "weight": means[:, :1]} | sampler.grains

    return estimate


def each_point(points: Sequence[float], build: Callable[[float], Estimator]) -> Estimator:
    """Fields side by side. A point has its own stream, so the others do not affect its numbers."""
    estimators = [build(point) for point in points]

    def estimate(span: Span) -> Fields:
        found = [run(span.branch(point)) for point, run in zip(points, estimators, strict=True)]
        return {name: np.hstack([fields[name] for fields in found]) for name in found[0]}

    return estimate


def points_estimator(
    setting: Setting, rate_bits: float, normalised: bool, points: Sequence[float]
) -> Estimator:
    """`outage` at each point, which is an RNSNR if `normalised` and else an SNR, in decibels."""
    offset = awgn_snr_db(rate_bits) if normalised else 0
    return each_point(points, lambda db: probe_estimator(setting, [(db + offset, rate_bits)]))


def along_gain(
    gain: float, snr_db: float, offsets_db: Sequence[float]
) -> list[tuple[float, float]]:
    """Probes around an SNR, on the line rate = gain * log2(1 + snr)."""
    return [(snr_db + offset, gain * awgn_rate_bits(snr_db + offset)) for offset in offsets_db]


def slope_estimator(setting: Setting, gain: float, points: Sequence[float]) -> Estimator:
    """`outage` at five SNRs, `SLOPE_STEP_DB` apart, around each point."""
    offsets = [SLOPE_STEP_DB * step for step in range(-2, 3)]
    return each_point(points, lambda db: probe_estimator(setting, along_gain(gain, db, offsets)))
