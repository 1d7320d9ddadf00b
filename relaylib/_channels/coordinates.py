"""What a sampler sees of a channel: independent uniform coordinates, and maps from them.

A channel is made of independent *parts*. A part has a fixed number of coordinates, and one or
more *systems*: one-to-one maps from those coordinates to the part, which all give the same law.
A failure that is a thin set in one system may be the tail of one coordinate in another.

Correlated entries have one more system, the *marginal*, in which each entry has coordinates of its
own. Any set of weak entries is a tail there, but the coordinates depend on one another.

A coordinate u is passed as its odds u / (1 - u), which keep their digits in both tails.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

from .._util.gains import Fades, FloatArray, IntArray
from .limits import Limit

Quantile: TypeAlias = Callable[[FloatArray], FloatArray]
"""From odds to values, number by number. Coordinates whose quantiles are equal share a call."""

# A quantile function makes several passes, so it gets no more numbers than stay in the cache.
_BLOCK = 2**14


class System:
    """One map from a part's coordinates to what functions receive.

    Attributes:
        quantiles: For each coordinate, its own step, or None if its value is its odds.
        roles: For each coordinate, a label that it shares with those that do the same job.
        arrays: For each array of independent entries, their coordinates in shape (role, *shape).
    """

    quantiles: Sequence[Quantile | None]
    roles: Sequence[Hashable]
    arrays: Sequence[IntArray] = ()

    def log_density(self, values: FloatArray) -> FloatArray:
        """That of a marginal system's coordinates, at these values."""
        raise NotImplementedError

    def fades(self, values: FloatArray) -> Fades:
        """The part at these values, which are left as they are."""
        raise NotImplementedError

    def state(self, values: FloatArray) -> Any:
        """The draws in a form that all the part's systems share, if it has several."""
        raise NotImplementedError

    def odds_of(self, state: Any) -> FloatArray:
        """The coordinates of these draws."""
        raise NotImplementedError


class Part:
    """Links or a variable, independent of the rest of the channel.

    Attributes:
        size: Its number of coordinates.
        options: Its number of systems whose coordinates are independent.
        has_marginal: Whether a marginal system follows those.
        is_fading: False for a variable or a law of the user's, which may stand for anything.
        modules: The names of the modules whose mathematics makes its draws.
    """

    size: int
    options: int = 1
    has_marginal = False
    is_fading = True
    modules: frozenset[str]

    def system(self, number: int) -> System:
        """One of its systems. The most widely useful come first."""
        raise NotImplementedError

    def limits(self) -> list[Limit]:
        """Those within which its draws are held."""
        raise NotImplementedError


class Coordinates:
    """All of a channel's coordinates, with one system chosen for each part.

    Attributes:
        choice: The number of each part's system.
        options: How many systems each part has.
    """

    def __init__(self, parts: Sequence[Part], choice: Sequence[int] | None = None) -> None:
        self._parts = parts
        self.choice = (0,) * len(parts) if choice is None else tuple(map(int, choice))
        self.options = [part.options for part in parts]
        self._starts = list(accumulate((part.size for part in parts), initial=0))
        self.size = self._starts[-1]

    def using(self, choice: Sequence[int]) -> "Coordinates":
        """The same channel in other systems."""
        return self if tuple(choice) == self.choice else Coordinates(self._parts, choice)

    @property
    def marginal(self) -> "Coordinates | None":
        """The same channel with every part that has a marginal system in that, if any has."""
        if not any(part.has_marginal for part in self._parts):
            return None
        return self.using([part.options if part.has_marginal else 0 for part in self._parts])

    @cached_property
    def not_fading(self) -> IntArray:
        """The coordinates of variables, and of laws of the user's."""
        return np.flatnonzero(
            [not part.is_fading for part in self._parts for _ in range(part.size)]
        )

    @cached_property
    def dependent(self) -> list[int]:
        """The parts that are in their marginal system."""
        return [part for part, most in enumerate(self.options) if self.choice[part] == most]

    def log_density(self, values: FloatArray) -> FloatArray:
        """That of the coordinates under the true law, which is 0 unless some are dependent."""
        each = (self._systems[p].log_density(values[self.rows(p)]) for p in self.dependent)
        return sum(each, np.zeros(values.shape[1]))

    def rows(self, part: int) -> slice:
        """Which coordinates are this part's."""
        return slice(self._starts[part], self._starts[part + 1])

    @cached_property
    def _systems(self) -> list[System]:
        return [part.system(n) for part, n in zip(self._parts, self.choice, strict=True)]

    @cached_property
    def groups(self) -> list[int]:
        """For each coordinate, a small number shared by those of one link and one role."""
        numbers: dict[Hashable, int] = {}
        return [
            numbers.setdefault((part, role), len(numbers))
            for part, system in enumerate(self._systems)
            for role in system.roles
        ]

    @cached_property
    def arrays(self) -> list[IntArray]:
        """For each array of independent entries, their coordinates in shape (role, *shape)."""
        return [
            start + array
            for start, system in zip(self._starts, self._systems, strict=False)
            for array in system.arrays
        ]

    @cached_property
    def _quantiles(self) -> tuple[list[Quantile | None], IntArray]:
        """The different quantile functions, and the place among them of each coordinate's."""
        places: dict[Quantile | None, int] = {}
        each = [places.setdefault(q, len(places)) for s in self._systems for q in s.quantiles]
        return list(places), np.array(each, dtype=np.intp)

    def values(self, odds: FloatArray, rows: IntArray | None = None) -> FloatArray:
        """The step that goes coordinate by coordinate. `rows` says which ones `odds` holds."""
        quantiles, places = self._quantiles
        values = np.empty(odds.shape)
        most = max(_BLOCK // max(odds[:1].size, 1), 1)
        for place, index in _alike(places if rows is None else places[rows], most):
            quantile = quantiles[place]
            values[index] = odds[index] if quantile is None else quantile(odds[index])
        return values

    def fades(self, values: FloatArray) -> Fades:
        """The rest of the map. Plain gains are views of `values`, which is never changed."""
        fades: Fades = {}
        for part, system in enumerate(self._systems):
            fades |= system.fades(values[self.rows(part)])
        return fades

    def translate(self, odds: FloatArray, other: "Coordinates") -> FloatArray:
        """The same draws in the other's coordinates."""
        if other.choice == self.choice or not odds.size:
            return odds
        translated = odds.copy()
        for part, (mine, theirs) in enumerate(zip(self._systems, other._systems, strict=True)):
            if self.choice[part] != other.choice[part]:
                rows = self.rows(part)
                values = self.values(odds[rows], np.arange(rows.start, rows.stop))
                translated[rows] = theirs.odds_of(mine.state(values))
        return translated


def _alike(labels: IntArray, most: int) -> Iterator[tuple[int, slice | IntArray]]:
    """Each label with the rows that have it, at most `most` of them at a time."""
    # The usual cases need no sorting.
    if len(labels) == 1 or (len(labels) and (labels == labels[0]).all()):
        yield from ((labels[0], slice(at, at + most)) for at in range(0, len(labels), most))
        return
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(order)], strict=False):
        for at in range(start, stop, most):
            index = order[at : min(at + most, stop)]
            first, last = int(index[0]), int(index[-1])
            yield labels[first], slice(first, last + 1) if last - first < len(index) else index
