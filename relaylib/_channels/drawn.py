"""A variable as a channel holds it: a law for each entry, and a count or a shape."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from .._util.gains import Extent, Fades, FloatArray, axes
from .channel import Link, Quantity
from .coordinates import Part, System
from .limits import Limit, range_limits
from .variables import Variable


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
        self.arrays = [np.arange(self.size).reshape(-1, self._count)] if self._count > 1 else []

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
