"""A user's function as a scheme: matched by name, tried on fixed draws, and watched as it runs."""

from .invocation import Batch
from .scheme import UserScheme

__all__ = ["Batch", "UserScheme"]
