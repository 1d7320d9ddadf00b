"""Failing draws, and moves that keep them failing.

A link's place is its signed depth x, which is Laplace under the true law: the gain is exceeded
with probability exp(-x) / 2 for x > 0, and undercut with probability exp(x) / 2 for x < 0. So a
link that fails by being strong is treated like one that fails by being weak.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._channels.channel import Channel, gains_at
from ..._gains import BoolArray, Fades, FloatArray, IntArray

Events: TypeAlias = Callable[[Fades, Sequence[int]], BoolArray]
"""For each of the events that are asked for, which draws are in it."""

# A tail of 1e-282. Beyond it, weights underflow.
DEEPEST = 650.0
# The windows of a step, each taken one time in twenty. The narrowest are for narrow bands.
_WIDTHS = np.repeat([0.02, 0.3, 1.5, 6, 4 * DEEPEST], [1, 1, 7, 5, 2])
# The range of distances beyond which a link counts as far out.
_FAR = (1, 5)
# For each slide, the share of the links that it leaves out. One in a narrow band would block it.
_IDLE_SHARES = (0, 0, 0.3)


def odds_at(depth: FloatArray) -> FloatArray:
    """The odds that a link is below this depth."""
    far = 2 * np.exp(np.abs(depth)) - 1
    return np.where(depth > 0, far, 1 / far)


def depth_at(odds: FloatArray) -> FloatArray:
    """The inverse of `odds_at`."""
    return np.copysign(np.log((1 + np.maximum(odds, 1 / odds)) / 2), odds - 1)


def typical(rng: np.random.Generator, shape: int | tuple[int, int]) -> FloatArray:
    """Depths from the true law."""
    return np.copysign(rng.standard_exponential(shape), rng.random(shape) - 0.5)


class Event(NamedTuple):
    """One of several events on a channel."""

    channel: Channel
    events: Events
    number: int

    def holds(self, gains: FloatArray) -> BoolArray:
        """Which of these draws, of shape (link, draw), are in it."""
        return self.events(self.channel.named(gains), [self.number])[0]


class Particles:
    """Draws that are all in one event, as depths and as gains, each of shape (link, particle)."""

    def __init__(self, event: Event, depth: FloatArray, gains: FloatArray | None = None) -> None:
        self.event, self.depth = event, depth
        self.gains = event.channel.gains(odds_at(depth)) if gains is None else gains

    def __len__(self) -> int:
        return self.depth.shape[1]

    def take(self, index: IntArray) -> "Particles":
        """A copy of some of them."""
        return Particles(self.event, self.depth.take(index, 1), self.gains.take(index, 1))

    def reset(self, links: IntArray) -> None:
        """Put one link of each particle at its median, whether or not it stays in the event."""
        medians = self.event.channel.gains(np.ones((len(self.depth), 1)))[:, 0]
        each = np.arange(len(self))
        self.depth[links, each], self.gains[links, each] = 0, medians[links]

    def attempt(self, links: Sequence[int], depths: Sequence[FloatArray]) -> BoolArray:
        """Give these links new depths, in the particles that then stay in the event."""
        links, laws = list(links), self.event.channel.laws
        before = self.gains[links]
        for link, depth in zip(links, depths, strict=True):
            self.gains[link] = gains_at(laws[link], odds_at(depth))
        stays = self.event.holds(self.gains)
        for link, depth, gain in zip(links, depths, before, strict=True):
            self.depth[link] = np.where(stays, depth, self.depth[link])
            self.gains[link] = np.where(stays, self.gains[link], gain)
        return stays

    def attempt_all(self, depth: FloatArray) -> None:
        """The same for all links at once."""
        trial = Particles(self.event, depth)
        stays = self.event.holds(trial.gains)
        np.copyto(self.depth, trial.depth, where=stays)
        np.copyto(self.gains, trial.gains, where=stays)

    def sweep(self, rng: np.random.Generator) -> None:
        """Move every link once. No move changes the true law, so each ends as it is given failure.

        A link takes a step or a fresh value. Then pairs swap, trade depth or move together, which
        travels along the ridge of a product or a ratio. Last, all the far links move at once, or
        the particles would never reach the deep end of a ridge.
        """
        size, count = self.depth.shape
        for link in rng.permutation(size) if count else ():
            depth = self.depth[link]
            # Slice sampling: uniform over a window, as far as the density is high enough.
            kind, place, offset = rng.random((3, count))
            width = _WIDTHS.take((kind * 20).astype(np.intp), mode="clip")
            limit = np.minimum(np.abs(depth) + rng.standard_exponential(count), DEEPEST)
            low = depth - width * offset
            low, high = np.maximum(low, -limit), np.minimum(low + width, limit)
            step = low + place * (high - low)
            self.attempt([link], [np.where(kind < 0.8, step, typical(rng, count))])
        pairs = rng.permutation(size)[: size // 2 * 2].reshape(-1, 2)
        for pair in pairs if count else ():
            before = self.depth[pair]
            kind, place = rng.random((2, count))
            shift, together = (2 * place - 1) * np.where(kind < 0.45, 2, 8), kind < 0.2
            after = np.abs(before) + np.array([shift, np.where(together, shift, -shift)])
            # Metropolis's rule, for the one move that changes the density.
            allowed = (2 * shift * together < rng.standard_exponential(count)) & (
                (after >= 0) & (after <= DEEPEST)
            ).all(axis=0)
            after = np.where(allowed, np.copysign(after, before), before)
            self.attempt(pair.tolist(), list(np.where(kind > 0.75, before[::-1], after)))
        if count and size > 1:
            for idle in _IDLE_SHARES:
                self._slide(idle, rng)
            for _ in range(2):
                self._follow_others(rng)

    def _slide(self, idle: float, rng: np.random.Generator) -> None:
        """Move the far links by one distance, which keeps their ratios. A share `idle` stay."""
        floor = rng.uniform(*_FAR, len(self))
        if idle:
            floor = np.where(rng.random(self.depth.shape) < idle, np.inf, floor)
        moving = np.maximum((np.abs(self.depth) > floor).sum(axis=0), 1)
        self._move_far(floor, rng.uniform(-3, 3, len(self)) / moving, rng)

    def _follow_others(self, rng: np.random.Generator) -> None:
        """Move the far links as two other particles differ: along a ridge of any slope."""
        count, distance = len(self), np.abs(self.depth)
        one, other = (distance.take(rng.permutation(count), 1) for _ in range(2))
        self._move_far(rng.uniform(*_FAR, count), (one - other) * rng.uniform(0.5, 2, count), rng)

    def _move_far(self, floor: FloatArray, step: FloatArray, rng: np.random.Generator) -> None:
        """Metropolis's rule, for a step outwards of the links that are further out than `floor`."""
        distance = np.abs(self.depth)
        far = distance > floor
        step = step * far
        after = distance + step
        # The move back must pick the same links.
        allowed = (((after > floor) == far) & (after <= DEEPEST)).all(axis=0)
        allowed &= step.sum(axis=0) < rng.standard_exponential(len(self))
        self.attempt_all(np.where(allowed, np.copysign(after, self.depth), self.depth))


def resample(weights: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Indices in proportion to the weights, as evenly as can be."""
    cumulative = np.cumsum(weights)
    places = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
    return np.minimum(np.searchsorted(cumulative, places, side="right"), weights.size - 1)
