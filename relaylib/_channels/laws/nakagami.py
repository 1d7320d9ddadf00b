"""Nakagami-m fading."""

from dataclasses import dataclass, field

import numpy as np

from ..._util.gains import FloatArray
from .law import FadingLaw
from .rayleigh import Rayleigh


@dataclass(frozen=True, kw_only=True)
class Nakagami(FadingLaw):
    """A Nakagami-m amplitude: the power gain is gamma, with shape `m` and mean `mean_gain_db`."""

    name = "nakagami"
    title = "Nakagami"
    m: float = field(metadata={"doc": "Nakagami shape.", "fit": (0.5, 200), "label": "m = {:g}"})

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("m", 0.5, 200)

    def log_density(self, y: FloatArray) -> FloatArray:
        return self.m * (y - np.expm1(y))

    @property
    def order(self) -> float:
        return self.m

    @property
    def gamma_shape(self) -> float:
        return self.m

    def simplest(self) -> FadingLaw:
        return Rayleigh(mean_gain_db=self.mean_gain_db) if self.m == 1 else self
