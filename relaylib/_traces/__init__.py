"""Measured gains: reading them, and what they are."""

from typing import Any

from .trace import Trace


def rebuild_trace(recipe: dict[str, Any]) -> Trace:
    """The inverse of `Trace.recipe`."""
    from .trace_file import read_trace

    return read_trace(**recipe["file"]).only(recipe["only"])
