"""What every law provides, and every fading law."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray
from .quantiles import QuantileTable

MAX_MEAN_DB = 200.0
SHAPES = (0.1, 200.0)
"""The range of a gamma variable's shape within a law, over which the densities are tested."""


@dataclass(frozen=True, kw_only=True)
class Law:
    """A named distribution. Its keys are its fields, each described by a "doc" in its metadata."""

    name: ClassVar[str]

    @property
    def unresolved(self) -> tuple[float, float]:
        """For the lower tail and the upper, the probability that its formula cannot place."""
        return 0.0, 0.0

    def _require(self, name: str, low: float, high: float, why: str = "") -> None:
        value = getattr(self, name)
        if not (isinstance(value, int | float | np.number) and low <= value <= high):
            raise RelaylibError(
                f"{name} must be a number from {low:g} to {high:g}, not {value!r}. {why}".strip()
            )
        # Adding zero turns -0.0 into 0.0, so that equal laws have equal digests.
        object.__setattr__(self, name, float(value) + 0.0)

    def _keys(self) -> dict[str, Any]:
        values = {key.name: getattr(self, key.name) for key in fields(self)}
        return {key: value for key, value in values.items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class FadingLaw(Law):
    """The distribution of one link's power gain. A law needs only a density and an order.

    A key's metadata may give the range in which it is sought when a trace is fitted ("fit"), and
    how a figure writes it ("label").
    """

    title: ClassVar[str]
    is_drawn: ClassVar[bool] = True

    mean_gain_db: float = field(
        default=0.0,
        metadata={"doc": "The mean power gain; for lognormal, the mean of the gain in decibels."},
    )

    def __post_init__(self) -> None:
        self._require("mean_gain_db", -MAX_MEAN_DB, MAX_MEAN_DB)

    def log_density(self, y: FloatArray) -> FloatArray:
        """Up to a constant, the log density of y = ln(gain) when mean_gain_db is 0."""
        raise NotImplementedError

    @property
    def order(self) -> float | None:
        """The power n in Pr(gain < x) ~ x**n as x tends to 0, if it is known."""
        return None

    @property
    def gamma_shape(self) -> float | None:
        """The shape, if the gain has a gamma distribution."""
        return None

    def simplest(self) -> "FadingLaw":
        """The plainest law equal to this one."""
        return self

    @property
    def scale(self) -> float:
        """`mean_gain_db` in linear units."""
        return math.pow(10, self.mean_gain_db / 10)

    @cached_property
    def _table(self) -> QuantileTable:
        return _shared_table(replace(self, mean_gain_db=0))

    @np.errstate(over="ignore")
    def at_odds(self, odds: FloatArray) -> FloatArray:
        """The gain that the link is below, rather than above, with these odds.

        Unlike a probability, odds keep their digits in both tails.
        """
        gain = np.exp(self._table(np.log(odds)))
        gain *= self.scale
        return gain

    @np.errstate(divide="ignore")
    def odds_of(self, gain: FloatArray) -> FloatArray:
        """The odds that the link is below this gain: the inverse of `at_odds`."""
        return np.exp(self._table.logits(np.log(gain / self.scale)))

    def identity(self) -> dict[str, Any]:
        """Plain data that decides the law."""
        return {"fading": self.name} | self._keys()


@lru_cache(maxsize=32)
def _shared_table(law: FadingLaw) -> QuantileTable:
    """Links that differ only in their mean share one table."""
    return QuantileTable(law.log_density)


@dataclass(frozen=True, kw_only=True)
class Absent(FadingLaw):
    """No link: the gain is zero, and nothing is drawn."""

    name = "absent"
    is_drawn = False

    @property
    def scale(self) -> float:
        """Zero."""
        return 0.0

    @property
    def order(self) -> float:
        """It is below every positive gain."""
        return 0.0

    def identity(self) -> dict[str, Any]:
        """It has no mean."""
        return {"fading": self.name}
