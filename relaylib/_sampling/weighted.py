"""Samplers that give weighted draws of the fades, and how those become tallies."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._schemes.base import BoundScheme
from .._util.gains import BoolArray, Fades, FloatArray
from .._util.units import LN_PER_DB, awgn_snr_db
from .points import REPLICATES, Span
from .sampler import Probe, Purpose, Sampler, Setting
from .sources import (
    BelowFloor,
    EventValues,
    Source,
    SourceEstimator,
    cut_off,
    in_order,
    tally_sources,
)
from .tally import Columns, Estimator, Fields, PointEstimator, binned
from .undefined import ROUNDING_MARGIN, Undefined

# Levels that add next to nothing to E[B] get this many times fewer draws.
_FEWER = 8

CurveSources: TypeAlias = Callable[[Sequence[int], bool], Iterable[Source | BelowFloor]]
"""What serves the probes with these numbers, given whether a bound may take the place of draws."""


def outcomes(scheme: BoundScheme, probes: Iterable[Probe], fades: Fades) -> NDArray[Any]:
    """For each probe, which draws fail, or how likely each is to give an error.

    One solve of B serves all the SNRs at its rate, and one call all the thresholds at its SNR.
    """
    rows: list[NDArray[Any]] = []
    if scheme.kind == "cdf":
        for db, run in groupby(probes, lambda probe: probe[0]):
            values = scheme.evaluate(10 ** (db / 10), math.nan, fades)
            rows += [values < scheme.threshold_at(level) for _, level in run]
        return np.array(rows)
    for rate, run in groupby(probes, lambda probe: probe[1]):
        if scheme.knows_gains:
            b = scheme.required_rnsnr(rate, fades)
            rows += [b >= math.exp((db - awgn_snr_db(rate)) * LN_PER_DB) for db, _ in run]
        elif scheme.kind == "error_rate":
            rows += [scheme.evaluate(10 ** (db / 10), rate, fades) for db, _ in run]
        else:
            rows += [scheme.fails(db, rate, fades) for db, _ in run]
    return np.array(rows)


def probe_values(scheme: BoundScheme, probes: Sequence[Probe]) -> EventValues:
    """The outcomes at those of the probes that are asked for."""
    return lambda fades, numbers: outcomes(scheme, (probes[n] for n in numbers), fades)


class WeightedSampler(Sampler):
    """A sampler that needs only to say where its draws come from."""

    @abstractmethod
    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        """Draws that serve each probe once."""

    @abstractmethod
    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        """Draws for runs of these linear levels of B, in order. The first cover the whole law."""

    def outage(self, setting: Setting, probes: Sequence[Probe], purpose: Purpose) -> Estimator:
        """The weighted share of the draws that fail."""
        sources = self.probe_sources(setting, probes, purpose)
        return tally_sources(sources, probe_values(setting.scheme, probes))

    def curve_sources(self, setting: Setting, probes: Sequence[Probe]) -> CurveSources:
        """By default, all are built at once."""
        sources = self.probe_sources(setting, probes, "points")
        return lambda wanted, may_bound: sources

    def curve(self, setting: Setting, probes: Sequence[Probe]) -> PointEstimator:
        """A source's draws are made once for all its wanted points, and for no others."""
        sources, values = self.curve_sources(setting, probes), probe_values(setting.scheme, probes)
        estimators: dict[int, SourceEstimator] = {}

        def estimate(span: Span, wanted: Sequence[int]) -> Iterator[Columns]:
            left = set(wanted)
            for source in sources(wanted, span.start == 0):
                numbers = [number for number in source.numbers if number in left]
                left -= set(numbers)
                if isinstance(source, BelowFloor):
                    yield Columns.below(numbers, setting.floor)
                elif numbers:
                    if (key := source.numbers[0]) not in estimators:
                        estimators[key] = SourceEstimator(source, values)
                    yield Columns(numbers, estimators[key](span, numbers))

        return estimate

    def distribution(
        self, setting: Setting, rate_bits: float, levels_db: FloatArray, for_mean: bool
    ) -> Estimator:
        """From a histogram of B. Each of its bins is filled from one source."""
        levels = 10 ** (levels_db / 10)
        sources = self.level_sources(setting, rate_bits, levels, for_mean)
        fewer = [_FEWER if source.minor else 1 for source in sources]
        coarser = np.repeat(fewer, [len(source.numbers) for source in sources])

        def exceeds(fades: Fades, numbers: Sequence[int]) -> BoolArray:
            return setting.scheme.required_rnsnr(rate_bits, fades) >= levels[list(numbers), None]

        def thresholds(fades: Fades) -> FloatArray:
            return setting.scheme.required_rnsnr(rate_bits, fades)[None]

        cut = cut_off(sources, exceeds)
        # Bin i holds the draws with B between levels i - 1 and i.
        ends = [0, *(source.numbers[0] + 1 for source in sources[1:]), levels.size + 1]

        def estimate(span: Span) -> Fields:
            serving, undefined = [source.at(span) for source in sources], Undefined()
            *masses, spent = np.zeros((3, REPLICATES, levels.size + 1))
            no_value = np.zeros(levels.size)
            for place, source in enumerate(serving):
                own, part = slice(ends[place], ends[place + 1]), span.thinned(fewer[place])
                for mass, draws in zip(masses, source.parts(part.branch(place)), strict=True):
                    for fades, whole in draws:
                        (b,) = (
                            undefined(thresholds, fades, 1) if source.shared else thresholds(fades)
                        )
                        weight = whole / (part.stop - part.start)
                        no_value[list(source.numbers)] += np.isnan(b) @ weight / REPLICATES
                        b = np.where(np.isnan(b), 0, b) if undefined.error else b
                        index = np.searchsorted(levels, b, side="right")
                        mass[:, own] += binned(index, weight, levels.size + 1)[:, own]
                        if for_mean:
                            cost = weight * np.minimum(b, levels[-1])
                            spent[:, own] += binned(index, cost, levels.size + 1)[:, own]
            undefined.refuse_if_it_matters(no_value, 1)
            drawn, split = np.cumsum(np.array(masses)[..., ::-1], axis=-1)[..., ::-1]
            fields = in_order(serving, [source.fields() for source in serving])
            for name in ("heavy_weight", "unseen", "tail_weight", "bulk"):
                fields[name] = fields[name] * coarser
            above = drawn + split
            fields |= {"outage": above[:, 1:], "weight": above[:, :1], "split": split[:, 1:]}
            if for_mean:
                fields["spent"] = np.cumsum(spent, axis=1)[:, :-1]
            return fields | cut.fields(ROUNDING_MARGIN * no_value)

        return estimate


class CornerSampler(WeightedSampler):
    """One for a built-in scheme, which bounds a box of gains by the box's corners."""

    typical_error = 0.01

    def curve_sources(self, setting: Setting, probes: Sequence[Probe]) -> CurveSources:
        """Its pilots are quick, and within a decibel even a steep curve can share draws."""
        by_decibel = groupby(range(len(probes)), lambda number: math.ceil(probes[number][0]))
        runs = [tuple(run) for _, run in by_decibel]

        @cache
        def sources(run: tuple[int, ...]) -> list[Source]:
            found = self.probe_sources(setting, [probes[number] for number in run], "points")
            return [one._replace(numbers=[run[n] for n in one.numbers]) for one in found]

        return lambda wanted, may_bound: (
            source for run in runs if not set(run).isdisjoint(wanted) for source in sources(run)
        )

    def scalable_draws(self, setting: Setting, probe: Probe) -> Source:
        """Its draws for the probe."""
        return self.probe_sources(setting, [probe], "points")[0]
