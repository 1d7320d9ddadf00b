"""Draws in an event, and Markov moves that keep them in it.

Every move leaves the true law unchanged, and is undone where it would leave the event. So the
particles tend to the true law given the event (Metropolis within Gibbs).
"""

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import BoolArray, FloatArray, IntArray
from .events import DEEPEST, Event, odds_at, plain_depths

# A pass over the coordinates calls the function at most this often. More of them go in batches.
# Where a link has several systems, a call is dearer and most coordinates do not matter.
_MOST_BATCHES, _MOST_DEAR_BATCHES = 32, 14
# The windows of a step in depth, each taken one time in twenty. The narrowest are for narrow
# bands. The other four times, the coordinate takes a fresh value.
_WIDTHS = np.repeat([1e-3, 0.02, 0.3, 1.5, 6, 4 * DEEPEST], [1, 1, 1, 6, 5, 2])
# The range of distances beyond which a coordinate counts as far out.
_FAR = (1, 5)
# For each slide, the share of the coordinates left out. One in a narrow band would block it.
_IDLE_SHARES = (0, 0, 0.3)


def batches(coordinates: Coordinates, rng: np.random.Generator) -> list[IntArray]:
    """The coordinates in random order, one at a time unless there are too many."""
    most = _MOST_BATCHES if max(coordinates.options) == 1 else _MOST_DEAR_BATCHES
    return np.array_split(rng.permutation(coordinates.size), min(coordinates.size, most))


class Particles:
    """Draws that are all in one event, as depths and values, each of shape (coordinate, draw)."""

    def __init__(self, event: Event, depth: FloatArray, values: FloatArray | None = None) -> None:
        self.event, self.depth = event, depth
        self.values = event.coordinates.values(odds_at(depth)) if values is None else values
        self._least_density: FloatArray | None = None

    def __len__(self) -> int:
        return self.depth.shape[1]

    def take(self, index: IntArray) -> "Particles":
        """A copy of some of them."""
        return Particles(self.event, self.depth.take(index, 1), self.values.take(index, 1))

    def _allows(self, values: FloatArray) -> BoolArray:
        holds = self.event.holds(values)
        if self._least_density is None:
            return holds
        return holds & (self.event.coordinates.log_density(values) > self._least_density)

    def attempt(self, rows: IntArray, depth: FloatArray) -> BoolArray:
        """Give these coordinates new depths, in the particles that then stay in the event."""
        before = self.values[rows]
        self.values[rows] = after = self.event.coordinates.values(odds_at(depth), rows)
        stays = self._allows(self.values)
        self.depth[rows] = np.where(stays, depth, self.depth[rows])
        self.values[rows] = np.where(stays, after, before)
        return stays

    def attempt_all(self, depth: FloatArray) -> None:
        """The same for all coordinates at once."""
        trial = Particles(self.event, depth)
        stays = self._allows(trial.values)
        np.copyto(self.depth, trial.depth, where=stays)
        np.copyto(self.values, trial.values, where=stays)

    def sweep(self, rng: np.random.Generator) -> None:
        """Move each coordinate, then pairs of them, then all that are far out.

        Pairs travel along the ridge of a product or a ratio. Without the last moves, the particles
        would never reach the deep end of a ridge.
        """
        size = len(self.depth)
        if not len(self):
            return
        parts = batches(self.event.coordinates, rng)
        for rows in parts:
            if self.event.coordinates.dependent:
                # Moves for independent coordinates suit dependent ones too, within a slice.
                density = self.event.coordinates.log_density(self.values)
                self._least_density = density - rng.standard_exponential(len(self))
            self._step(rows, rng)
        if 1 < size <= 8 * _MOST_BATCHES:
            for pair in rng.permutation(size)[: len(parts) // 2 * 2].reshape(-1, 2):
                self._move_pair(pair, rng)
            for idle in _IDLE_SHARES:
                self._slide(idle, rng)
            for _ in range(2):
                self._follow_others(rng)

    def _step(self, rows: IntArray, rng: np.random.Generator) -> None:
        """Slice sampling (Neal): uniform over a window, as far as the density is high enough."""
        depth = self.depth[rows]
        kind, place, offset = rng.random((3, *depth.shape))
        width = _WIDTHS.take((kind * 20).astype(np.intp), mode="clip")
        limit = np.minimum(np.abs(depth) + rng.standard_exponential(depth.shape), DEEPEST)
        low = depth - width * offset
        low, high = np.maximum(low, -limit), np.minimum(low + width, limit)
        fresh = plain_depths(rng, depth.shape)
        moved = np.where(kind < 0.8, low + place * (high - low), fresh)
        if rows.size > 1:
            # Some events forgive fresh values for a whole batch, and some hardly one step.
            share = float(rows.size) ** -rng.random(len(self))
            moved = np.where(rng.random(depth.shape) < share, moved, depth)
            moved = np.where(rng.random(len(self)) < 0.5, fresh, moved)
        self.attempt(rows, moved)

    def _move_pair(self, pair: IntArray, rng: np.random.Generator) -> None:
        """Two coordinates move out or in together, or trade depth, or swap."""
        before = self.depth[pair]
        kind, place = rng.random((2, len(self)))
        together, swap = kind < 0.2, kind > 0.75
        shift = (2 * place - 1) * np.where(kind < 0.45, 2, 8)
        after = np.abs(before) + np.array([shift, np.where(together, shift, -shift)])
        # Only moving together changes the density.
        allowed = ~together | (2 * shift < rng.standard_exponential(len(self)))
        allowed &= ((after >= 0) & (after <= DEEPEST)).all(axis=0)
        after = np.where(allowed, np.copysign(after, before), before)
        self.attempt(pair, np.where(swap, before[::-1], after))

    def _slide(self, idle: float, rng: np.random.Generator) -> None:
        """Move the far coordinates by one distance, which keeps ratios. A share `idle` stay."""
        floor = rng.uniform(*_FAR, len(self))
        if idle:
            floor = np.where(rng.random(self.depth.shape) < idle, np.inf, floor)
        moving = np.maximum((np.abs(self.depth) > floor).sum(axis=0), 1)
        self._move_far(floor, rng.uniform(-3, 3, len(self)) / moving, rng)

    def _follow_others(self, rng: np.random.Generator) -> None:
        """Move them as two other particles differ (ter Braak's differential evolution)."""
        count, distance = len(self), np.abs(self.depth)
        one, other = (distance.take(rng.permutation(count), 1) for _ in range(2))
        self._move_far(rng.uniform(*_FAR, count), (one - other) * rng.uniform(0.5, 2, count), rng)

    def _move_far(self, floor: FloatArray, step: FloatArray, rng: np.random.Generator) -> None:
        """Metropolis's rule, for a step outwards of the coordinates that are beyond `floor`."""
        distance = np.abs(self.depth)
        far = distance > floor
        step = np.where(far, step, 0)
        after = distance + step
        # The move back must pick the same coordinates.
        allowed = (((after > floor) == far) & (after <= DEEPEST)).all(axis=0)
        allowed &= step.sum(axis=0) < rng.standard_exponential(len(self))
        self.attempt_all(np.where(allowed, np.copysign(after, self.depth), self.depth))
