"""Plain counting: independent draws from the true law."""

from collections.abc import Sequence

from .._channels.channel import Channel
from .._schemes.base import BoundScheme
from .._util.gains import FloatArray
from .sampler import Cost, Probe, Purpose, Setting
from .sources import Source, plain_source
from .weighted import WeightedSampler


def counted_source(setting: Setting, events: int) -> Source:
    """Independent draws. A random function cannot be compared with itself beyond a limit."""
    source = plain_source(setting.channel, range(events), counting=True)
    return source._replace(channel=None) if setting.scheme.counting_only else source


class Counting(WeightedSampler):
    """For cross-checks, and for a function that draws random numbers of its own."""

    counts = True
    typical_error = 0.2

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        return scheme.counting_only

    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        return [counted_source(setting, len(probes))]

    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        return [counted_source(setting, levels.size)]

    def pilot_cost(self, size: int) -> Cost:
        return Cost(0, 0)

    def draw_cost(self, size: int) -> float:
        return 0.02e-6 * size
