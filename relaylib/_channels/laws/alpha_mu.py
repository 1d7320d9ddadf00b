"""Alpha-mu fading: the generalized gamma law, of which Weibull's is a case."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..._util.gains import FloatArray
from .law import SHAPES, FadingLaw


@dataclass(frozen=True, kw_only=True)
class AlphaMu(FadingLaw):
    """The gain goes as G**(2 / alpha), where G is gamma with shape `mu`. Weibull has mu = 1."""

    name = "alpha_mu"
    title = "\u03b1\u2013\u03bc"
    alpha: float = field(
        metadata={
            "doc": "For alpha_mu, the power of the amplitude that is gamma.",
            "fit": (0.3, 20),
            "label": "\u03b1 = {:g}",
        }
    )
    mu: float = field(
        metadata={"doc": "The number of clusters.", "fit": (0.2, 100), "label": "\u03bc = {:g}"}
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("alpha", 0.2, 50)
        self._require("mu", *SHAPES)

    def log_density(self, y: FloatArray) -> FloatArray:
        log_mean = math.lgamma(self.mu + 2 / self.alpha) - math.lgamma(self.mu)
        z = self.alpha / 2 * (y + log_mean) - math.log(self.mu)  # ln(G / mu)
        return self.mu * (z - np.expm1(z))

    @property
    def order(self) -> float:
        return self.alpha * self.mu / 2
