"""A scheme on a fading channel, and which sampler suits the pair."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from .._channels.channel import Channel
from .._code import digest
from .._schemes.base import BoundScheme
from . import radial
from .network.particles import Events
from .network.pilot import NetworkPilot

Sampler: TypeAlias = Literal["radial", "cells", "staircase", "network"]


def sampler_for(scheme: BoundScheme, channel: Channel) -> Sampler:
    """The fastest sampler that is valid. Only a built-in scheme meets the first three's terms."""
    if radial.applies(scheme, channel):
        return "radial"
    if not scheme.builtin or not channel.size:
        return "network"
    return "staircase" if (channel.layout.get("sr") or 1) > 1 else "cells"


@dataclass(frozen=True)
class Setting:
    """What is simulated, whether by plain counting, and the random stream of its pilots."""

    scheme: BoundScheme
    channel: Channel
    counting: bool
    stream: str

    @property
    def sampler(self) -> Sampler | Literal["counting"]:
        """How it is drawn."""
        return "counting" if self.counting else sampler_for(self.scheme, self.channel)

    def pilot(self, events: Events, label: object) -> NetworkPilot:
        """The network sampler's pilot for these events, with random numbers of its own."""
        stream = digest([self.stream, label])
        return NetworkPilot(self.channel, events, stream)
