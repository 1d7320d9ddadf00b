"""Hoyt fading, also called Nakagami-q."""

from dataclasses import dataclass, field

import numpy as np
import scipy

from ..._util.gains import FloatArray
from .law import FadingLaw


@dataclass(frozen=True, kw_only=True)
class Hoyt(FadingLaw):
    """Scatter of unequal parts: the gain goes as X**2 + q**2 Y**2, for standard normal X and Y.

    Its density goes as exp(-(1 + q**2)**2 x / (4 q**2)) I0((1 - q**4) x / (4 q**2)).
    """

    name = "hoyt"
    title = "Hoyt"
    q: float = field(
        metadata={
            "doc": "Hoyt's ratio of the weaker part's deviation to the stronger's.",
            "fit": (0.01, 1),
            "label": "q = {:g}",
        }
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("q", 1e-3, 1, "1/q gives the same law, and 0 is nakagami with m: 0.5.")

    def log_density(self, y: FloatArray) -> FloatArray:
        gain, square = np.exp(y), self.q**2
        return (
            y
            - (1 + square) / 2 * gain
            + np.log(scipy.special.i0e((1 - square**2) / (4 * square) * gain))
        )

    @property
    def order(self) -> float:
        return 1.0
