"""What the estimators over a trace share: rounding, the interval of a share, and their results.

They are exact over the rows. Their intervals allow for dependent rows, and for what the rows could
have been before the radio rounded them.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from .._sampling.tally import Fields
from .._schemes.base import BoundScheme
from .._traces.statistics.dependence import EffectiveRows
from .._traces.trace import Trace
from .._util.gains import Fades, FloatArray

# Up to this many links, every corner of a row's box is tried. Beyond, as many corners as that.
_ALL_CORNERS = 4

Point = dict[str, float]
"""The variables of one point."""


class Bracket(NamedTuple):
    """For each row, a quantity as measured, and the least and the most that it may have been."""

    value: NDArray[Any]
    least: NDArray[Any]
    most: NDArray[Any]


def _signs(scheme: BoundScheme, counts: list[int]) -> FloatArray:
    """The corners to try. A user's link may help or harm, so it is moved against the others too."""
    size = sum(counts)
    if scheme.builtin:
        return np.ones((2, size)) * [[-1], [1]]
    if size <= _ALL_CORNERS:
        return np.array(list(product((-1.0, 1.0), repeat=size)))
    mixed = np.random.default_rng(0).choice((-1.0, 1.0), (2 ** (_ALL_CORNERS - 1), size))
    by_name = np.repeat(1 - 2 * np.eye(len(counts))[: 2**_ALL_CORNERS], counts, axis=1)
    half = np.vstack([np.ones(size), by_name, mixed])
    return np.unique(np.vstack([half, -half]), axis=0)


class Rounding:
    """Each true gain lies within half a step of its reading.

    Attributes:
        step_db: The largest step of any link, or 0.
    """

    def __init__(self, scheme: BoundScheme, trace: Trace) -> None:
        self._rows = trace.rows
        self._steps = np.concatenate([trace.steps_db[name] for name in trace.rows])
        self._counts = [count or 1 for count in trace.layout.values()]
        self.step_db = float(self._steps.max())
        self._corners = _signs(scheme, self._counts) / 2 if self.step_db else np.empty((0, 0))

    def _moved(self, shares: FloatArray) -> Fades:
        """The rows, moved by these shares of a step: one line of them for each link."""
        factors = np.split(10 ** (shares * self._steps[:, None] / 10), np.cumsum(self._counts)[:-1])
        pairs = zip(self._rows.items(), factors, strict=True)
        return {name: (gains * factor).reshape(gains.shape) for (name, gains), factor in pairs}

    def corners(self) -> Iterator[Fades]:
        """The rows at the ends of their steps. There are none if they are not rounded."""
        return (self._moved(corner[:, None]) for corner in self._corners)

    def bracket(self, quantity: Callable[[Fades], NDArray[Any]]) -> Bracket:
        """A quantity of each row, and its extremes."""
        least = most = value = quantity(self._rows)
        for found in map(quantity, self.corners()):
            least, most = np.minimum(least, found), np.maximum(most, found)
        return Bracket(value, least, most)

    def dithered(self) -> Fades:
        """The rows spread evenly over their steps, which smooths the stairs out of a slope."""
        if not self.step_db:
            return self._rows
        length = next(iter(self._rows.values())).shape[-1]
        return self._moved(np.random.default_rng(0).random((self._steps.size, length)) - 0.5)


def lower_share(share: float, rows: float) -> float:
    """The lower end of Clopper and Pearson's interval, over rows that need not be whole."""
    return (
        float(scipy.special.betaincinv(share * rows, (1 - share) * rows + 1, 0.025))
        if share > 0
        else 0.0
    )


def upper_share(share: float, rows: float) -> float:
    """Its upper end."""
    return (
        float(scipy.special.betaincinv(share * rows + 1, (1 - share) * rows, 0.975))
        if share < 1
        else 1.0
    )


def estimate(name: str, value: float, low: float, high: float) -> Point:
    """An estimate and its interval, which is made to hold it."""
    return {name: value, f"{name}_low": min(low, value), f"{name}_high": max(high, value)}


def evidence(effective: EffectiveRows) -> Point:
    """The variables that say how many rows stand behind a point."""
    return {"effective_rows": effective.rows, "few_fades": float(effective.few)}


def failed_share(failed: Bracket, effective: EffectiveRows) -> Point:
    """The share of rows that are in outage."""
    value, least, most = (np.count_nonzero(part) / part.size for part in failed)
    low, high = lower_share(least, effective.trusted), upper_share(most, effective.trusted)
    return estimate("outage", value, low, high) | evidence(effective)


def as_fields(points: list[Point]) -> Fields:
    """The points side by side."""
    return {name: np.array([[point[name] for point in points]], float) for name in points[0]}
