"""The distribution of B on a lattice of RNSNRs. One solve of B serves every level."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._channels.channel import Channel
from .._gains import BoolArray, Fades, FloatArray, IntArray
from .._schemes.base import known_orders
from .cells import cell_source
from .points import REPLICATES, Span
from .probes import at_one_bit, probe_estimator
from .radial import Curve, RadialSampler
from .setting import Setting
from .sources import Source, grains, group_source, plain_source
from .staircase import staircase_source
from .tally import Estimator, Fields, binned

STEP_DB = 0.25
# Without the radial sampler's smoothing a curve may be steep, or have kinks.
_FINE_STEP_DB = 0.05
# Levels beyond each end of a block, for interpolation.
_PADDING = 3
# The span of the lattice for E[B], around the median of B.
_BELOW_DB, _ABOVE_DB = 40, 240
# Levels that add next to nothing to E[B] are searched this far apart, in case one adds more.
_STRIDE_DB = 40
# And they get this many times fewer draws.
_FEWER = 8


def _staircases(
    channel: Channel, threshold: Callable[[Fades], FloatArray], levels: FloatArray
) -> list[Source]:
    """A staircase for about each decade of outage, until the rest adds nothing to E[B]."""
    plain = threshold(channel.fades(np.random.default_rng(0).random((channel.size, 256))))
    start = max(int(np.searchsorted(levels, np.sort(plain)[200], side="right")), 1)
    sources = [plain_source(channel, range(start), False)]
    stride, chance, most = 4, 0.2, 0.2 * levels[start - 1]
    while start < levels.size:
        source = staircase_source(channel, lambda f, at=levels[start]: threshold(f) >= at, 1)  # type: ignore[misc]
        fall, chance = chance / max(source.grain[0], 1e-300), source.grain[0]
        if len(sources) > 1:
            stride = round(np.clip(stride * 2.5 / np.log(max(fall, 1.5)), 1, 4 * stride))
        most = max(most, chance * levels[start])
        stop = (
            min(start + stride, levels.size)
            if chance * levels[start] > 1e-5 * most
            else levels.size
        )
        weights = np.full(stop - start, chance)
        sources.append(source._replace(numbers=range(start, stop), grain=weights, unseen=weights))
        start = stop
    return sources


def _sources(
    setting: Setting, threshold: Callable[[Fades], FloatArray], levels: FloatArray, for_mean: bool
) -> list[Source]:
    """Sources for runs of the levels, in order. The first covers the whole law."""
    channel = setting.channel
    if setting.sampler == "counting":
        return [plain_source(channel, range(levels.size), True)]
    if setting.sampler == "cells":

        def depth(fades: Fades) -> IntArray:
            return np.searchsorted(levels, threshold(fades), side="right")

        return [cell_source(channel, depth, levels.size, levels if for_mean else None)]

    if setting.sampler == "staircase":
        return _staircases(channel, threshold, levels)

    def events(fades: Fades, numbers: Sequence[int]) -> BoolArray:
        return threshold(fades) >= levels[list(numbers), None]

    groups = setting.pilot(events, "levels").nested(levels, round(_STRIDE_DB / STEP_DB))
    return [group_source(channel, group) for group in groups]


def _lattice(
    setting: Setting, rate_bits: float, start_db: float, stop_db: float, for_mean: bool
) -> Estimator:
    threshold = partial(setting.scheme.required_rnsnr, rate_bits)
    step_db = STEP_DB if setting.sampler == "radial" or for_mean else _FINE_STEP_DB
    steps = np.arange(-_PADDING, round((stop_db - start_db) / step_db) + _PADDING + 1)
    levels_db = (start_db + step_db * steps).round(9)
    fixed = {"level_db": levels_db[None, :]}
    if setting.sampler == "radial":
        conditioned = RadialSampler(setting.channel, [Curve(threshold, levels_db)], for_mean)
        return lambda span: conditioned.estimate(span, for_mean) | fixed

    levels = 10 ** (levels_db / 10)
    sources = _sources(setting, threshold, levels, for_mean)
    fewer = [_FEWER if source.minor else 1 for source in sources]
    coarser = np.repeat(fewer, [len(source.numbers) for source in sources])
    fixed |= {name: weights * coarser for name, weights in grains(sources).items()}
    # Bin i holds the draws with B between levels i - 1 and i. Each is filled from one source.
    ends = [0, *(source.numbers[0] + 1 for source in sources[1:]), levels.size + 1]

    def estimate(span: Span) -> Fields:
        mass, spent = np.zeros((2, REPLICATES, levels.size + 1))
        for place, source in enumerate(sources):
            own, part = slice(ends[place], ends[place + 1]), span.thinned(fewer[place])
            for fades, whole in source.draws(part.branch(place)):
                b, weight = threshold(fades), whole / (part.stop - part.start)
                index = np.searchsorted(levels, b, side="right")
                mass[:, own] += binned(index, weight, levels.size + 1)[:, own]
                if for_mean:
                    cost = weight * np.minimum(b, levels[-1])
                    spent[:, own] += binned(index, cost, levels.size + 1)[:, own]
        above = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1]
        fields = {"outage": above[:, 1:], "weight": above[:, :1]}
        if for_mean:
            fields["spent"] = np.cumsum(spent, axis=1)[:, :-1]
        return fields | fixed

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

    posed = replace(at_one_bit(setting, rate_bits), counting=setting.scheme.counting_only)
    top_db = median + _ABOVE_DB
    far = [probe_estimator(posed, [(level, 1)], "points") for level in (top_db - 100, top_db)]

    def estimate(span: Span) -> Fields:
        tail = [probe(span.branch("far").thinned(_FEWER))["outage"] for probe in far]
        return lattice(span) | {"far": np.hstack(tail)}

    return estimate
