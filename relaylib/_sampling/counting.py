"""Plain counting: independent draws from the true law."""

from collections.abc import Sequence

from .._channels.channel import Channel
from .._gains import FloatArray
from .._schemes.base import BoundScheme
from .sampler import Cost, Probe, Purpose, Setting
from .sources import Source, plain_source
from .weighted import WeightedSampler


class Counting(WeightedSampler):
    """For cross-checks, and for a function that draws random numbers of its own."""

    counts = True
    typical_error = 0.2

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        return scheme.counting_only

    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        return [plain_source(setting.channel, range(len(probes)), counting=True)]

    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        return [plain_source(setting.channel, range(levels.size), counting=True)]

    def pilot_cost(self, size: int) -> Cost:
        return Cost(0, 0)

    def draw_cost(self, size: int) -> float:
        return 0.02e-6 * size
