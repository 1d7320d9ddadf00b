"""Gamma-gamma fading, also called generalized-K."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy

from ..._util.gains import FloatArray
from .law import SHAPES, FadingLaw

# Where `kve` overflows, each term of the series about 0 is under a fortieth of the last.
_TERMS = 8
# Outside this range `kve` gives up. The factor that it serves is then as good as constant.
_ARGUMENTS = (1e-300, 1e8)


def _log_scaled_bessel(order: float, z: FloatArray) -> FloatArray:
    """ln(exp(z) K(z) (z / 2)**order), which is finite at 0 for a positive order."""
    z = np.clip(z, *_ARGUMENTS)
    found: FloatArray = np.log(scipy.special.kve(order, z)) + order * np.log(z / 2)
    if (overflowed := ~np.isfinite(found)).any():
        near, series = z[overflowed], np.zeros(overflowed.sum())
        for k in range(min(_TERMS, math.ceil(order) - 1), 0, -1):
            series = (1 + series) * near**2 / (4 * k * (k - order))
        found[overflowed] = near + math.lgamma(order) - math.log(2) + np.log1p(series)
    return found


@dataclass(frozen=True, kw_only=True)
class GammaGamma(FadingLaw):
    """The gain is a product of two gamma variables. Shapes of 1 and 1 give double Rayleigh.

    Its density goes as x**((alpha + beta) / 2 - 1) K(2 sqrt(alpha beta x)), where the Bessel
    function has the order alpha - beta.
    """

    name = "gamma_gamma"
    title = "Gamma\u2013gamma"
    alpha: float = field(
        metadata={
            "doc": "For gamma_gamma, the shape of one factor.",
            "fit": (0.5, 200),
            "label": "\u03b1 = {:g}",
        }
    )
    beta: float = field(
        metadata={
            "doc": "The shape of gamma_gamma's other factor.",
            "fit": (0.2, 100),
            "label": "\u03b2 = {:g}",
        }
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("alpha", *SHAPES)
        self._require("beta", *SHAPES)

    def log_density(self, y: FloatArray) -> FloatArray:
        z = 2 * math.sqrt(self.alpha * self.beta) * np.exp(y / 2)
        return self.order * y - z + _log_scaled_bessel(abs(self.alpha - self.beta), z)

    @property
    def order(self) -> float:
        """Equal shapes add a factor ln(1 / x), so that slopes reach this power only slowly."""
        return min(self.alpha, self.beta)
