"""Lognormal shadowing."""

import math
from dataclasses import dataclass, field

from ..._util.gains import FloatArray
from ..._util.units import LN_PER_DB
from .law import FadingLaw


@dataclass(frozen=True, kw_only=True)
class Lognormal(FadingLaw):
    """The gain in decibels is normal, with mean `mean_gain_db` and deviation `sigma_db`."""

    name = "lognormal"
    title = "Lognormal"
    sigma_db: float = field(
        metadata={
            "doc": "Lognormal standard deviation.",
            "fit": (0.1, 20),
            "label": "\u03c3 = {:g} dB",
        }
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("sigma_db", 0.1, 20)

    def log_density(self, y: FloatArray) -> FloatArray:
        return -0.5 * (y / (self.sigma_db * LN_PER_DB)) ** 2

    @property
    def order(self) -> float:
        return math.inf
