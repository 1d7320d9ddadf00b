"""Outage probability against SNR."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from .._channels.channel import Channel
from .._gains import FloatArray
from .._inputs import InputError
from .._sampling.curves import curve_estimator
from .._sampling.probes import points_estimator
from .._sampling.setting import sampler_for
from .._sampling.tally import Tally
from .._schemes.base import BoundScheme
from .._traces.trace import Trace
from .._units import LN_PER_DB, awgn_snr_db
from .base import (
    DECIBELS,
    RATES,
    Analysis,
    Grids,
    Piece,
    TheorySection,
    Values,
    blocks,
    point_pieces,
    task_rate,
)
from .intervals import outage_interval, outage_values
from .lattice import outage_at
from .measured import outage_pieces

# Below this RNSNR the outage is 1 for every channel that we accept.
_LOWEST_RNSNR_DB = -600
_MAX_FIXED_POWER_BITS = 500
# Over more than this in one block, a lattice needs more draws than twenty single points.
_STEEP_DECADES = 35


class OutageSection(TheorySection):
    """Outage probability against SNR."""

    rate_bits: Annotated[list[float], RATES]
    """Rates in bit/s/Hz. With rnsnr_db, 0 and inf give the limits."""
    rnsnr_db: Annotated[list[float] | None, DECIBELS] = None
    """Rate-normalised SNR: snr / (2**rate_bits - 1)."""
    snr_db: Annotated[list[float] | None, DECIBELS] = None
    """Total average transmit energy over N0 W."""

    @model_validator(mode="after")
    def _check_axis(self) -> Self:
        if self.snr_db is None and self.rnsnr_db is None:
            raise InputError("give one of snr_db and rnsnr_db.")
        if self.snr_db and self.rnsnr_db:
            raise InputError("both snr_db and rnsnr_db are given. Keep one.", ("snr_db",))
        if self.snr_db and (min(self.rate_bits) == 0 or max(self.rate_bits) == math.inf):
            raise InputError(
                "at a given SNR, rate 0 never fails and rate inf always does. "
                "For these limits use rnsnr_db in place of snr_db.",
                ("rate_bits",),
            )
        if self.snr_db and min(self.rate_bits) < 1e-9:
            raise InputError("with snr_db the limit is 1e-9 or more.", ("rate_bits",))
        return self


def _objection(scheme: BoundScheme, rate_bits: float) -> str:
    if scheme.knows_gains or 0 < rate_bits <= _MAX_FIXED_POWER_BITS:
        return ""
    return (
        "a fixed-power scheme is defined at a finite, positive SNR, so it needs a rate above 0 "
        f"and at most {_MAX_FIXED_POWER_BITS} bits"
    )


def _from_curve(points_db: FloatArray, tally: Tally) -> Values:
    return outage_values(outage_at(tally, points_db))


def _from_points(tally: Tally) -> Values:
    return outage_values(outage_interval(tally))


def _wide_blocks(points_db: FloatArray) -> dict[tuple[float, float], list[int]]:
    """Blocks for the radial sampler, which covers a wide range cheaply unless fading is mild."""
    found: dict[tuple[float, float], list[int]] = {}
    for index, point in enumerate(points_db):
        width, origin = (140, 60) if point > 60 else (100, -40)
        start = origin + width * (math.ceil((point - origin) / width) - 1)
        found.setdefault((start, start + width), []).append(index)
    return found


def _is_steep(channel: Channel, start_db: float, stop_db: float) -> bool:
    """Whether outage falls so far over a block that its points are best simulated one by one."""
    logits = np.linspace(-690, 10, 176)
    gains = channel.gains(np.tile(np.exp(logits), (channel.size, 1)))
    ends = -np.array([start_db, stop_db]) * LN_PER_DB
    falls = [-np.diff(np.interp(ends, np.log(row), logits).clip(max=0)) for row in gains]
    # Outage takes two links of three to fade.
    return bool(np.mean(falls) * min(channel.size, 2) > _STEEP_DECADES * math.log(10))


def _plan(
    scheme: BoundScheme, channel: Channel | Trace, rate_bits: float, grids: Grids
) -> Iterator[Piece]:
    normalised = "rnsnr_db" in grids
    given = grids["rnsnr_db" if normalised else "snr_db"]
    if isinstance(channel, Trace):
        yield from outage_pieces(scheme, rate_bits, normalised, given)
        return
    if not scheme.knows_gains:
        arguments = {"rate_bits": rate_bits, "normalised": normalised}
        yield from point_pieces(points_estimator, arguments, given, _from_points)
        return

    # By RNSNR, so that the limits of the rate have points too.
    offset = 0 if normalised else awgn_snr_db(rate_bits)
    points = np.maximum(np.array(given) - offset, _LOWEST_RNSNR_DB)
    arguments = {"rate_bits": task_rate(scheme, rate_bits)}
    sampler = sampler_for(scheme, channel)
    if sampler == "radial" and np.mean([law.order or 0 for law in channel.laws]) <= 4 / 3:
        ranges = _wide_blocks(points)
    else:
        ranges = {(start, start + 20): found for start, found in blocks(list(points), 20).items()}
    for (start, stop), columns in ranges.items():
        if sampler == "radial" or (sampler == "cells" and not _is_steep(channel, start, stop)):
            block = arguments | {"start_db": start, "stop_db": stop}
            yield Piece(curve_estimator, block, columns, partial(_from_curve, points[columns]))
            continue
        each = arguments | {"normalised": True}
        for piece in point_pieces(points_estimator, each, points[columns].tolist(), _from_points):
            yield piece._replace(columns=[columns[column] for column in piece.columns])


OUTAGE = Analysis(
    name="outage",
    title="Outage probability",
    section=OutageSection,
    estimates={"outage": ("outage probability", "1")},
    plan=_plan,
    objection=_objection,
)
