"""Tallies of an error rate: the mean over the draws of a probability p.

That mean is the chance that p exceeds one more uniform number, the *coin*. So it is an outage on
a channel with one more coordinate, and the network sampler finds the draws that matter to it. The
estimate then uses p itself as far as it can, since the coin only adds noise.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._channels.channel import Channel
from .._channels.rayleigh import Rayleigh
from .._code import digest
from .._gains import BoolArray, Fades, FloatArray
from .._schemes.base import BoundScheme
from .network.draws import group_source
from .network.pilot import Pilot
from .network.sampler import outage_events
from .sampler import Setting
from .sources import plain_source, tally_sources
from .tally import Estimator

# No link can have this name. As a plain gain, it leaves a channel of plain gains one.
_COIN = "(coin)"


def _coin(fades: Fades) -> FloatArray:
    """Uniform, with its digits near 0, and always below 1."""
    return np.minimum(-np.expm1(-fades[_COIN]), 1 - 2.0**-53)


def _probability(scheme: BoundScheme, snr: float, rate_bits: float, fades: Fades) -> FloatArray:
    return scheme.evaluate(snr, rate_bits, {name: fades[name] for name in scheme.links})


def _as_outage(scheme: BoundScheme, has_rate: bool) -> BoundScheme:
    """The scheme that fails where this one's probability exceeds the coin."""

    def fails(snr: float, rate_bits: float, fades: Fades) -> BoolArray:
        return _coin(fades) < _probability(scheme, snr, rate_bits if has_rate else math.nan, fades)

    return replace(scheme, kind="outage", evaluate=fails, ignores_rate=not has_rate)


def error_estimator(
    setting: Setting, rate_bits: float | None, points: Sequence[float]
) -> Estimator:
    """The error rate at rising SNRs in decibels, under the name and with the fields of `outage`."""
    scheme, channel = setting.scheme, setting.channel
    rate = math.nan if rate_bits is None else rate_bits

    def probabilities(fades: Fades, numbers: Sequence[int]) -> FloatArray:
        return np.array(
            [_probability(scheme, 10 ** (points[n] / 10), rate, fades) for n in numbers]
        )

    def values(fades: Fades, numbers: Sequence[int]) -> FloatArray:
        """A proposal draws coins below the largest p of its group. Given that, each is uniform."""
        found = probabilities(fades, numbers)
        if _COIN not in fades:
            return found
        largest = found.max(axis=0)
        return found / np.where(_coin(fades) < largest, largest, np.inf)

    plain = partial(plain_source, channel, counting=setting.counting)
    if setting.counting:
        return tally_sources([plain(range(len(points)))], values)

    # The events are told of the channel without the coin, so that they never weaken it.
    probes = [(snr_db, rate_bits or 1.0) for snr_db in points]
    events = outage_events(_as_outage(scheme, rate_bits is not None), channel, probes)
    tossed = Channel.of(channel.links | {_COIN: Rayleigh()})
    sources = []
    for group in Pilot(tossed, events, digest([setting.stream, points])).separate():
        source = group_source(tossed, events, group)
        sources.append(source if group.proposal else source._replace(draws=plain([]).draws))
    return tally_sources(sources, values)
