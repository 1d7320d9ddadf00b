"""Draws from the true law: Sobol points, and the independent ones of plain counting."""

from collections.abc import Sequence

from .._channels.channel import Channel
from .._schemes.base import BoundScheme
from .._util.gains import FloatArray
from .sampler import Cost, Probe, Purpose, Setting
from .sources import Source, plain_source
from .weighted import WeightedSampler


class Plain(WeightedSampler):
    """For the points that need no pilot. No scheme has it for its usual sampler."""

    is_plain = True
    typical_error = 0.2

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        return False

    def _source(self, setting: Setting, events: int) -> Source:
        """A random function cannot be compared with itself beyond a limit."""
        source = plain_source(setting.shared, range(events), self.counts)
        return source._replace(shared=None) if setting.scheme.counting_only else source

    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        return [self._source(setting, len(probes))]

    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        return [self._source(setting, levels.size)]

    def pilot_cost(self, size: int) -> Cost:
        return Cost(0, 0)

    def draw_cost(self, size: int) -> float:
        return 0.015e-6 * size


class Counting(Plain):
    """For cross-checks, and for a function that draws random numbers of its own."""

    counts = True

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        return scheme.counting_only
