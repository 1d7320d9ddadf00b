"""Fading laws, and networks of links that follow them."""

from .law import FadingLaw
from .lognormal import Lognormal
from .nakagami import Nakagami
from .rayleigh import Rayleigh
from .rician import Rician

LAWS: dict[str, type[FadingLaw]] = {
    law.name: law for law in (Rayleigh, Nakagami, Rician, Lognormal)
}
