"""Tallies of an error rate: the mean over the draws of a probability p.

It is the chance of an outage, in which p exceeds a coin. Plain draws use p itself.
A proposal's draws keep the coin: their weights depend on it, and suit only the coins that fail.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._code import digest
from .._gains import BoolArray, Fades, FloatArray
from .._schemes.base import BoundScheme
from .coin import COIN, coin, with_coin, with_winning_coin, without_coin
from .counting import counted_source
from .means.outliers import Looks, Survey
from .network.draws import group_source
from .network.events import fades_at, odds_at
from .network.pilot import Pilot
from .network.sampler import outage_events
from .sampler import Setting
from .sources import plain_source, tally_sources
from .tally import Estimator


def _as_outage(scheme: BoundScheme, has_rate: bool) -> BoundScheme:
    """The scheme that fails where this one's probability exceeds the coin."""

    def fails(snr: float, rate_bits: float, fades: Fades) -> BoolArray:
        rate = rate_bits if has_rate else math.nan
        return coin(fades) < scheme.evaluate(snr, rate, without_coin(fades))

    return replace(scheme, kind="outage", evaluate=fails, ignores_rate=not has_rate)


def error_estimator(
    setting: Setting, rate_bits: float | None, points: Sequence[float]
) -> Estimator:
    """The error rate at rising SNRs in decibels, under the name and with the fields of `outage`."""
    scheme, channel = setting.scheme, setting.channel
    rate = math.nan if rate_bits is None else rate_bits

    # The events are told of the channel without the coin, so that they never weaken it.
    probes = [(snr_db, 1.0 if rate_bits is None else rate_bits) for snr_db in points]
    events = outage_events(_as_outage(scheme, rate_bits is not None), channel, probes)

    def values(fades: Fades, numbers: Sequence[int]) -> FloatArray:
        if COIN in fades:
            return events.hold(fades, numbers).astype(float)
        return np.array([scheme.evaluate(10 ** (points[n] / 10), rate, fades) for n in numbers])

    if setting.counting:
        return tally_sources([counted_source(setting, len(points))], values)

    plain = plain_source(channel, range(len(points)), counting=False)
    stream = digest([setting.stream, points])
    survey = Survey(channel, setting.stream, len(points))

    def known(number: int) -> FloatArray:
        """The pilot's own looks see a narrow band only where its probability exceeds their coin."""

        def errors(fades: Fades) -> FloatArray:
            return np.asarray(values(fades, [number])[0], float)

        rng = np.random.default_rng([int(stream, 16), number])
        depth = Looks(survey, errors, 0, 0, rng).everywhere().depth
        return (
            with_winning_coin(depth, errors(fades_at(channel.coordinates, odds_at(depth))))
            if depth.size
            else depth
        )

    tossed, sources = with_coin(channel), []
    for group in Pilot(tossed, events, stream, known).separate():
        source = group_source(tossed, events, group)
        sources.append(
            source if group.proposal else source._replace(draws=plain.draws, channel=channel)
        )
    return tally_sources(sources, values)
