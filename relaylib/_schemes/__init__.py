"""Relay protocols."""

from typing import Any

from .._errors import RelaylibError, suggest
from .af import AF
from .base import Scheme
from .ddf import DDF
from .direct import DIRECT
from .fixed_df import FIXED_DF
from .full_duplex import FD_CUTSET, FD_DF
from .half_duplex import HD_CUTSET, HD_DF
from .hdp import HDP1, HDP2
from .selection_df import SELECTION_DF
from .user import scheme_from_file

_ALL: tuple[Scheme, ...] = (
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


def builtin_scheme(name: str) -> Scheme:
    """The scheme of this name, in any letter case."""
    key = name.strip().lower().replace("-", "_")
    if key not in SCHEMES:
        raise RelaylibError(f'unknown scheme "{name}". {suggest(key, SCHEMES)}')
    return SCHEMES[key]


def scheme_recipe(scheme: Scheme) -> dict[str, Any]:
    """Plain data from which another process can rebuild the scheme."""
    return {"name": scheme.name} | (scheme.source or {})


def rebuild_scheme(recipe: dict[str, Any]) -> Scheme:
    """The inverse of `scheme_recipe`."""
    return scheme_from_file(**recipe) if "file" in recipe else SCHEMES[recipe["name"]]
