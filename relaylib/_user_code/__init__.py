"""Loading a scheme, a formula or a fading law from a user's file."""

from .loader import Loaded, fault_place, load, split_reference
from .scope import users_modules
from .watch import Reads, is_users

__all__ = [
    "Loaded",
    "Reads",
    "fault_place",
    "is_users",
    "load",
    "split_reference",
    "users_modules",
]
