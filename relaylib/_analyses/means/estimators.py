"""Tallies of the mean of what a user's function returns: any number, or an error rate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._sampling.adaptive.looks import Looks
from ..._sampling.adaptive.mean import Function, Mean
from ..._sampling.probes import each_point, probe_estimator
from ..._sampling.sampler import Setting
from ..._sampling.tally import Estimator, task_kind
from ..._util.gains import Fades, FloatArray


@task_kind("average_estimator")
def average_estimator(
    setting: Setting, rate_bits: float | None, points: Sequence[float]
) -> Estimator:
    """The fields of a `Mean` for each SNR in decibels."""
    rate = math.nan if rate_bits is None else rate_bits

    def values(snr_db: float, fades: Fades) -> FloatArray:
        return setting.scheme.evaluate(10 ** (snr_db / 10), rate, fades)

    def estimator(looks: Looks, snr_db: float) -> Estimator:
        own = partial(values, snr_db)
        function = Function(snr_db, own, lambda db, _, fades: values(db, fades))
        return partial(Mean(setting, function, looks).fields, values=own)

    looks = Looks(setting.channel, setting.stream, len(points))
    return each_point(points, partial(estimator, looks))


@task_kind("error_estimator")
def error_estimator(
    setting: Setting, rate_bits: float | None, points: Sequence[float]
) -> Estimator:
    """The error rate at rising SNRs in decibels, under the name and with the fields of `outage`."""
    scheme = setting.scheme

    def errors(snr: float, rate: float, fades: Fades) -> FloatArray:
        given = math.nan if rate_bits is None else rate
        return np.asarray(scheme.evaluate(snr, given, fades), float)

    posed = replace(scheme, kind="error_rate", evaluate=errors, ignores_rate=rate_bits is None)
    probes = [(snr_db, 1.0 if rate_bits is None else rate_bits) for snr_db in points]
    estimate = probe_estimator(replace(setting, scheme=posed), probes, "points")
    if setting.channel.size or setting.counting:
        return estimate
    # With nothing random, no draw is heavier than another.
    nothing = dict.fromkeys(("heavy_weight", "tail_weight"), np.zeros((1, len(points))))
    return lambda span: estimate(span) | nothing
