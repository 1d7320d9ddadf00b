"""A scheme on a fading channel, and which sampler suits the pair."""

from dataclasses import dataclass

from .._channels.channel import Channel
from .._gains import FloatArray
from .._schemes.base import Scheme
from . import radial
from .cells import CellSampler, CountingSampler, Depth


@dataclass(frozen=True)
class Setting:
    """What is simulated, and whether by plain counting."""

    scheme: Scheme
    channel: Channel
    counting: bool = False

    @property
    def is_radial(self) -> bool:
        """Whether the radial sampler, by far the faster, can be used."""
        return not self.counting and radial.applies(self.scheme, self.channel)

    def sampler(
        self, depth: Depth, events: int, worth: FloatArray | None = None
    ) -> CellSampler | CountingSampler:
        """A source of weighted draws for these events."""
        if self.counting:
            return CountingSampler(self.channel, events)
        return CellSampler(self.channel, depth, events, self.scheme.source is None, worth)
