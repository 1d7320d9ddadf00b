"""What every fading law provides."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._errors import RelaylibError
from .._gains import FloatArray
from .quantiles import QuantileTable

MAX_MEAN_DB = 200.0


@dataclass(frozen=True, kw_only=True)
class FadingLaw:
    """The distribution of one link's power gain. A law needs only a density and an order."""

    _name: ClassVar[str]
    mean_gain_db: float = 0.0

    def __post_init__(self) -> None:
        self._require("mean_gain_db", -MAX_MEAN_DB, MAX_MEAN_DB)

    def _require(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        if not (isinstance(value, int | float | np.number) and low <= value <= high):
            raise RelaylibError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
        # Adding zero turns -0.0 into 0.0, so that equal laws have equal digests.
        object.__setattr__(self, name, float(value) + 0.0)

    def _log_density(self, y: FloatArray) -> FloatArray:
        """Up to a constant, the log density of y = ln(gain) when mean_gain_db is 0."""
        raise NotImplementedError

    @property
    def _order(self) -> float:
        """The power n in Pr(gain < x) ~ x**n as x tends to 0."""
        raise NotImplementedError

    @property
    def _gamma_shape(self) -> float | None:
        """The shape, if the gain has a gamma distribution."""
        return None

    def _simplest(self) -> "FadingLaw":
        """The plainest law equal to this one."""
        return self

    @property
    def _scale(self) -> float:
        return math.pow(10, self.mean_gain_db / 10)

    @cached_property
    def _table(self) -> QuantileTable:
        return QuantileTable(self._log_density)

    def _quantile(self, probability: FloatArray) -> FloatArray:
        """The gain below which the link falls with this probability."""
        return self._scale * np.exp(self._table(probability))

    def _recipe(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"fading": self._name} | {k: v for k, v in values.items() if v is not None}
