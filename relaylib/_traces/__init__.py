"""Measured gains: reading them, and what they are."""

from pathlib import Path
from typing import Any

from .trace import Trace


def rebuild_trace(recipe: dict[str, Any]) -> Trace:
    """The inverse of `Trace.recipe`."""
    from .._channels.spec import ChannelFamily

    data, folder = recipe["file"]
    trace = ChannelFamily(data, Path(folder)).at({})
    assert isinstance(trace, Trace)
    return trace.only(recipe["only"])
