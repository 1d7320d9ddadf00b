"""Rayleigh fading."""

from dataclasses import dataclass

import numpy as np

from ..._util.gains import FloatArray
from ..._util.units import log1p
from .law import FadingLaw
from .quantiles import LAST_LOGIT


@dataclass(frozen=True, kw_only=True)
class Rayleigh(FadingLaw):
    """A Rayleigh amplitude: the power gain is exponential, with mean `mean_gain_db`."""

    name = "rayleigh"
    title = "Rayleigh"

    @property
    def order(self) -> float:
        return 1.0

    @property
    def gamma_shape(self) -> float:
        return 1.0

    def log_density(self, y: FloatArray) -> FloatArray:
        return y - np.exp(y)

    def at_odds(self, odds: FloatArray) -> FloatArray:
        gain = log1p(odds)
        gain *= self.scale
        return gain

    def odds_of(self, gain: FloatArray) -> FloatArray:
        return np.expm1(np.clip(gain / self.scale, np.exp(-LAST_LOGIT), LAST_LOGIT))
