"""Outage at single points, with nothing assumed about how it changes with the SNR or the rate."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from .._gains import BoolArray, Fades, FloatArray, IntArray
from .._schemes.base import BoundScheme
from .._units import LN_PER_DB, awgn_snr_db
from .cells import cell_source
from .points import REPLICATES, Span
from .radial import Curve, RadialSampler
from .setting import Setting
from .sources import Source, grains, group_source, plain_source
from .staircase import staircase_source
from .tally import Estimator, Fields

Probe: TypeAlias = tuple[float, float]
"""An SNR in decibels, and a rate in bit/s/Hz."""

Purpose: TypeAlias = Literal["points", "root", "slope"]
"""Probes for a root or a slope must share their draws. For a slope, their differences matter."""

# The cells' pilot looks at this many of the probes that share its draws.
_CELL_PROBES = 5


def _outcomes(scheme: BoundScheme, probes: Iterable[Probe], fades: Fades) -> Iterable[BoolArray]:
    """For each probe, which draws fail. One solve of B serves all the SNRs at its rate."""
    for rate, run in groupby(probes, lambda probe: probe[1]):
        if scheme.knows_gains:
            b = scheme.required_rnsnr(rate, fades)
            yield from (b >= math.exp((db - awgn_snr_db(rate)) * LN_PER_DB) for db, _ in run)
        else:
            yield from (scheme.fails(db, rate, fades) for db, _ in run)


def probe_sources(setting: Setting, probes: Sequence[Probe], purpose: Purpose) -> list[Source]:
    """Draws for probes that are listed, roughly, from the commonest outage to the rarest."""
    channel, numbers = setting.channel, np.arange(len(probes))

    def events(fades: Fades, chosen: Iterable[int]) -> BoolArray:
        return np.array(list(_outcomes(setting.scheme, (probes[n] for n in chosen), fades)))

    def any_event(fades: Fades) -> BoolArray:
        return np.logical_or.reduce(events(fades, numbers))

    if setting.sampler == "counting":
        return [plain_source(channel, range(len(probes)), True)]
    if setting.sampler == "network":
        pilot = setting.pilot(events, probes)
        if purpose == "points":
            return [group_source(channel, group) for group in pilot.separate(len(probes))]
        return [group_source(channel, pilot.shared(len(probes), edge=purpose == "slope"))]

    if setting.sampler == "staircase":
        return [staircase_source(channel, any_event, len(probes))]

    piloted = np.unique(np.linspace(0, numbers[-1], _CELL_PROBES).round().astype(int))

    def depth(fades: Fades) -> IntArray:
        return (events(fades, piloted) * np.arange(1, piloted.size + 1)[:, None]).max(axis=0)

    source = cell_source(channel, depth, piloted.size)
    commoner = np.searchsorted(piloted, numbers, side="right") - 1
    grain = source.grain[commoner]
    return [source._replace(numbers=range(len(probes)), grain=grain, unseen=grain)]


def tally_sources(
    sources: Sequence[Source], values: Callable[[Fades, Sequence[int]], Iterable[FloatArray]]
) -> Estimator:
    """`outage`: for each event, the weighted mean of its values over the draws of its source."""
    fixed = grains(sources)

    def estimate(span: Span) -> Fields:
        outage, total = np.zeros((2, fixed["grain"].size, REPLICATES))
        for place, source in enumerate(sources):
            numbers = source.numbers
            for fades, weight in source.draws(span.branch(place)):
                rows = weight.reshape(REPLICATES, -1)
                for number, found in zip(numbers, values(fades, numbers), strict=True):
                    outage[number] += (rows * found.reshape(rows.shape)).sum(axis=1)
                total[list(numbers)] += rows.sum(axis=1) if source.bulk else rows.shape[1]
        count = span.stop - span.start
        return {"outage": outage.T / count, "weight": total.T / count} | fixed

    return estimate


def probe_estimator(setting: Setting, probes: Sequence[Probe], purpose: Purpose) -> Estimator:
    """`outage` at each probe. They are listed, roughly, from the commonest to the rarest."""
    scheme = setting.scheme
    if setting.sampler == "radial":
        curves = [
            Curve(partial(scheme.required_rnsnr, rate), np.array([snr_db - awgn_snr_db(rate)]))
            for snr_db, rate in probes
        ]
        return RadialSampler(setting.channel, curves).estimate
    return tally_sources(
        probe_sources(setting, probes, purpose),
        lambda fades, numbers: _outcomes(scheme, (probes[n] for n in numbers), fades),  # type: ignore[arg-type,return-value]
    )


def at_one_bit(setting: Setting, rate_bits: float) -> Setting:
    """A scheme that knows the gains, with its B at this rate posing as that at 1 bit.

    At 1 bit the SNR is the RNSNR. So a probe can stand for any RNSNR, also at a rate of 0 or inf.
    """
    evaluate = setting.scheme.evaluate
    posed = replace(setting.scheme, evaluate=lambda snr, _, fades: evaluate(snr, rate_bits, fades))
    return replace(setting, scheme=posed)


Point = TypeVar("Point")


def each_point(points: Sequence[Point], build: Callable[[Point], Estimator]) -> Estimator:
    """Fields side by side. A point has its own stream, so the others do not affect its numbers."""
    estimators = [build(point) for point in points]

    def estimate(span: Span) -> Fields:
        found = [run(span.branch(point)) for point, run in zip(points, estimators, strict=True)]
        return {name: np.hstack([fields[name] for fields in found]) for name in found[0]}

    return estimate


def points_estimator(
    setting: Setting, rate_bits: float, normalised: bool, points: Sequence[float]
) -> Estimator:
    """`outage` at rising points: RNSNRs if `normalised` and else SNRs, in decibels."""
    offset = awgn_snr_db(rate_bits) if normalised else 0
    if normalised and setting.scheme.knows_gains:
        setting, rate_bits, offset = at_one_bit(setting, rate_bits), 1, 0
    groups = [list(points)]
    if setting.sampler in ("cells", "staircase", "radial"):
        # Their pilots are quick, and within a decibel even a steep curve can share draws.
        groups = [list(run) for _, run in groupby(points, math.ceil)]
    return each_point(
        groups,
        lambda group: probe_estimator(
            setting, [(db + offset, rate_bits) for db in group], "points"
        ),
    )
