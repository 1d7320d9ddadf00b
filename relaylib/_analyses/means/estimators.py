"""Tallies of the mean of what a user's function returns."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._sampling.adaptive.means.mean import Mean
from ..._sampling.adaptive.means.outliers import Survey
from ..._sampling.adaptive.means.peaks import Function
from ..._sampling.sampler import Setting
from ..._sampling.tally import SMALLEST_PROBABILITY, Estimator
from ..._util.gains import Fades, FloatArray
from ..outage.estimators import each_point


def average_estimator(
    setting: Setting, rate_bits: float | None, points: Sequence[float]
) -> Estimator:
    """The fields of a `Mean` for each SNR in decibels."""
    rate = math.nan if rate_bits is None else rate_bits

    def values(snr_db: float, fades: Fades) -> FloatArray:
        return setting.scheme.evaluate(10 ** (snr_db / 10), rate, fades)

    def size(snr_db: float, level: float, fades: Fades) -> FloatArray:
        return np.abs(values(snr_db, fades))

    def estimator(survey: Survey, snr_db: float) -> Estimator:
        own = partial(values, snr_db)
        function = Function(snr_db, own, size, lambda _, fades: own(fades), SMALLEST_PROBABILITY)
        mean = Mean(setting, function, survey)
        return partial(mean.fields, values=own)

    return each_point(
        points, partial(estimator, Survey(setting.channel, setting.stream, len(points)))
    )
