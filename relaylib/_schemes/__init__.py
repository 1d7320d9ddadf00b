"""Relay protocols."""

from typing import Any

from .._channels.channel import Channel
from .._errors import RelaylibError, suggest
from .._traces.trace import Trace
from .af import AF
from .base import BoundScheme, BuiltinScheme
from .ddf import DDF
from .direct import DIRECT
from .fixed_df import FIXED_DF
from .full_duplex import FD_CUTSET, FD_DF
from .half_duplex import HD_CUTSET, HD_DF
from .hdp import HDP1, HDP2
from .selection_df import SELECTION_DF
from .user import rebuild_user_scheme

_ALL: tuple[BuiltinScheme, ...] = (
    DIRECT,
    FD_CUTSET,
    FD_DF,
    HDP1,
    HDP2,
    HD_DF,
    HD_CUTSET,
    AF,
    FIXED_DF,
    SELECTION_DF,
    DDF,
)
SCHEMES = {scheme.name: scheme for scheme in _ALL}


def builtin_scheme(name: str) -> BuiltinScheme:
    """The scheme of this name, in any letter case."""
    key = name.strip().lower().replace("-", "_")
    if key not in SCHEMES:
        raise RelaylibError(f'unknown scheme "{name}". {suggest(key, SCHEMES)}')
    return SCHEMES[key]


def rebuild_scheme(recipe: dict[str, Any], channel: Channel | Trace) -> BoundScheme:
    """The inverse of `BoundScheme.recipe`."""
    if "reference" in recipe:
        return rebuild_user_scheme(recipe, channel)
    return SCHEMES[recipe["name"]].bind(channel, {}, False)
