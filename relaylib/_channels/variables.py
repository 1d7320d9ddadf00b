"""The laws of whatever is random besides the links.

Rare values are found by looking far out in both tails of each coordinate, so each law puts its
rare values there.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import scipy
from numpy.typing import NDArray

from .._util.errors import RelaylibError
from .._util.gains import FloatArray
from .custom.continuous import Continuous
from .custom.discrete import Discrete, tabulate
from .custom.formulas import Formulas
from .custom.own_law import LawSource, code_identity
from .laws.law import Law

# Room for any unit, while a product of three values is still a number.
_LARGEST = 1e100
# Its table has 80 sqrt(mean) rows.
_LARGEST_POISSON_MEAN = 1e7


@dataclass(frozen=True, kw_only=True)
class Variable(Law):
    """The law of one random value, which is made from `size` independent coordinates."""

    size: ClassVar[int] = 1

    def at_odds(self, odds: FloatArray) -> NDArray[Any]:
        """The values, of shape (...), at the coordinates' odds, of shape (size, ...)."""
        raise NotImplementedError

    def identity(self) -> dict[str, Any]:
        """Plain data that decides the law."""
        return {"law": self.name} | self._keys()


def _angle(odds: FloatArray) -> FloatArray:
    return np.minimum(odds / (1 + odds) * math.tau, math.nextafter(math.tau, 0))


@dataclass(frozen=True, kw_only=True)
class Uniform(Variable):
    """Any number between two ends, all equally likely."""

    name = "uniform"
    low: float = field(default=0.0, metadata={"doc": "The lower end of a uniform law."})
    high: float = field(default=1.0, metadata={"doc": "The upper end of a uniform law."})

    def __post_init__(self) -> None:
        self._require("low", -_LARGEST, _LARGEST)
        self._require("high", -_LARGEST, _LARGEST)
        if self.low > self.high:
            raise RelaylibError(
                f"low is {self.low:g}, which is above high, {self.high:g}. Give the smaller as low."
            )

    def at_odds(self, odds: FloatArray) -> FloatArray:
        # Each end is weighed by its own small share, so an end at zero is approached with digits.
        above = 1 / (1 + odds[0])
        return np.clip(self.low * above + self.high * (odds[0] * above), self.low, self.high)


@dataclass(frozen=True, kw_only=True)
class Phase(Variable):
    """An angle in radians, uniform from 0 up to a whole turn."""

    name = "phase"

    def at_odds(self, odds: FloatArray) -> FloatArray:
        return _angle(odds[0])


@dataclass(frozen=True, kw_only=True)
class Normal(Variable):
    """A Gaussian number."""

    name = "normal"
    mean: float = field(default=0.0, metadata={"doc": "The mean of a normal law."})
    sigma: float = field(default=1.0, metadata={"doc": "The standard deviation of a normal law."})

    def __post_init__(self) -> None:
        self._require("mean", -_LARGEST, _LARGEST)
        self._require("sigma", 0, _LARGEST, "It is the standard deviation.")

    def at_odds(self, odds: FloatArray) -> FloatArray:
        nearer_tail = np.minimum(odds[0], 1) / (1 + odds[0])
        return self.mean + self.sigma * np.copysign(scipy.special.ndtri(nearer_tail), odds[0] - 1)


@dataclass(frozen=True, kw_only=True)
class Bernoulli(Variable):
    """True with probability `p`."""

    name = "bernoulli"
    p: float = field(metadata={"doc": "The probability that a bernoulli variable is True."})

    def __post_init__(self) -> None:
        self._require("p", 0, 1, "It is a probability: write 5% as 0.05.")

    def at_odds(self, odds: FloatArray) -> NDArray[np.bool_]:
        return odds[0] * (1 - self.p) < self.p


def _listed(key: str, given: Any, kinds: str) -> NDArray[Any]:
    """A flat list of finite numbers, of one of these kinds of NumPy's."""
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.empty(0)
    if not (
        array.ndim == 1 and array.size and array.dtype.kind in kinds and np.isfinite(array).all()
    ):
        raise RelaylibError(
            f"{key} must be a list of numbers, such as [1, 2, 4], not {repr(given)[:60]}."
        )
    return array


@dataclass(frozen=True, kw_only=True)
class Choice(Variable):
    """One of some `values`, with chances in proportion to their `weights`."""

    name = "choice"
    values: tuple[complex, ...] = field(
        metadata={"doc": "The numbers among which a choice is made.", "list": True}
    )
    weights: tuple[float, ...] | None = field(
        default=None,
        metadata={
            "doc": "How likely each value is, in proportion. Equal by default.",
            "list": True,
        },
    )

    def __post_init__(self) -> None:
        values = _listed("values", self.values, "biufc")
        given = np.ones(values.size) if self.weights is None else self.weights
        weights = _listed("weights", given, "iuf").astype(float)
        if weights.size != values.size:
            raise RelaylibError(
                f"there are {values.size} values but {weights.size} weights. Give one weight for "
                "each value, or none for equal chances."
            )
        if weights.min() < 0:
            raise RelaylibError(
                f"weights has {weights.min():g}, but a chance cannot be negative. Give weights of "
                "0 or more; they need not add up to 1."
            )
        if not weights.any():
            raise RelaylibError("the weights are all 0, so no value can occur. Make one positive.")
        object.__setattr__(self, "values", tuple(values.tolist()))
        object.__setattr__(self, "weights", tuple(weights.tolist()))

    @cached_property
    @np.errstate(divide="ignore")
    def _table(self) -> Discrete:
        """From the rarest up, so that no value is a thin slice among likelier ones."""
        weights = np.array(self.weights)
        order = np.argsort(weights, kind="stable")
        return Discrete(np.array(self.values)[order], np.log(weights[order]))

    def at_odds(self, odds: FloatArray) -> NDArray[Any]:
        return self._table(odds[0])

    def identity(self) -> dict[str, Any]:
        # As text, which a complex value can be too.
        values = [repr(value) for value in self.values]
        return {"law": self.name, "values": values, "weights": list(self.weights or ())}


@dataclass(frozen=True, kw_only=True)
class Poisson(Variable):
    """The number of arrivals, or of points in a field."""

    name = "poisson"
    mean: float = field(metadata={"doc": "The mean of a Poisson law."})

    def __post_init__(self) -> None:
        self._require("mean", 0, _LARGEST_POISSON_MEAN, "It is the expected count.")

    @cached_property
    def _table(self) -> Discrete:
        reach = 40 * math.sqrt(self.mean) + 300  # Beyond it, chances are under 1e-304.
        counts = np.arange(max(int(self.mean - reach), 0), int(self.mean + reach))
        return Discrete(
            counts, scipy.special.xlogy(counts, self.mean) - scipy.special.gammaln(counts + 1)
        )

    def at_odds(self, odds: FloatArray) -> NDArray[Any]:
        return self._table(odds[0])


@dataclass(frozen=True, kw_only=True)
class Disc(Variable):
    """A position x + iy, uniform over a disc around 0. Its coordinates are distance and angle."""

    name = "disc"
    size = 2
    radius: float = field(metadata={"doc": "The radius of a disc."})

    def __post_init__(self) -> None:
        self._require("radius", 0, _LARGEST, "It is the distance from the centre to the edge.")

    def at_odds(self, odds: FloatArray) -> NDArray[np.complex128]:
        # No nearer to the centre than leaves a path loss, such as distance**-6, a number.
        area = np.maximum(odds[0] / (1 + odds[0]), 1 / _LARGEST)
        return self.radius * np.sqrt(area) * np.exp(1j * _angle(odds[1]))


VARIABLE_LAWS: dict[str, type[Variable]] = {
    law.name: law for law in (Uniform, Phase, Normal, Bernoulli, Choice, Poisson, Disc)
}


@dataclass(frozen=True, kw_only=True)
class OwnVariable(Variable):
    """A SciPy distribution, continuous or discrete."""

    name = "own"
    table: Continuous | Discrete = field(repr=False)
    origin: dict[str, Any] = field(compare=False, repr=False)

    @property
    def unresolved(self) -> tuple[float, float]:
        return self.table.unresolved

    def at_odds(self, odds: FloatArray) -> NDArray[Any]:
        if isinstance(self.table, Discrete):
            return self.table(odds[0])
        return np.clip(self.table.at_odds(odds[0]), -_LARGEST, _LARGEST)

    def identity(self) -> dict[str, Any]:
        return {"law": self.name, "quantiles": self.table.digest} | code_identity(self.origin)


class VariableSource(LawSource[Continuous | Discrete]):
    """What the user gave for a variable's law."""

    def __init__(self, given: Any, folder: Path = Path()) -> None:
        super().__init__("law", given, folder)

    def _tabulate(self, formulas: Formulas) -> Continuous | Discrete:
        return tabulate(formulas) if formulas.is_discrete else Continuous(formulas)

    def law(self, values: Mapping[str, float]) -> Variable:
        """The law at these values of the study's parameters."""
        table, origin = self._at(values)
        return OwnVariable(table=table, origin=origin)
