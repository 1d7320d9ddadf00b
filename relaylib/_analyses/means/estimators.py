"""Tallies of the mean of what a user's function returns: any number, or an error rate.

An error rate is the mean of a probability p. That is the probability of an outage in which p
exceeds an auxiliary uniform U. Plain draws use p itself. A proposal's draws keep U, since their
weights depend on it and suit only the values of U that fail.

Splitting needs an event that is common somewhere. So where p never rises above a small *ceiling* c,
U is scaled by that, and the mean is E[max(p, c); p > c U].
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..._sampling.adaptive.auxiliary import (
    AUXILIARY,
    auxiliary_uniform,
    with_auxiliary,
    with_passing_auxiliary,
    without_auxiliary,
)
from ..._sampling.adaptive.draws import group_source
from ..._sampling.adaptive.events import fades_at, odds_at, weakened
from ..._sampling.adaptive.means.mean import Mean
from ..._sampling.adaptive.means.outliers import (
    NEGLIGIBLE,
    RELAXATIONS_DB,
    RELAXED_DRAWS,
    OutlierSearch,
    Survey,
    thin_set,
)
from ..._sampling.adaptive.means.peaks import Function
from ..._sampling.adaptive.pilot import Pilot
from ..._sampling.adaptive.sampler import outage_events
from ..._sampling.counting import counted_source
from ..._sampling.probes import each_point
from ..._sampling.sampler import Setting
from ..._sampling.sources import plain_source, tally_sources
from ..._sampling.tally import SMALLEST_PROBABILITY, Estimator, task_kind
from ..._schemes.base import BoundScheme
from ..._util.code import digest
from ..._util.errors import RelaylibError
from ..._util.gains import BoolArray, Fades, FloatArray

# A function whose largest probability is above this needs no smaller auxiliary uniform.
_LIKELY = 0.25


@task_kind("average_estimator")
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


def _as_outage(scheme: BoundScheme, has_rate: bool, ceiling: float) -> BoundScheme:
    """The scheme that fails where this one's probability is above U times the ceiling."""

    def fails(snr: float, rate_bits: float, fades: Fades) -> BoolArray:
        rate = rate_bits if has_rate else math.nan
        return ceiling * auxiliary_uniform(fades) < scheme.evaluate(
            snr, rate, without_auxiliary(fades)
        )

    return replace(scheme, kind="outage", evaluate=fails, ignores_rate=not has_rate)


class _Errors:
    """A function's probabilities at some SNRs, and the draws at which they are largest.

    A pilot's own looks see a set only where its probability beats their auxiliary uniform, so it is
    given these.
    """

    def __init__(self, setting: Setting, rate_bits: float, points: Sequence[float]) -> None:
        self._scheme, self._channel, self._rate = setting.scheme, setting.channel, rate_bits
        self._points, self.stream = points, digest([setting.stream, points])
        self._outliers: dict[int, FloatArray] = {}

    def at(self, number: int, fades: Fades, more_db: float = 0) -> FloatArray:
        """The probabilities at the SNR with this number, or so many decibels above it."""
        snr = 10 ** ((self._points[number] + more_db) / 10)
        return np.asarray(self._scheme.evaluate(snr, self._rate, fades), float)

    def outliers(self, survey: Survey, number: int) -> FloatArray:
        """The depths of those that may add to the error rate."""
        if number not in self._outliers:
            rng = np.random.default_rng([int(self.stream, 16), number])
            looks = OutlierSearch(survey, partial(self.at, number), 0, 0, rng)
            depth, probability = looks.everywhere()
            if depth.size:
                parts = probability * self.at(
                    number, fades_at(self._channel.coordinates, odds_at(depth))
                )
                depth = depth[:, parts > NEGLIGIBLE * parts.max()]
            self._outliers[number] = depth
        return self._outliers[number]

    def ceiling(self, survey: Survey) -> float:
        """The largest probability that is seen, if it is small and there is a thin set. Or 1."""
        channel, last = self._channel, len(self._points) - 1
        rng = np.random.default_rng(int(self.stream, 16))
        usual = max(float(self.at(last, survey.fades(0)).mean()), SMALLEST_PROBABILITY)
        thin = thin_set(channel, lambda db, fades: self.at(last, fades, db), usual, rng)
        if not thin:
            return 1
        plain, largest = channel.fades(rng.random((channel.size, RELAXED_DRAWS))), thin.size
        with suppress(RelaylibError):  # A function need not work where its user did not ask.
            for relaxation_db in RELAXATIONS_DB:
                relaxed = weakened(channel, plain, relaxation_db * thin.gain_db)
                largest = max(largest, self.at(last, relaxed, relaxation_db * thin.snr_db).max())
        for number in {0, last}:
            if largest < _LIKELY and (depth := self.outliers(survey, number)).size:
                fades = fades_at(channel.coordinates, odds_at(depth))
                largest = max(largest, self.at(number, fades).max())
        return float(largest) if largest < _LIKELY else 1


@task_kind("error_estimator")
def error_estimator(
    setting: Setting, rate_bits: float | None, points: Sequence[float]
) -> Estimator:
    """The error rate at rising SNRs in decibels, under the name and with the fields of `outage`."""
    channel = setting.channel
    errors = _Errors(setting, math.nan if rate_bits is None else rate_bits, points)

    def plain_values(fades: Fades, numbers: Sequence[int]) -> FloatArray:
        return np.array([errors.at(number, fades) for number in numbers])

    if setting.counting:
        return tally_sources([counted_source(setting, len(points))], plain_values)
    plain = plain_source(channel, range(len(points)), counting=False)
    if not channel.size:
        return tally_sources([plain._replace(heavy_weight=0 * plain.heavy_weight)], plain_values)

    survey = Survey(channel, setting.stream, len(points))
    ceiling = errors.ceiling(survey)
    # The events are told of the channel without the auxiliary uniform, so that they never weaken
    # it.
    probes = [(snr_db, 1.0 if rate_bits is None else rate_bits) for snr_db in points]
    events = outage_events(
        _as_outage(setting.scheme, rate_bits is not None, ceiling), channel, probes
    )

    def known(number: int) -> FloatArray:
        depth = errors.outliers(survey, number)
        return with_passing_auxiliary(
            channel, depth, lambda fades: np.minimum(errors.at(number, fades) / ceiling, 1)
        )

    def values(fades: Fades, numbers: Sequence[int]) -> FloatArray:
        if AUXILIARY not in fades:
            return plain_values(fades, numbers)
        found = plain_values(without_auxiliary(fades), numbers)
        return np.where(ceiling * auxiliary_uniform(fades) < found, np.maximum(found, ceiling), 0)

    augmented, sources = with_auxiliary(channel), []
    for group in Pilot(augmented, events, errors.stream, known).separate():
        source = group_source(augmented, events, group)
        if not group.proposal:
            source = source._replace(draws=plain.draws, channel=channel)
        tail_weight = None if source.tail_weight is None else ceiling * source.tail_weight
        sources.append(
            source._replace(heavy_weight=ceiling * source.heavy_weight, tail_weight=tail_weight)
        )
    return tally_sources(sources, values)
