"""The laws of whatever is random besides the links.

Rare values are found by looking far out in both tails of each coordinate, so each law puts its
rare values there.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import scipy
from numpy.typing import NDArray

from .._util.errors import RelaylibError
from .._util.gains import Extent, Fades, FloatArray, axes
from .channel import Link, Quantity
from .coordinates import Part, System
from .custom.continuous import Continuous
from .custom.discrete import Discrete, tabulate
from .custom.formulas import Formulas
from .custom.own_law import LawSource, code_identity
from .laws.law import Law
from .limits import Limit, range_limits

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
    """One of some `values`, with probabilities in proportion to their `weights`."""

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
                "each value, or none for equal probabilities."
            )
        if weights.min() < 0:
            raise RelaylibError(
                f"weights has {weights.min():g}, but a weight cannot be negative. Give weights of "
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
        reach = 40 * math.sqrt(self.mean) + 300  # Beyond it, probabilities are under 1e-304.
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

    def at(self, values: Mapping[str, float]) -> Variable:
        """The law at these values of the study's parameters."""
        table, origin = self._table_at(values)
        return OwnVariable(table=table, origin=origin)


@dataclass(frozen=True)
class Drawn(Quantity):
    """Independent entries. Their `laws`, row by row, are of one kind and differ only in numbers."""

    laws: tuple[Variable, ...]
    size: Extent = None

    @property
    def extent(self) -> Extent:
        """Its count or its shape."""
        return self.size

    @property
    def is_gain(self) -> bool:
        """It never is."""
        return False

    @property
    def numbers(self) -> int:
        """One for each coordinate."""
        return self.laws[0].size * len(self.laws)

    def part(self, members: Mapping[str, Link]) -> Part:
        """It is a part by itself."""
        (name,) = members
        return _VariablePart(name, self)

    def identity(self) -> dict[str, Any]:
        """Its law's keys, or a list of laws if its entries differ, and its count or shape."""
        runs = [law.identity() | {"count": len(list(run))} for law, run in groupby(self.laws)]
        found = self.laws[0].identity() if len(runs) == 1 else {"law": runs[0]["law"], "laws": runs}
        if isinstance(self.size, tuple):
            return found | {"shape": list(self.size)}
        return found | {"count": self.size} if self.size else found


class _VariablePart(Part, System):
    """A part that is its own only system. Its values are its odds."""

    is_fading = False

    def __init__(self, name: str, drawn: Drawn) -> None:
        self._name, self._shape, self._count = name, axes(drawn.size), len(drawn.laws)
        self._runs = [(law, len(list(run))) for law, run in groupby(drawn.laws)]
        self.size = drawn.numbers
        self.modules = frozenset([__name__, type(drawn.laws[0]).__module__])
        self.quantiles = [None] * self.size
        self.roles = [row // self._count for row in range(self.size)]
        self.arrays = [np.arange(self.size).reshape(-1, *self._shape)] if self._count > 1 else []

    def system(self, number: int) -> System:
        return self

    def limits(self) -> list[Limit]:
        exponent = 2 if np.iscomplexobj(self.fades(np.ones((self.size, 1)))[self._name]) else 1

        def powers(law: Variable, odds: FloatArray) -> FloatArray:
            with np.errstate(over="ignore"):
                return np.abs(1.0 * law.at_odds(np.tile(odds, (law.size, 1)))) ** exponent

        quantiles = [partial(powers, law) for law, _ in self._runs]
        return range_limits(self._name, quantiles, self._count, exponent)

    def fades(self, values: FloatArray) -> Fades:
        draws, start, found = values.shape[1], 0, []
        odds = values.reshape(self.size // self._count, self._count, draws)
        for law, count in self._runs:
            found.append(law.at_odds(odds[:, start : start + count]))
            start += count
        return {self._name: np.concatenate(found).reshape(*self._shape, draws)}
