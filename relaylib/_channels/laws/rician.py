"""Rician fading."""

from dataclasses import dataclass, field

import numpy as np
import scipy

from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray
from .law import FadingLaw
from .rayleigh import Rayleigh


@dataclass(frozen=True, kw_only=True)
class SightAndScatter(FadingLaw):
    """A law with a line of sight, whose power over the scatter's is `k_factor` or `k_factor_db`."""

    k_factor: float | None = field(default=None, metadata={"doc": "Rician factor, linear."})
    k_factor_db: float | None = field(
        default=None,
        metadata={"doc": "Rician factor in decibels.", "fit": (-20, 30), "label": "K = {:g} dB"},
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.k_factor is None) == (self.k_factor_db is None):
            raise RelaylibError(
                f"{self.name} fading needs one of k_factor (linear) and k_factor_db."
            )
        if self.k_factor is None:
            self._require("k_factor_db", -100, 30)
        else:
            self._require("k_factor", 0, 1000)

    @property
    def _k(self) -> float:
        return self.k_factor or 0.0 if self.k_factor_db is None else 10 ** (self.k_factor_db / 10)


@dataclass(frozen=True, kw_only=True)
class Rician(SightAndScatter):
    """A line of sight plus scatter, with `mean_gain_db` for the two together.

    Give the ratio of their powers as one of `k_factor` (linear) and `k_factor_db`.
    """

    name = "rician"
    title = "Rician"

    def log_density(self, y: FloatArray) -> FloatArray:
        sight, amplitude = np.sqrt(self._k), np.sqrt(1 + self._k) * np.exp(y / 2)
        return y - (amplitude - sight) ** 2 + np.log(scipy.special.i0e(2 * sight * amplitude))

    @property
    def order(self) -> float:
        return 1.0

    def simplest(self) -> FadingLaw:
        if self._k == 0:
            return Rayleigh(mean_gain_db=self.mean_gain_db)
        return Rician(k_factor=self._k, mean_gain_db=self.mean_gain_db)
