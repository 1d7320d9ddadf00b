"""Searching over the rate.

Rates are handled as levels, 10 log10(2**rate - 1), in which margins and the log-odds of outage are
nearly linear.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count, pairwise
from typing import Generic, TypeVar

from ..._util.errors import RelaylibError

DEEPEST_DB = 400
"""A rate whose level is this far under the SNR is zero for any purpose."""
HIGHEST_DB = 1500.0
"""A fade that carries this level, about 500 bits, counts as carrying every rate."""

# A formula must work from about 1e-9 to 100 bits. Beyond, at rates that only we ask for, its powers
# of two may cancel or overflow, as in (4**R - 1) / (2**R - 1).
SAFE_DB = (-90.0, 300.0)
# The first stride towards a crossing. Each is twice the last.
STRIDE_DB = 5.0

Outcome = TypeVar("Outcome")


def _middle(low: float, high: float) -> float:
    return (low + high) / 2


class RateSearch(Generic[Outcome]):
    """What `measure` gives at each level that has been tried.

    A search strides outward until it has passed what it looks for, and then splits the cells
    between the levels that it has tried.

    Attributes:
        found: The outcomes by level.
        lowest: The lowest level within reach. It rises if the scheme breaks down there.
    """

    def __init__(self, measure: Callable[[float], Outcome], lowest: float = -math.inf) -> None:
        self.found: dict[float, Outcome] = {}
        self._measure, self.lowest, self._highest = measure, lowest, HIGHEST_DB

    def at(self, level: float) -> Outcome:
        """The outcome at this level."""
        if level not in self.found:
            self.found[level] = self._measure(level)
        return self.found[level]

    def reach(self, level: float) -> float:
        """Try the level that is nearest to this one and at which the scheme works."""
        level = min(max(level, self.lowest), self._highest)
        try:
            self.at(level)
        except RelaylibError:
            if level < SAFE_DB[0]:
                self.lowest = min([SAFE_DB[0], *(at for at in self.found if at > level)])
            elif level > SAFE_DB[1]:
                self._highest = max([SAFE_DB[1], *(at for at in self.found if at < level)])
            else:
                raise
            return self.reach(level)
        return level

    def outward(self, level: float, strides: Iterable[float]) -> Iterator[float]:
        """Try further and further levels, as far as they are within reach."""
        for stride in strides:
            last, level = level, self.reach(level + stride)
            if level == last:
                return
            yield level

    def refine(
        self,
        urgency: Callable[[float, float], float],
        split: Callable[[float, float], float] = _middle,
        most: float = math.inf,
    ) -> None:
        """Split the most urgent cell, until none has any urgency or `most` levels are known."""
        while 1 < len(self.found) < most:
            need, low, high = max((urgency(*cell), *cell) for cell in pairwise(sorted(self.found)))
            if need <= 0:
                return
            self.at(split(low, high))


def crossing(
    search: RateSearch[float],
    target: float,
    start: float,
    resolution_db: float,
    near: float = 0,
    stride_db: float = STRIDE_DB,
) -> tuple[float, float]:
    """Two close levels between which a rising outcome passes the target.

    They are one and the same if the outcome there is `near` the target, or if the crossing lies
    beyond reach.

    >>> [round(end, 3) for end in crossing(RateSearch(math.sinh), 100, 0, 1e-6)]
    [5.298, 5.298]
    """
    found = search.found

    def bracket() -> tuple[float, float]:
        for level, outcome in found.items():
            if abs(outcome - target) < near:
                return level, level
        high = min((level for level in found if found[level] > target), default=math.inf)
        return max((level for level in found if level < high), default=-math.inf), high

    def secant(low: float, high: float) -> float:
        rise = found[high] - found[low]
        # Halving every third time keeps the pace where the outcome bends or jumps.
        if math.isinf(rise) or len(found) % 3 == 2:
            return _middle(low, high)
        return low + (high - low) * min(max((target - found[low]) / rise, 0.01), 0.99)

    def urgency(low: float, high: float) -> bool:
        passes = found[low] <= target < found[high]
        return passes and high - low > resolution_db and (low, high) == bracket()

    if not found:
        search.reach(start)
    low, high = bracket()
    if math.isinf(high - low):
        level, sign = (low, 1) if high == math.inf else (high, -1)
        for _ in search.outward(level, (sign * stride_db * 2**step for step in count())):
            if math.isfinite(sum(bracket())):
                break
        else:
            level = max(found) if sign > 0 else min(found)
            return level, level
    search.refine(urgency, secant)
    return bracket()
