"""Outage probability against SNR."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from ..._channels.channel import Channel
from ..._sampling import sampler_for
from ..._sampling.tally import Tally
from ..._schemes.base import BoundScheme
from ..._util.gains import FloatArray
from ..._util.inputs import InputError
from ..._util.units import awgn_snr_db
from ..analysis import (
    FIRST_FOR_PROBABILITY,
    Analysis,
    Demand,
    Estimate,
    Scale,
    Segment,
    Values,
    View,
    point_segments,
    task_rate,
)
from ..intervals import measured, outage_interval, probability_values
from ..sections import DECIBELS, RATES, SNR_AXES, Grids, TheorySection
from .estimators import curve_estimator, points_estimator
from .lattice import outage_at
from .traces import trace_failures, trace_thresholds

OUTAGE_PROBABILITY = Estimate(
    name="outage",
    long_name="outage probability",
    units="1",
    label="Outage probability",
    heading="Outage",
    scale=Scale.PROBABILITY,
    better=-1,
)
_CAPTION = (
    "Outage is the probability that the rate cannot be carried. Where nothing was seen, a band "
    "without a line gives the upper bound."
)
# Below this RNSNR every fade fails, unless it needs no energy at all.
_LOWEST_RNSNR_DB = -600
_MAX_FIXED_POWER_BITS = 500
# An outage that reads as 1.0, and one that is suspect if it was clearly less at a lower SNR.
_CERTAIN, _RISEN = 0.9999, 0.9


class OutageSection(TheorySection):
    """Outage probability against SNR."""

    rate_bits: Annotated[list[float] | None, RATES] = None
    """Rates in bit/s/Hz, unless no scheme needs one. With rnsnr_db, 0 and inf give the limits."""
    rnsnr_db: Annotated[list[float] | None, DECIBELS] = None
    """Rate-normalised SNR: snr / (2**rate_bits - 1)."""

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        if self.rnsnr_db and not self.rate_bits:
            raise InputError("rnsnr_db is relative to a rate. Add rate_bits, or give snr_db.")
        if self.rnsnr_db or not self.rate_bits:
            return self
        if min(self.rate_bits) == 0 or max(self.rate_bits) == math.inf:
            raise InputError(
                "at a given SNR, rate 0 never fails and rate inf always does. "
                "For these limits use rnsnr_db in place of snr_db.",
                ("rate_bits",),
            )
        if min(self.rate_bits) < 1e-9:
            raise InputError("with snr_db the limit is 1e-9 or more.", ("rate_bits",))
        return self


def _objection(scheme: BoundScheme, rate_bits: float) -> str:
    if scheme.knows_gains or math.isnan(rate_bits) or 0 < rate_bits <= _MAX_FIXED_POWER_BITS:
        return ""
    return (
        "a fixed-power scheme is defined at a finite, positive SNR, so it needs a rate above 0 "
        f"and at most {_MAX_FIXED_POWER_BITS} bits"
    )


def _from_curve(points_db: FloatArray, tally: Tally) -> Values:
    return probability_values("outage", outage_at(tally, points_db))


def _from_points(tally: Tally) -> Values:
    return probability_values("outage", outage_interval(tally))


def _from_rows(tally: Tally) -> Values:
    return probability_values("outage", measured(tally, "outage"))


def _as_rnsnr_db(rate_bits: float, points_db: list[float], normalised: bool) -> FloatArray:
    """A scheme that knows the gains goes by RNSNR, so that the rate's limits have points too."""
    offset = 0 if normalised else awgn_snr_db(rate_bits)
    return np.maximum(np.array(points_db) - offset, _LOWEST_RNSNR_DB)


def _on_fading(
    scheme: BoundScheme, channel: Channel, rate_bits: float, **levels: list[float]
) -> Iterator[Segment]:
    normalised, (given,) = "rnsnr_db" in levels, levels.values()
    if not scheme.knows_gains:
        arguments = {"rate_bits": rate_bits, "normalised": normalised}
        yield from point_segments(points_estimator, arguments, given, _from_points)
        return

    points = _as_rnsnr_db(rate_bits, given, normalised)
    arguments = {"rate_bits": task_rate(scheme, rate_bits)}
    drawn = channel.only(scheme.links)
    for ends, columns in sampler_for(scheme, drawn).blocks(drawn, points):
        if ends:
            block = arguments | {"start_db": ends[0], "stop_db": ends[1]}
            yield Segment(curve_estimator, block, columns, partial(_from_curve, points[columns]))
            continue
        each = arguments | {"normalised": True}
        for segment in point_segments(
            points_estimator, each, points[columns].tolist(), _from_points
        ):
            yield segment._replace(columns=[columns[column] for column in segment.columns])


def _on_trace(scheme: BoundScheme, rate_bits: float, **levels: list[float]) -> Iterator[Segment]:
    normalised, (given,) = "rnsnr_db" in levels, levels.values()
    if scheme.knows_gains:
        points = _as_rnsnr_db(rate_bits, given, normalised).tolist()
        arguments = {"rate_bits": task_rate(scheme, rate_bits), "points": points}
        yield Segment(trace_thresholds, arguments, range(len(points)), _from_rows)
    else:
        arguments = {"rate_bits": rate_bits, "normalised": normalised}
        yield from point_segments(trace_failures, arguments, given, _from_rows)


def _suspicion(scheme: BoundScheme, outage: FloatArray, grids: Grids) -> str:
    """A probability falls as the SNR rises. Taken for a rate, it then fails in every fade."""
    levels = next((grid for axis, grid in grids.items() if axis in SNR_AXES), None)
    if levels is None:
        return ""
    first, last = outage[..., np.argmin(levels)], outage[..., np.argmax(levels)]
    never_falls = outage.min(axis=-1) >= _RISEN * first
    hopeless = (last > _CERTAIN) | (last > _RISEN) & (first < _RISEN**2) & never_falls
    known = ~np.isnan(last)
    if scheme.builtin or scheme.kind != "mutual_information" or not hopeless[known].all():
        return ""
    return (
        f"{scheme.name} was taken for a mutual information, in bit/s/Hz, and hardly ever carries "
        "the rate, even at the highest SNR. If it returns the probability of an error, use "
        "error_rate. If it marks a failure, return True or False, as a function of the kind outage."
    )


OUTAGE = Analysis(
    name="outage",
    title="Outage probability",
    section=OutageSection,
    estimates=(OUTAGE_PROBABILITY,),
    rows="rate_bits",
    on_fading=_on_fading,
    on_trace=_on_trace,
    view=View("snr_db", _CAPTION),
    demands={points_estimator: Demand(first_plain=FIRST_FOR_PROBABILITY)},
    objection=_objection,
    suspicion=_suspicion,
)
