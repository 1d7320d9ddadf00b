"""Rayleigh fading."""

from dataclasses import dataclass

import numpy as np

from .._gains import FloatArray
from .law import FadingLaw


@dataclass(frozen=True, kw_only=True)
class Rayleigh(FadingLaw):
    """A Rayleigh amplitude: the power gain is exponential, with mean `mean_gain_db`."""

    _name = "rayleigh"

    @property
    def _order(self) -> float:
        return 1.0

    @property
    def _gamma_shape(self) -> float:
        return 1.0

    def _quantile(self, probability: FloatArray) -> FloatArray:
        return -self._scale * np.log1p(-probability)
