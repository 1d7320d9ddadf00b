"""Draws far out in both tails, among which failure is looked for.

They follow no law that matters. They only have to land in every mode now and then, so they come
in many styles: few coordinates deep or all of them, a little or very deep, low or high.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import FloatArray, IntArray
from .effort import Effort
from .events import Event, odds_at

# Each chunk has this many styles, one for each run of draws.
_STYLES = 32
# The mean depth of a deep coordinate, in the shallowest style. In the deepest it is half the reach.
_SHALLOWEST = 2.5
# The share of the coordinates that are deep, and how often each is chosen. The last stands for
# one or two of them.
_DEEP_SHARES, _DEEP_PROBABILITIES = (1, 0.75, 0.5, 0), (0.45, 0.3, 0.15, 0.1)
# The same for the share of those that are high. Many networks fail by weak links alone.
_HIGH_SHARES, _HIGH_PROBABILITIES = (0, 0.3, 0.5), (0.16, 0.42, 0.42)
# The probability of a style in which all the coordinates of one link go the same way.
_BY_LINK = 0.2
# And of one with no shallow coordinate, since a sum fails only if every term is small.
_ALL_DEEP = 0.1
# Depths between which a narrow band of one coordinate is sure to be found, if it is 0.8% wide.
_SCANNED = -36.0, 28.0
_SCAN_STEPS = 8192


def _depths(
    coordinates: Coordinates, count: int, reach: float, rng: np.random.Generator
) -> FloatArray:
    size, groups = coordinates.size, coordinates.groups
    style, shape = (_STYLES, 1), (size, _STYLES, count // _STYLES)
    spread = (np.arange(_STYLES)[:, None] + rng.random(style)) / _STYLES
    scale = _SHALLOWEST * (reach / 2 / _SHALLOWEST) ** spread
    share = np.maximum(rng.choice(_DEEP_SHARES, style, p=_DEEP_PROBABILITIES), min(1.5 / size, 0.5))
    high = rng.choice(_HIGH_SHARES, style, p=_HIGH_PROBABILITIES)
    if max(groups):
        by_link = rng.choice([0, 0, 1, 0.5], (max(groups) + 1, *style))[groups]
        high = np.where(rng.random(style) < _BY_LINK, by_link, high)

    distance, deep = rng.standard_exponential(shape), rng.random(shape) < share
    distance += rng.random(style) < _ALL_DEEP
    distance *= np.where(deep, scale, 1)
    beyond = distance > reach
    distance[beyond] = reach * rng.random(np.count_nonzero(beyond))
    return np.copysign(distance, np.where(deep, high, 0.5) - rng.random(shape)).reshape(size, -1)


class FarDraws:
    """Chunks of draws out to the depth `reach`. So many are made once, and serve every event."""

    def __init__(
        self,
        coordinates: Coordinates,
        effort: Effort,
        reach: float,
        rng: np.random.Generator,
        count: int,
    ) -> None:
        self._coordinates, self._reach, self._rng = coordinates, reach, rng
        self.count, self._length = count, effort.chunk
        self._made: dict[int, tuple[FloatArray, FloatArray]] = {}

    def chunk(self, number: int) -> tuple[FloatArray, FloatArray]:
        """Depths and values."""
        number %= self.count
        if number not in self._made:
            depth = _depths(self._coordinates, self._length, self._reach, self._rng)
            self._made[number] = depth, self._coordinates.values(odds_at(depth))
        return self._made[number]

    def draws(
        self, number: int, rng: np.random.Generator
    ) -> tuple[FloatArray, Callable[[IntArray], FloatArray]]:
        """A chunk's values, and a function that gives the depths of some of its draws.

        Past `count`, each coordinate of a kept chunk is rotated within its runs. That makes new
        draws of the same styles at next to no cost.
        """
        depth, values = self.chunk(number)
        if number < self.count:
            return values, lambda index: depth.take(index, 1)
        run = self._length // _STYLES
        shifts, mixed = rng.integers(run, size=len(values)), np.empty_like(values)
        runs = (len(values), _STYLES, run)
        for shift, old, new in zip(shifts, values.reshape(runs), mixed.reshape(runs), strict=True):
            new[:, : run - shift], new[:, run - shift :] = old[:, shift:], old[:, :shift]

        def depths(index: IntArray) -> FloatArray:
            style, place = np.divmod(index, run)
            return np.take_along_axis(depth, style * run + (place + shifts[:, None]) % run, 1)

        return mixed, depths

    def failing(self, event: Event, number: int) -> FloatArray:
        """The depths of a chunk's draws in the event."""
        values, depths = self.draws(number, self._rng)
        return depths(np.flatnonzero(event.holds(values)))


def scan_lines(
    coordinates: Coordinates, effort: Effort, rng: np.random.Generator, others: FloatArray
) -> Iterator[tuple[int, FloatArray, FloatArray]]:
    """Coordinates in fine steps, one by one with the others at these depths.

    Gives the coordinate, its depths, and the values of all, which the next scan overwrites. A large
    channel gets coarser steps, and only some of the coordinates of each link are scanned.
    """
    low, high = _SCANNED
    size, order = coordinates.size, rng.permutation(coordinates.size)
    firsts = order[np.unique(np.array(coordinates.groups)[order], return_index=True)[1]]
    rows = order if size <= 32 else np.union1d(firsts[:16], order[:8])
    steps = max(min(_SCAN_STEPS, 2**22 // (effort.load * rows.size)), 64)
    line = low + (np.arange(steps) + rng.random()) * ((high - low) / steps)
    odds, resting = odds_at(line[None]), coordinates.values(odds_at(others))
    values = np.repeat(resting, steps, axis=1)
    for row in rows:
        values[row] = coordinates.values(odds, np.array([row]))
        yield row, line, values
        values[row] = resting[row]


def scans(event: Event, effort: Effort, rng: np.random.Generator) -> Iterator[FloatArray]:
    """A draw from each failing run of each scan, with the other coordinates at their medians."""
    medians = np.zeros((event.coordinates.size, 1))
    for row, line, values in scan_lines(event.coordinates, effort, rng, medians):
        edges = np.flatnonzero(np.diff(event.holds(values), prepend=False, append=False))
        depth = np.zeros((len(values), edges.size // 2))
        depth[row] = line[(edges[::2] + edges[1::2] - 1) // 2]
        yield depth
