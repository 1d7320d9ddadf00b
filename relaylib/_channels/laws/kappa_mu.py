"""Kappa-mu fading."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy

from ..._util.gains import FloatArray
from .law import SHAPES, FadingLaw

# Below the first argument `ive` may underflow, and above the second it gives up.
_SMALL, _LARGE = 10.0, 1e8


def _log_scaled_bessel(order: float, z: FloatArray) -> FloatArray:
    """ln(exp(-z) I(z) / (z / 2)**order), which is finite at 0."""
    found, small = np.empty_like(z), z < _SMALL
    near, far = z[small], np.minimum(z[~small], _LARGE)
    found[small] = (
        np.log(scipy.special.hyp0f1(order + 1, near**2 / 4)) - near - math.lgamma(order + 1)
    )
    found[~small] = np.log(scipy.special.ive(order, far)) - order * np.log(far / 2)
    return found


@dataclass(frozen=True, kw_only=True)
class KappaMu(FadingLaw):
    """`mu` clusters, whose lines of sight have `kappa` times the power of their scatter.

    The gain goes as a noncentral chi-square, with 2 mu degrees of freedom and noncentrality
    2 kappa mu. It is Rician for mu = 1, and Nakagami for kappa = 0.
    """

    name = "kappa_mu"
    title = "\u03ba\u2013\u03bc"
    kappa: float = field(
        metadata={
            "doc": "The power of the lines of sight over that of the scatter, linear.",
            "fit": (0.01, 100),
            "label": "\u03ba = {:g}",
        }
    )
    mu: float = field(
        metadata={"doc": "The number of clusters.", "fit": (0.2, 50), "label": "\u03bc = {:g}"}
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("kappa", 0, 1000, "It is linear, not in decibels.")
        self._require("mu", *SHAPES)

    def log_density(self, y: FloatArray) -> FloatArray:
        sight = math.sqrt(self.mu * self.kappa)
        amplitude = math.sqrt(self.mu * (1 + self.kappa)) * np.exp(y / 2)
        bessel = _log_scaled_bessel(self.mu - 1, 2 * sight * amplitude)
        return self.mu * y - (amplitude - sight) ** 2 + bessel

    @property
    def order(self) -> float:
        return self.mu
