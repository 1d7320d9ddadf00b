"""Fading laws and measured traces."""

from typing import Any

from .channel import Channel, Trace
from .law import FadingLaw
from .lognormal import Lognormal
from .nakagami import Nakagami
from .rayleigh import Rayleigh
from .rician import Rician

LAWS: dict[str, type[FadingLaw]] = {
    law._name: law for law in (Rayleigh, Nakagami, Rician, Lognormal)
}


def channel_recipe(channel: Channel | Trace) -> dict[str, Any]:
    """Plain data from which another process can rebuild the channel."""
    return channel._identity() if isinstance(channel, Channel) else dict(channel._origin or {})


def rebuild_channel(recipe: dict[str, Any]) -> Channel | Trace:
    """The inverse of `channel_recipe`."""
    if "trace" in recipe:
        from .trace_file import read_trace

        return read_trace(**recipe)
    return Channel(
        **{
            link: LAWS[law["fading"]](**{k: v for k, v in law.items() if k != "fading"})
            for link, law in recipe.items()
        }
    )
