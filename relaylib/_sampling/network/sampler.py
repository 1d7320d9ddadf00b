"""From a scheme's probes to a row of events, and from those to weighted draws."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..._channels.channel import Channel
from ..._code import digest
from ..._gains import BoolArray, Fades, FloatArray
from ..._schemes.base import BoundScheme
from ..._units import awgn_rate_bits, awgn_snr_db
from ..sampler import Cost, Probe, Purpose, Setting
from ..sources import Source
from ..weighted import WeightedSampler, outcomes
from .draws import group_source
from .events import Events
from .pilot import Pilot

# A place is a probe, the decibels by which 2**rate - 1 is raised, and those by which gains are.
_LOWER_SNR, _RAISE_RATE, _WEAKEN = np.array([[-1.0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, -1]])
# Levels that add next to nothing to E[B] are searched this far apart, in case one adds more.
_STRIDE_DB = 40


def weakened(channel: Channel, fades: Fades, gain_db: float) -> Fades:
    """With the links scaled, but for those under a law of the user's, which may be angles."""
    factor, scaled = 10 ** (gain_db / 10), dict(fades)
    for name, link in channel.links.items() if gain_db else ():
        laws = link if isinstance(link, tuple) else [link]
        if np.iscomplexobj(fades[name]):
            scaled[name] = fades[name] * factor**0.5
        elif channel.is_gain(name) and getattr(laws[0], "name", "") != "own":
            scaled[name] = fades[name] * factor
    return scaled


def _easings(scheme: BoundScheme) -> list[FloatArray]:
    """A sheet may thin with the SNR, or with the rate alone, as where interference is the limit."""
    if scheme.knows_gains or (scheme.ignores_rate and scheme.kind != "mutual_information"):
        return [_LOWER_SNR, _WEAKEN]
    if scheme.ignores_rate:
        return [_RAISE_RATE, _LOWER_SNR]
    return [(_LOWER_SNR + _RAISE_RATE) / 2, _LOWER_SNR, _RAISE_RATE, _WEAKEN]


def outage_events(scheme: BoundScheme, channel: Channel, probes: Sequence[Probe]) -> Events:
    """Outage at each probe."""

    def test(fades: Fades, places: FloatArray) -> BoolArray:
        found = []
        for gain_db, run in groupby(places.tolist(), lambda place: place[3]):
            eased = [
                (snr_db, awgn_rate_bits(awgn_snr_db(rate) + more_db) if more_db else rate)
                for snr_db, rate, more_db, _ in run
            ]
            found.append(outcomes(scheme, eased, weakened(channel, fades, gain_db)))
        return found[0] if len(found) == 1 else np.vstack(found)

    return Events(test, np.pad(np.array(probes, float), [(0, 0), (0, 2)]), _easings(scheme))


class Network(WeightedSampler):
    """For any function on any channel. It sees only whether a draw fails."""

    typical_error = 0.02

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        return True

    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        events = outage_events(setting.scheme, setting.channel, probes)
        pilot = Pilot(setting.channel, events, digest([setting.stream, probes]))
        groups = pilot.separate() if purpose == "points" else [pilot.shared(purpose == "slope")]
        return [group_source(setting.channel, events, group) for group in groups]

    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        def test(fades: Fades, places: FloatArray) -> BoolArray:
            return setting.scheme.required_rnsnr(rate_bits, fades) >= 10 ** (places / 10)

        # A hair lower, so that rounding leaves no draw of a level's bin outside its event.
        levels_db = 10 * np.log10(levels)[:, None] - 1e-9
        events = Events(test, levels_db, [np.array([-1.0])])
        pilot = Pilot(setting.channel, events, digest([setting.stream, "levels"]))
        stride = round(_STRIDE_DB / (levels_db[1, 0] - levels_db[0, 0]))
        return [group_source(setting.channel, events, g) for g in pilot.nested(levels, stride)]

    def pilot_cost(self, size: int) -> Cost:
        """Rough fits to the benchmarks. On a sheet a pilot takes several times as long."""
        return Cost(0.2 + 0.15 * size**0.5, min(1.5e6, 3e7 / max(size, 1)))

    def draw_cost(self, size: int) -> float:
        return (0.07e-6 if size <= 32 else 0.035e-6) * size
