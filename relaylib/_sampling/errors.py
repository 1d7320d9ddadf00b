"""Tallies of an error rate: the mean over the draws of a probability p.

It is the chance of an outage, in which p exceeds a coin. Plain draws use p itself.
A proposal's draws keep the coin: their weights depend on it, and suit only the coins that fail.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from .._code import digest
from .._gains import BoolArray, Fades, FloatArray
from .._schemes.base import BoundScheme
from .coin import COIN, coin, with_coin, with_winning_coin, without_coin
from .counting import counted_source
from .means.outliers import Looks, Survey, ThinSet, thin_set
from .network.draws import group_source
from .network.events import Events
from .network.pilot import Pilot
from .network.sampler import outage_events
from .sampler import Setting
from .sources import plain_source, tally_sources
from .tally import SMALLEST_PROBABILITY, Estimator


def _as_outage(scheme: BoundScheme, has_rate: bool) -> BoundScheme:
    """The scheme that fails where this one's probability exceeds the coin."""

    def fails(snr: float, rate_bits: float, fades: Fades) -> BoolArray:
        rate = rate_bits if has_rate else math.nan
        return coin(fades) < scheme.evaluate(snr, rate, without_coin(fades))

    return replace(scheme, kind="outage", evaluate=fails, ignores_rate=not has_rate)


def _with_weaker_coin(events: Events, thin: ThinSet) -> Events:
    """With one more easing, for a thin set on which an error is not likely even where it is wide.

    A place gets a last column: the decibels by which the coin is raised.
    """

    def test(fades: Fades, places: FloatArray) -> BoolArray:
        return np.vstack(
            [
                events.test(
                    fades | {COIN: fades[COIN] * 10 ** (coin_db / 10)}, np.array([*run])[:, :-1]
                )
                for coin_db, run in groupby(places.tolist(), lambda place: place[-1])
            ]
        )

    *first, last = (np.append(easing, 0) for easing in events.easings)
    both = np.array([thin.snr_db, 0, 0, thin.gain_db, -1])
    return Events(test, np.pad(events.places, [(0, 0), (0, 1)]), [*first, both, last])


def _led_pilot(
    setting: Setting, events: Events, errors: Callable[[float, Fades], FloatArray], stream: str
) -> tuple[Pilot, Events]:
    """A pilot's looks see a set only where an error beats their coin, so it is given outliers."""
    channel, points = setting.channel, events.places[:, 0].tolist()
    survey = Survey(channel, setting.stream, len(points))

    def known(number: int) -> FloatArray:
        own, rng = partial(errors, points[number]), np.random.default_rng([int(stream, 16), number])
        depth = Looks(survey, own, 0, 0, rng).everywhere().depth
        return with_winning_coin(channel, depth, own)

    if channel.size:
        usual = max(float(errors(points[-1], survey.fades(0)).mean()), SMALLEST_PROBABILITY)
        rng = np.random.default_rng(int(stream, 16))
        if thin := thin_set(channel, lambda db, fades: errors(points[-1] + db, fades), usual, rng):
            events = _with_weaker_coin(events, thin)
    return Pilot(with_coin(channel), events, stream, known if channel.size else None), events


def error_estimator(
    setting: Setting, rate_bits: float | None, points: Sequence[float]
) -> Estimator:
    """The error rate at rising SNRs in decibels, under the name and with the fields of `outage`."""
    scheme, channel = setting.scheme, setting.channel
    rate = math.nan if rate_bits is None else rate_bits

    # The events are told of the channel without the coin, so that they never weaken it.
    probes = [(snr_db, 1.0 if rate_bits is None else rate_bits) for snr_db in points]
    events = outage_events(_as_outage(scheme, rate_bits is not None), channel, probes)

    def errors(snr_db: float, fades: Fades) -> FloatArray:
        return np.asarray(scheme.evaluate(10 ** (snr_db / 10), rate, fades), float)

    def values(fades: Fades, numbers: Sequence[int]) -> FloatArray:
        if COIN in fades:
            return events.hold(fades, numbers).astype(float)
        return np.array([errors(points[number], fades) for number in numbers])

    if setting.counting:
        return tally_sources([counted_source(setting, len(points))], values)

    plain = plain_source(channel, range(len(points)), counting=False)
    pilot, eased = _led_pilot(setting, events, errors, digest([setting.stream, points]))
    tossed, sources = with_coin(channel), []
    for group in pilot.separate():
        source = group_source(tossed, eased, group)
        if not group.proposal:
            source = source._replace(draws=plain.draws, channel=channel)
        sources.append(source)
    return tally_sources(sources, values)
