"""A scheme on a fading channel, and which sampler suits the pair."""

from dataclasses import dataclass

from .._channels.channel import Channel
from .._gains import FloatArray
from .._schemes.base import BoundScheme
from . import radial
from .cells import CellSampler, CountingSampler, Depth


@dataclass(frozen=True)
class Setting:
    """What is simulated, whether by plain counting, and the random stream of its pilots."""

    scheme: BoundScheme
    channel: Channel
    counting: bool
    stream: str

    @property
    def is_radial(self) -> bool:
        """Whether the radial sampler, by far the faster, can be used."""
        return not self.counting and radial.applies(self.scheme, self.channel)

    def sampler(
        self, depth: Depth, events: int, worth: FloatArray | None = None
    ) -> CellSampler | CountingSampler:
        """A source of weighted draws for these events."""
        if self.counting or not 1 <= self.channel.size <= 3:
            return CountingSampler(self.channel, events)
        return CellSampler(self.channel, depth, events, bool(self.scheme.builtin), worth)
