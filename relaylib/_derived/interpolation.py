"""Where a falling curve passes 0 between the points of its grid, and how far off that may be.

The estimate lies on a monotone cubic through the points. The interval is where a band around the
curve holds 0. Between two points, that band is their intervals joined by straight lines, and
widened by what the curve may do between them. The *bends* show that: the changes of slope at the
two points. With t from 0 to 1 across the cell, and the bends b₀ and b₁ as rises over one cell:

| If the curve has | Its bends are       | It leaves the chord by at most                       |
|------------------|---------------------|------------------------------------------------------|
| a smooth turn    | about equal         | b t (1 - t) / 2, of which twice as much is allowed   |
| a kink           | of one sign         | min(b₀ t, b₁ (1 - t)), where its neighbours meet     |
| a step           | of opposite signs   | b₀ t on one side, and b₁ (1 - t) on the other        |

Where the bends differ, the curve may turn one way and then the other, so their difference is added
to b. A cell with no neighbour, or with an end that is only a bound, is only taken to be monotone.
"""

from typing import NamedTuple

import numpy as np
import scipy

from .._analyses.intervals import Interval
from .._util.gains import FloatArray

_ACROSS = np.linspace(0, 1, 65)
# At an end of the grid the bend that cannot be seen may be this many times the other, and opposite.
_UNSEEN_BEND = 2
_HUGE = 1e150


class Root(NamedTuple):
    """A place on the axis and its interval, and whether the curve could be interpolated there."""

    value: float
    low: float
    high: float
    is_interpolated: bool


class Curve:
    """Estimates at rising x. A point that is only a bound has the value NaN."""

    def __init__(self, x: FloatArray, y: Interval) -> None:
        self._x, self._y = x, y
        self._noise = (y.high - y.low) / 2
        self._is_known = np.isfinite(y.value + self._noise)

    def _bend(self, at: int, other: int) -> FloatArray | None:
        """At one end of a cell: how convex and how concave it may be, beyond the cell's noise."""
        x, y, noise, beyond = self._x, self._y.value, self._noise, 2 * at - other
        if not (0 <= beyond < x.size and self._is_known[beyond]):
            return None
        ratio = (x[other] - x[at]) / (x[at] - x[beyond])
        bend = y[other] - y[at] - ratio * (y[at] - y[beyond])
        # A neighbour that is much less precise than the cell adds to the doubt.
        forgiven = noise[at] + noise[other] + ratio * (noise[at] - noise[beyond])
        return np.maximum([bend - forgiven, -bend - forgiven], 0)

    def _departures(self, cell: int) -> FloatArray | None:
        """How far below its chord the curve may be across a cell, and how far above."""
        if not self._is_known[cell : cell + 2].all():
            return None
        left, right = self._bend(cell, cell + 1), self._bend(cell + 1, cell)
        t = _ACROSS
        if left is None or right is None:
            seen, reach = (right, 1 - t) if left is None else (left, t)
            if seen is None:
                return None
            return np.outer(seen, reach) + _UNSEEN_BEND * np.outer(seen[::-1], t * (1 - t))
        turn = np.outer(np.maximum(left, right) + np.abs(left - right), t * (1 - t))
        kink = np.minimum(np.outer(left, t), np.outer(right, 1 - t))
        step = np.minimum(left, right[::-1])
        return np.max([turn, kink, np.outer(step, t), np.outer(step[::-1], 1 - t)], axis=0)

    def root(self, first: int, last: int) -> Root:
        """Between a point that is surely above 0, and one that is surely below."""
        x, lower, upper, is_interpolated = [], [], [], True
        for cell in range(first, last):
            ends = slice(cell, cell + 2)
            low, high = (np.clip(end[ends], -_HUGE, _HUGE) for end in self._y[1:])
            x.append(np.interp(_ACROSS, [0, 1], self._x[ends]))
            if (departures := self._departures(cell)) is None:
                is_interpolated = False
                lower.append(np.full(_ACROSS.size, low.min()))
                upper.append(np.full(_ACROSS.size, high.max()))
            else:
                lower.append(np.interp(_ACROSS, [0, 1], low) - departures[0])
                upper.append(np.interp(_ACROSS, [0, 1], high) + departures[1])
        fine = np.concatenate(x)
        least = _first_root(fine, np.concatenate(lower))
        most = _last_root(fine, np.concatenate(upper))
        value = (least + most) / 2
        if self._is_known[first : last + 1].all():
            known = self._x[self._is_known], self._y.value[self._is_known]
            middle = scipy.interpolate.PchipInterpolator(*known)(fine)
            value = (_first_root(fine, middle) + _last_root(fine, middle)) / 2
        # The noise lies around the cubic, whose own departure from the chord may be hidden in it.
        if is_interpolated:
            noise = [np.interp(fine, self._x, end - self._y.value) for end in self._y[1:]]
            least = min(least, _first_root(fine, middle + noise[0]))
            most = max(most, _last_root(fine, middle + noise[1]))
        return Root(value, min(least, value), max(most, value), is_interpolated)


def _first_root(x: FloatArray, y: FloatArray) -> float:
    """Where the straight lines through these points first reach 0 from above."""
    after = int(np.argmax(y <= 0))
    if after == 0:
        return float(x[0])
    share = y[after - 1] / (y[after - 1] - y[after])
    return float(x[after - 1] + share * (x[after] - x[after - 1]))


def _last_root(x: FloatArray, y: FloatArray) -> float:
    """Where they are at 0 for the last time, before they stay below it."""
    return _first_root(x[::-1], -y[::-1])
