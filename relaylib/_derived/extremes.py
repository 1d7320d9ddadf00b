"""The least and the greatest that a function takes within a box of intervals.

Nothing is assumed of the function. The search starts from the best corner, or the middle, and then
goes along one side at a time. Where the values along a side are not monotone, it closes in.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Point: TypeAlias = tuple[Any, ...]

# Where a side is tried. The points just inside its ends show which way the function leaves them.
_SHARES = np.r_[0, 1e-6, np.arange(1, 8) / 8, 1 - 1e-6, 1]
_MOST_CORNERS = 256
_SWEEPS = 3
# Closing in has so many stages, each of so many halvings.
_STAGES, _HALVINGS = 3, 10
# A stage gains a thousandth of the one before, or less. At a pole it gains at least this share.
_POLE = 0.05


class Side(NamedTuple):
    """One argument: its estimate, and rising values from one end of its interval to the other."""

    value: Any
    nodes: Sequence[Any]
    is_continuous: bool = False

    @classmethod
    def between(cls, value: float, low: float, high: float) -> "Side":
        """Any number in an interval, whose ends may be infinite."""
        if low == high:
            return cls(value, [low])
        if math.isfinite(high - low):
            return cls(value, [*(low + (high - low) * _SHARES[:-1]), np.float64(high)], True)
        anchor = next((x for x in (value, low, high) if math.isfinite(x)), 0.0)
        steps = max(abs(anchor), 1) * np.geomspace(0.01, 1e4, 7)
        nodes = np.clip([low, anchor, high, *(anchor - steps), *(anchor + steps)], low, high)
        return cls(value, list(np.unique(nodes)), True)


def _corners(sides: Sequence[Side]) -> list[Point]:
    ends = [tuple(dict.fromkeys([side.nodes[0], side.nodes[-1]])) for side in sides]
    if math.prod(map(len, ends)) <= _MOST_CORNERS:
        return list(product(*ends))
    choices = np.random.default_rng(0).integers(-1, 1, (_MOST_CORNERS, len(ends)))
    choices[:2] = [[0], [-1]]
    return [tuple(own[i] for own, i in zip(ends, row, strict=True)) for row in choices]


def _closed_in(line: Callable[[Any], float], low: float, high: float) -> tuple[Any, float]:
    """The least value between two numbers, less what is still unresolved, and where it is."""
    reached, spreads = [], []
    for _ in range(_STAGES * _HALVINGS):
        nodes = np.linspace(low, high, 5)
        values = [line(node) for node in nodes]
        best = int(np.argmin(values))
        low, high = nodes[max(best - 1, 0)], nodes[min(best + 1, 4)]
        reached.append(values[best])
        spreads.append(max(values) - values[best])
    *_, before, last = -np.diff(reached[_HALVINGS - 1 :: _HALVINGS])
    is_pole = last > max(_POLE * before, 1e-7 * abs(reached[-1]), 1e-4 * (reached[0] - reached[-1]))
    unresolved = min(spreads[-1], 1e-6 * spreads[0])  # At a jump, the spread does not shrink.
    return nodes[best], -math.inf if is_pole else values[best] - unresolved


def _least(function: Callable[[Point], float], sides: Sequence[Side], starts: list[Point]) -> float:
    point = min(starts, key=function)
    least = function(point)
    for _ in range(_SWEEPS):
        before = point
        for index, side in enumerate(sides):

            def line(x: Any, at: Point = point, index: int = index) -> float:
                return function((*at[:index], x, *at[index + 1 :]))

            values = np.array([line(node) for node in side.nodes])
            best = int(values.argmin())
            place, found = side.nodes[best], values[best]
            rises = np.diff(values)
            around = side.nodes[max(best - 1, 0)], side.nodes[min(best + 1, values.size - 1)]
            turns = (rises > 0).any() and (rises < 0).any()
            if turns and side.is_continuous and math.isfinite(around[1] - around[0]):
                place, found = _closed_in(line, *around)
            if found < least:
                point, least = (*point[:index], place, *point[index + 1 :]), found
        if point == before:
            break
    return float(least)


def extremes(function: Callable[[Point], float], sides: Sequence[Side]) -> tuple[float, float]:
    """The function's range. Whatever it raises is passed on."""
    known, middle = cache(function), tuple(side.value for side in sides)
    starts = _corners(sides) + ([] if any(x != x for x in middle) else [middle])
    return _least(known, sides, starts), -_least(lambda point: -known(point), sides, starts)
