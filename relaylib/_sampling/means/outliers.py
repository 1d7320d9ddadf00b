"""Draws at which a function is far from its usual values, wherever an outage's pilot would look.

A mean can hide in the same places as an outage. That pilot's looks are cheap, and only what follows
them is dear. So the looks are made here for every mean, on the function's values: plain draws, scans
of single coordinates, bisection of their jumps, and far draws. The pilot then runs only if they show
something, and starts from what they found.

A draw's *stake* is its distance from the usual value, times the probability of its deepest tail. No
band around it that needs that tail can hold more of the mean.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._errors import RelaylibError
from ..._gains import Fades, FloatArray, IntArray
from ..network.effort import Effort
from ..network.events import depth_at, odds_at, plain_depths, plain_odds
from ..network.far import FarDraws, scan_lines
from ..network.search import FAR, NEAR, further_draws

ROUNDING_PROBABILITY = 1e-11
"""Infinite values that are rarer than this are taken for rounding, as in 1 / log(1 + x)."""

# The draws that are kept of one chunk, of one scan, and of all the far draws.
_OF_CHUNK, _OF_SCAN, _OF_FAR = 2, 16, 128
# A step of a scan is a jump if it is this many times those beside it.
_JUMP = 10
# Enough to reach a band of 1e-13 from a scan's step.
_HALVINGS = 38
# Rounds in which far draws give up the deep coordinates that they do not need.
_RELAXING_ROUNDS = 24
# The narrowest band that a scan or a far draw is likely to hit, as a share of its tail.
_NARROWEST = 0.01


class Outliers(NamedTuple):
    """Draws as depths, each with about the least probability that it stands for."""

    depth: FloatArray
    probability: FloatArray


def tail_probability(depth: FloatArray) -> FloatArray:
    """For each draw, that of its deepest coordinate's tails."""
    return np.exp(-np.abs(depth).max(axis=0, initial=0))


def _largest(scores: FloatArray, count: int) -> IntArray:
    """The places of at most so many of the largest positive scores."""
    places = np.flatnonzero(scores > 0)
    if places.size > count:
        places = places[np.argpartition(scores[places], -count)[-count:]]
    return places


class Looks:
    """The looks at one function.

    Args:
        sizes: The function's absolute values.
        usual: Their mean, as far as it is known.
        least: The least distance from that which is of interest.
    """

    def __init__(
        self,
        channel: Channel,
        sizes: Callable[[Fades], FloatArray],
        usual: float,
        least: float,
        rng: np.random.Generator,
    ) -> None:
        self._coordinates, self._effort, self._rng = channel.coordinates, Effort.of(channel), rng
        self._sizes, self._usual, self._least = sizes, usual, least

    def _distance(self, values: FloatArray) -> FloatArray:
        """An infinite value counts for as much as makes it matter where it is no rounding."""
        distance = np.abs(self._sizes(self._coordinates.fades(values)) - self._usual)
        distance[distance == np.inf] = (self._usual or 1) / ROUNDING_PROBABILITY
        return distance

    def _at(self, depth: FloatArray) -> FloatArray:
        return self._distance(self._coordinates.values(odds_at(depth)))

    def plain(self) -> Outliers:
        """The farthest of each chunk of plain draws."""
        effort, found = self._effort, []
        chunks = -(-effort.survey(1) // effort.chunk)
        for _ in range(chunks):
            odds = plain_odds(self._rng.random((effort.size, effort.chunk)))
            distance = self._distance(self._coordinates.values(odds))
            found.append(
                odds[:, _largest(distance - max(distance.max() / 2, self._least), _OF_CHUNK)]
            )
        depth = depth_at(np.hstack(found))
        return Outliers(depth, np.full(depth.shape[1], 1 / (chunks * effort.chunk)))

    def _in_jumps(self, ends: FloatArray) -> FloatArray:
        """The farthest draw between each two, as for a rare state between two common ones."""
        low, high = ends
        at_low, at_high = self._at(low), self._at(high)
        best, farthest = low.copy(), np.zeros(low.shape[1])
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            found = self._at(middle)
            best, farthest = np.where(found > farthest, middle, best), np.maximum(found, farthest)
            is_upper = np.abs(found - at_low) < np.abs(found - at_high)
            low, at_low = np.where(is_upper, middle, low), np.where(is_upper, found, at_low)
            high, at_high = np.where(is_upper, high, middle), np.where(is_upper, at_high, found)
        return best[:, farthest > self._least]

    def _scanned(self) -> Iterator[Outliers]:
        """The peaks of each scan that have the greatest stakes, and what lies in its jumps."""
        size, jumps = self._effort.size, []
        for row, line, values in scan_lines(self._coordinates, self._effort, self._rng):
            distance, tails = self._distance(values), np.exp(-np.abs(line))
            stakes = np.pad(np.where(distance > self._least, distance * tails, 0), 1)
            is_peak = (stakes[1:-1] > stakes[:-2]) & (stakes[1:-1] >= stakes[2:])
            peaks, along = _largest(stakes[1:-1] * is_peak, _OF_SCAN), np.eye(size, 1, -row)
            yield Outliers(along * line[peaks], _NARROWEST * tails[peaks])
            if row in self._coordinates.not_fading:
                steps = np.pad(np.abs(np.diff(distance)), 1, "edge")
                is_jump = steps[1:-1] > _JUMP * np.maximum(steps[:-2], steps[2:])
                at = _largest(steps[1:-1] * is_jump * tails[1:], _OF_SCAN)
                jumps.append([along * line[at], along * line[at + 1]])
        if jumps and (ends := np.concatenate(jumps, axis=-1)).size:
            depth = self._in_jumps(ends)
            yield Outliers(depth, np.zeros(depth.shape[1]))

    def _relaxed(self, depth: FloatArray) -> FloatArray:
        """Coordinates get plain values wherever that makes a draw carry more of the mean."""
        worth = np.log(self._at(depth)) - np.abs(depth).sum(axis=0)
        for _ in range(_RELAXING_ROUNDS):
            share = self._rng.uniform(0.1, 0.7, depth.shape[1])
            chosen = self._rng.random(depth.shape) < share
            trial = np.where(chosen, plain_depths(self._rng, depth.shape), depth)
            distance = self._at(trial)
            found = np.log(distance) - np.abs(trial).sum(axis=0)
            is_better = (found > worth) & (distance > self._least)
            depth, worth = np.where(is_better, trial, depth), np.where(is_better, found, worth)
        return depth

    def _far(self, reach: float, draws: int) -> Outliers:
        """Of so many far draws, those with the greatest stakes."""
        effort = self._effort
        far = FarDraws(self._coordinates, effort, reach, self._rng, min(draws // effort.chunk, 2))
        found, stakes = [], []
        for number in range(draws // effort.chunk):
            values, depths = far.draws(number)
            distance = self._distance(values)
            distant = np.flatnonzero(distance > self._least)
            depth = depths(distant)
            own = distance[distant] * tail_probability(depth)
            kept = _largest(own, _OF_FAR)
            found.append(depth[:, kept])
            stakes.append(own[kept])
        depth = np.hstack(found)[:, _largest(np.hstack(stakes), _OF_FAR)]
        depth = self._relaxed(depth) if depth.size else depth
        return Outliers(depth, _NARROWEST * np.exp(-np.abs(depth).sum(axis=0)))

    @np.errstate(divide="ignore", over="ignore")
    def everywhere(self) -> Outliers:
        """What all the looks find."""
        found, chunk = [self.plain(), *self._scanned()], self._effort.chunk
        for reach, draws in ((NEAR, max(further_draws(self._effort) // 4, chunk)), (FAR, chunk)):
            with suppress(RelaylibError):  # A function need not work so far out.
                found.append(self._far(reach, draws))
        return Outliers(*(np.hstack(parts) for parts in zip(*found, strict=True)))
