"""A user's function as a scheme: matched by name, tried on fixed draws, and watched as it runs."""

from .invocation import Batch
from .kind import KINDS
from .scheme import UserScheme

__all__ = ["KINDS", "Batch", "UserScheme"]
