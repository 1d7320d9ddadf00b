"""Shadowed Rician fading, as on a link between a satellite and the ground."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy

from ..._util.gains import FloatArray
from .law import SHAPES
from .rician import SightAndScatter

# From here on the expansion in 1 / z is right to the last digit, and `hyp1f1` grows slow.
_LARGE = 60.0


def _log_scaled_kummer(m: float, z: FloatArray) -> FloatArray:
    """ln(exp(-z) 1F1(m; 1; z))."""
    found, small = np.empty_like(z), z < _LARGE
    near, far = z[small], np.minimum(z[~small], 1e300)
    found[small] = np.log(scipy.special.hyp1f1(m, 1, near)) - near
    # The terms are largest at the least z, so their number is settled there.
    terms = [1.0]
    while terms[-1] > 1e-17:
        terms.append(terms[-1] * (m - len(terms)) ** 2 / (len(terms) * _LARGE))
    series = np.polyval(terms[::-1], _LARGE / far)
    found[~small] = (m - 1) * np.log(far) - math.lgamma(m) + np.log(series)
    return found


@dataclass(frozen=True, kw_only=True)
class ShadowedRician(SightAndScatter):
    """A Rician gain whose line of sight has Nakagami fading of shape `m`.

    With K for `k_factor`, its density goes as exp(-(1 + K) x) 1F1(m; 1; K (1 + K) x / (K + m)).
    For a scatter of power 2b and a line of sight of mean power omega, K is omega / (2b).
    """

    name = "shadowed_rician"
    title = "Shadowed Rician"
    m: float = field(metadata={"doc": "Nakagami shape.", "fit": (0.2, 100), "label": "m = {:g}"})

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("m", *SHAPES)

    def log_density(self, y: FloatArray) -> FloatArray:
        share = (1 + self._k) / (self._k + self.m) * np.exp(y)
        return y - self.m * share + _log_scaled_kummer(self.m, self._k * share)

    @property
    def order(self) -> float:
        return 1.0
