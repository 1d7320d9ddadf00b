"""The built-in relay protocols."""

from ..._util.errors import RelaylibError, suggest
from ..base import BuiltinScheme
from .af import AF
from .ddf import DDF
from .direct import DIRECT
from .fixed_df import FIXED_DF
from .full_duplex import FD_CUTSET, FD_DF
from .half_duplex import HD_CUTSET, HD_DF
from .hdp import HDP1, HDP2
from .selection_df import SELECTION_DF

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
