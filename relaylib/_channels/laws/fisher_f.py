"""Fisher-Snedecor F fading."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..._util.gains import FloatArray
from .law import SHAPES, FadingLaw


@dataclass(frozen=True, kw_only=True)
class FisherF(FadingLaw):
    """Shadowed Nakagami fading: a gamma variable of shape `m`, over one of shape `m_shadow`.

    Its density goes as x**(m - 1) / (m x + m_shadow - 1)**(m + m_shadow).
    """

    name = "fisher_f"
    title = "Fisher F"
    m: float = field(metadata={"doc": "Nakagami shape.", "fit": (0.2, 200), "label": "m = {:g}"})
    m_shadow: float = field(
        metadata={
            "doc": "The shape of fisher_f's shadowing. Smaller is heavier.",
            "fit": (1.2, 200),
            "label": "shadow m = {:g}",
        }
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("m", *SHAPES)
        self._require("m_shadow", 1.001, SHAPES[1], "At 1 or below, the gain has no mean.")

    def log_density(self, y: FloatArray) -> FloatArray:
        z = y + math.log(self.m / (self.m_shadow - 1))
        return self.m * z - (self.m + self.m_shadow) * np.logaddexp(0, z)

    @property
    def order(self) -> float:
        return self.m
