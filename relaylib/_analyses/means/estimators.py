"""Tallies of the mean of what a user's function returns: any number, or an error rate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._sampling.adaptive.mean import Function, Mean, each_mean
from ..._sampling.points import Span
from ..._sampling.sampler import Setting
from ..._sampling.tally import Columns, Estimator, PointEstimator, task_kind
from ..._util.gains import Fades, FloatArray


@task_kind("average_estimator")
def average_estimator(
    setting: Setting, rate_bits: float | None, points: Sequence[float]
) -> PointEstimator:
    """The fields of a `Mean` for each SNR in decibels."""
    rate = math.nan if rate_bits is None else rate_bits

    def values(snr_db: float, fades: Fades) -> FloatArray:
        return setting.scheme.evaluate(10 ** (snr_db / 10), rate, fades)

    def quick(snr_db: float, usual: float, fades: Fades) -> FloatArray:
        return values(snr_db, fades)

    def estimator(mean: Mean) -> Estimator:
        return partial(mean.fields, values=mean.function.rough)

    functions = [Function(snr_db, partial(values, snr_db), quick) for snr_db in points]
    return each_mean(setting, functions, estimator)


@task_kind("error_estimator")
def error_estimator(
    setting: Setting, rate_bits: float | None, points: Sequence[float]
) -> PointEstimator:
    """The error rate at rising SNRs in decibels, under the name and with the fields of `outage`."""
    scheme = setting.scheme

    def errors(snr: float, rate: float, fades: Fades) -> FloatArray:
        given = math.nan if rate_bits is None else rate
        return np.asarray(scheme.evaluate(snr, given, fades), float)

    posed = replace(scheme, kind="error_rate", evaluate=errors, ignores_rate=rate_bits is None)
    probes = [(snr_db, 1.0 if rate_bits is None else rate_bits) for snr_db in points]
    estimate = setting.sampler.curve(replace(setting, scheme=posed), probes)
    if setting.channel.size or setting.counting:
        return estimate

    def exactly(span: Span, wanted: Sequence[int]) -> Iterator[Columns]:
        """With nothing random, no draw is heavier than another."""
        for own, fields in estimate(span, wanted):
            nothing = dict.fromkeys(("heavy_weight", "tail_weight"), np.zeros((1, len(own))))
            yield Columns(own, fields | nothing)

    return exactly
