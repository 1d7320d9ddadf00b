"""Draws far out in both tails, among which failure is looked for."""

from collections.abc import Iterator

import numpy as np

from ..._channels.channel import Channel, gains_at
from ..._gains import FloatArray
from .particles import Event, odds_at

CHUNK = 8192
# Draws in a row with one style. Shifting a link along the row makes new draws at next to no cost.
_ROW = 256
# Depths between which a narrow band of one link is sure to be found, if it is 0.8% wide.
_SCANNED = -36.0, 28.0


def _depths(channel: Channel, reach: float, rng: np.random.Generator) -> FloatArray:
    """A chunk of draws. Each row has a style: how deep, how many links, and how often upwards."""
    rows = CHUNK // _ROW
    style, shape = (rows, 1), (channel.size, rows, _ROW)
    scale = 2.5 * (reach / 5) ** ((np.arange(rows)[:, None] + rng.random(style)) / rows)
    sparse = min(1.5 / channel.size, 0.5)
    share = rng.choice([1, 0.75, 0.5, sparse], style, p=[0.45, 0.3, 0.15, 0.1])
    # Many networks fail by weak links alone, or by all the links of one name going the same way.
    upward = rng.choice([0, 0.3, 0.5], style, p=[0.16, 0.42, 0.42])
    by_name = rng.choice([0, 0, 1, 0.5], (channel.groups[-1] + 1, *style))[channel.groups]
    upward = np.where(rng.random(style) < 0.2 * (channel.groups[-1] > 0), by_name, upward)

    size, deep = rng.standard_exponential(shape), rng.random(shape) < share
    # A sum of many links fails only if every one is deep, so some draws have no shallow link.
    size += rng.random(style) < 0.1
    size *= np.where(deep, scale, 1)
    beyond = size > reach
    size[beyond] = reach * rng.random(np.count_nonzero(beyond))
    return np.copysign(size, np.where(deep, upward, 0.5) - rng.random(shape)).reshape(-1, CHUNK)


class FarDraws:
    """Chunks of draws out to the depth `reach`. They are made once, and serve every event."""

    def __init__(self, channel: Channel, reach: float, rng: np.random.Generator) -> None:
        self._channel, self._reach, self._rng = channel, reach, rng
        # More links have more corners to hide in. But the chunks are kept, within about 50 MB.
        self.count = min(max(channel.size**2 // 4, 6), 24, max(384 // (channel.size or 1), 2))
        self._made: dict[int, tuple[FloatArray, FloatArray]] = {}

    def chunk(self, number: int) -> tuple[FloatArray, FloatArray]:
        """Depths and gains."""
        number %= self.count
        if number not in self._made:
            depth = _depths(self._channel, self._reach, self._rng)
            self._made[number] = depth, self._channel.gains(odds_at(depth))
        return self._made[number]

    def failing(self, event: Event, number: int) -> FloatArray:
        """The depths of a chunk's draws in the event. Past `count`, chunks are mixed afresh."""
        depth, gains = self.chunk(number)
        if number < self.count:
            return depth.take(np.flatnonzero(event.holds(gains)), 1)
        shifts, mixed = self._rng.integers(_ROW, size=len(gains)), np.empty_like(gains)
        rows = (len(gains), -1, _ROW)
        for shift, old, new in zip(shifts, gains.reshape(rows), mixed.reshape(rows), strict=True):
            new[:, : _ROW - shift], new[:, _ROW - shift :] = old[:, shift:], old[:, :shift]
        index = np.flatnonzero(event.holds(mixed))
        place = (index & -_ROW) + ((index + shifts[:, None]) & (_ROW - 1))
        return np.take_along_axis(depth, place, 1)


def scans(event: Event, rng: np.random.Generator) -> Iterator[FloatArray]:
    """Each link in fine steps, the others at their medians: a depth from each failing run."""
    channel, (low, high) = event.channel, _SCANNED
    steps = min(CHUNK, max(2**18 // channel.size, 512))
    line = low + (np.arange(steps) + rng.random()) * ((high - low) / steps)
    odds, medians = odds_at(line), channel.gains(np.ones((channel.size, 1)))
    gains = np.repeat(medians, steps, axis=1)
    for link, law in enumerate(channel.laws):
        gains[link] = gains_at(law, odds)
        edges = np.flatnonzero(np.diff(event.holds(gains), prepend=False, append=False))
        gains[link] = medians[link]
        depth = np.zeros((channel.size, edges.size // 2))
        depth[link] = line[(edges[::2] + edges[1::2] - 1) // 2]
        yield depth
