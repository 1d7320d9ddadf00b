"""Multilevel splitting: following plain draws from an easy event down to a rare one.

A set that is thin at 80 dB is thick at 10 dB, where plain draws find it. So particles pass
through stages, each a harder event than the last. Those that are still in it are copied, and the
copies are moved apart. The shares that survive multiply to the probability. This is Kahn and
Harris's splitting, and Au and Beck's subset simulation.

Coordinates are standard normal here, so that a Crank-Nicolson step (Cotter and others) of any
width keeps the true law in any number of them. Unlike particles are copied at different rates, and
carry weights that make up for it, as in Huber and Kim's weighted ensemble. So a thin set is not
crowded out by a mode that is far likelier at first.

An `AdaptiveSplitting` chooses the stages and the steps as it goes, which suits a pilot. `split`
repeats them with fresh draws, which is unbiased.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from ..._channels.coordinates import Coordinates
from ..._util.gains import BoolArray, FloatArray, IntArray
from .events import Events, effective, plain_odds, resample, sums

PLAIN_PER_PARTICLE = 32
"""The first stage is met by one plain draw in about this many, which costs as much as a stage."""

MOVES = 5
"""At each stage. More make the copies less alike, but not as much as they cost."""

# A pilot's particle widens its step by this factor after a move, and narrows it after a miss.
# About 45% of its moves are then taken, or 30% while a set is thinning.
_WIDEN, _NARROW = 2.0, 0.58
# Until this share of the steps are taken, up to so many more are made at a stage.
_TUNED, _MOST_TUNINGS = 0.2, 16
# Particles are told apart by how much of their rarity comes from coordinates beyond this distance.
_TAIL = 2.45
_TAIL_SHARES = (0.15, 0.45)
_STRATA = len(_TAIL_SHARES) + 1
# Each such stratum gets at least this share of the copies, but a particle at most this many.
_LEAST_SHARE, _MOST_COPIES = 0.1, 16
# A sample with fewer families than this is doubted. Samples of one set differ by up to this factor.
_CREDIBLE_FAMILIES, _AS_MUCH = 6, 8
# The widths that a stage keeps for each stratum.
_WIDTHS = 64
# A link is weak as a whole if the sum of its gains is below this quantile, this often.
_WEAK, _OFTEN = 0.02, 0.2
# Their scale is slow to settle, and a try costs little more than the function.
_SCALINGS = 10


class Stage(NamedTuple):
    """An event's parameters, and the moves that suit it.

    Attributes:
        parameters: Those of `Events`, followed by decibels that are added to each coordinate's
            value.
        widths: For each stratum, widths of step to choose from.
        scaled: The coordinates that are also scaled together.
    """

    parameters: FloatArray
    widths: FloatArray
    scaled: IntArray


class Sample(NamedTuple):
    """Draws in an event, whose weights add up to an estimate of its probability.

    Attributes:
        origin: For each, the number of the plain draw that it descends from.
        stages: By which splitting reaches the event. Empty if it is not known to.
    """

    number: int
    odds: FloatArray
    weights: FloatArray
    origin: IntArray
    stages: Sequence[Stage] = ()

    @property
    def probability(self) -> float:
        """The sum of the weights."""
        return float(self.weights.sum())

    @property
    def families(self) -> float:
        """The number of independent draws that it is worth."""
        return effective(sums(self.origin, self.weights))

    @property
    def credible(self) -> float:
        """Its probability, less a discount if a few families carry that, mostly by luck."""
        return self.probability * min(self.families / _CREDIBLE_FAMILIES, 1) ** 2

    def where(self, chosen: BoolArray) -> "Sample":
        """Some of its draws."""
        odds, weights, origin = self.odds[:, chosen], self.weights[chosen], self.origin[chosen]
        return self._replace(odds=odds, weights=weights, origin=origin)


def most_telling(samples: Sequence[Sample]) -> Sample | None:
    """Of those that see much of what the best one sees, the one with the most families."""
    most = max((sample.credible for sample in samples), default=0)
    near = (sample for sample in samples if sample.credible >= most / _AS_MUCH)
    return max(near, key=lambda sample: sample.families, default=None)


def _odds(normal: FloatArray) -> FloatArray:
    tail = np.maximum(scipy.special.ndtr(-np.abs(normal)), 1e-280)
    odds = tail / (1 - tail)
    return np.where(normal > 0, 1 / odds, odds)


def _normal(odds: FloatArray) -> FloatArray:
    return np.copysign(scipy.special.ndtri(np.minimum(odds, 1) / (1 + odds)), odds - 1)


def weak_gains(coordinates: Coordinates, odds: FloatArray) -> IntArray:
    """The coordinates of the Rayleigh links that are weak as a whole in many of these draws."""
    probe, groups = np.array([1e-3, 1, 1e3]), np.array(coordinates.groups)
    means = coordinates.values(np.tile(probe, (coordinates.size, 1))) / np.log1p(probe)
    exponential = np.ptp(means, axis=1) < 1e-6 * np.abs(means[:, 0])
    weak = np.zeros(coordinates.size, bool)
    for group in np.unique(groups[exponential]):
        own = exponential & (groups == group)
        below = scipy.special.gammainc(own.sum(), np.log1p(odds[own]).sum(axis=0))
        weak[own] = np.mean(below < _WEAK) > _OFTEN
    return np.flatnonzero(weak) if weak.sum() > 1 else np.arange(0)


def stage_parameters(events: Events, number: int, size: int) -> FloatArray:
    """An event's parameters as a stage has them, with no value changed."""
    return np.append(events.parameter_rows[number], np.zeros(size))


def holds_at(
    coordinates: Coordinates, events: Events, parameters: FloatArray, values: FloatArray
) -> BoolArray:
    """Which draws are in the event at a stage's parameters."""
    own, added_db = parameters[: -coordinates.size], parameters[-coordinates.size :]
    if added_db.any():
        values = values * 10 ** (added_db[:, None] / 10)
    return events.test(coordinates.fades(values), own[None])[0]


class Population:
    """Weighted particles in one event, starting with the plain draws that are in it.

    Attributes:
        origin: For each particle, the number of the plain draw that it descends from.
        width: For each, the width of its next step.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        events: Events,
        parameters: FloatArray,
        draws: int,
        chunk: int,
        rng: np.random.Generator,
    ) -> None:
        self._coordinates, self._events, self._rng, self.parameters = (
            coordinates,
            events,
            rng,
            parameters,
        )
        found, origins = [], []
        for start in range(0, draws, chunk):
            odds = plain_odds(rng.random((coordinates.size, min(chunk, draws - start))))
            hits = np.flatnonzero(self.within(parameters, coordinates.values(odds)))
            found.append(odds.take(hits, 1))
            origins.append(start + hits)
        odds, self.origin = np.hstack(found), np.concatenate(origins)
        self._normal, self._values = _normal(odds), coordinates.values(odds)
        self.weights, self.width = np.full(self.origin.size, 1 / draws), np.ones(self.origin.size)
        self._taken = 0.0

    @property
    def odds(self) -> FloatArray:
        """Of the particles."""
        return _odds(self._normal)

    def within(self, parameters: FloatArray, values: FloatArray | None = None) -> BoolArray:
        """Which particles are in the event at these parameters, or would be with these values."""
        values = self._values if values is None else values
        return holds_at(self._coordinates, self._events, parameters, values)

    def share(self, chosen: BoolArray) -> float:
        """Of the weight."""
        return float(self.weights[chosen].sum() / self.weights.sum())

    def share_that_needs(self, rows: IntArray) -> float:
        """That which leaves the event when these coordinates take fresh values."""
        values, odds = (
            self._values.copy(),
            plain_odds(self._rng.random((rows.size, self.width.size))),
        )
        values[rows] = self._coordinates.values(odds, rows)
        return self.share(~self.within(self.parameters, values))

    def _take(self, index: IntArray) -> None:
        self._values, self._normal = self._values.take(index, 1), self._normal.take(index, 1)
        self.weights, self.origin = self.weights[index], self.origin[index]
        self.width = self.width[index]

    def advance(self, parameters: FloatArray, survivors: BoolArray) -> None:
        """Go on to these parameters, with the particles that are in their event."""
        self.parameters = parameters
        self._take(np.flatnonzero(survivors))

    def _strata(self, normal: FloatArray) -> IntArray:
        """By how much of the stage's rarity comes from the tails of single coordinates."""
        tails = np.maximum(np.square(normal) - _TAIL**2, 0).sum(axis=0) / 2
        return np.searchsorted(_TAIL_SHARES, tails / max(-math.log(self.weights.sum()), 1))

    def multiply(self, count: int, goal: FloatArray) -> None:
        """Copy the particles. Those in the goal's event already, as by a rare state, go apart."""
        kinds = np.where(self.within(goal), _STRATA, self._strata(self._normal))
        shares = self.weights / self.weights.sum()
        raised = shares * (_LEAST_SHARE / np.bincount(kinds, shares)[kinds])
        wanted = np.maximum(shares, np.minimum(raised, _MOST_COPIES / count))
        self.weights = self.weights / (wanted * (count / wanted.sum()))
        self._take(self._rng.permutation(resample(wanted, count, self._rng)))

    def _attempt(self, normal: FloatArray, allowed: BoolArray | bool = True) -> BoolArray:
        values = self._coordinates.values(_odds(normal))
        stays = self.within(self.parameters, values) & allowed
        self._normal = np.where(stays, normal, self._normal)
        self._values = np.where(stays, values, self._values)
        return stays

    def _step(self, widths: FloatArray | None) -> None:
        """A step of all coordinates. Strata differ in their widths, so it must stay in its own."""
        rng, width = self._rng, self.width
        if widths is not None:
            strata = self._strata(self._normal)
            width = widths[strata, rng.integers(widths.shape[1], size=strata.size)]
        normal = rng.standard_normal(self._normal.shape) * width
        normal += np.sqrt(1 - width**2) * self._normal
        stays = self._attempt(normal, widths is None or self._strata(normal) == strata)
        self.width = np.minimum(width * np.where(stays, _WIDEN, _NARROW), 1)
        self._taken = float(stays.mean())

    def _refresh(self) -> None:
        """Fresh values for a few coordinates, which can reach another mode."""
        rng, shape = self._rng, self._normal.shape
        chosen = rng.random(shape) < float(shape[0]) ** -rng.uniform(0.3, 1.1, shape[1])
        normal = self._normal.copy()
        normal[chosen] = rng.standard_normal(np.count_nonzero(chosen))
        self._attempt(normal)

    def _scale(self, rows: IntArray) -> None:
        """Factors on these Rayleigh gains, which are moves along any thin set of their ratios."""
        rng, count, gains = self._rng, self.origin.size, np.log1p(_odds(self._normal[rows]))
        total, start, scale = gains.sum(axis=0), self._values[rows], np.ones(count)
        for _ in range(_SCALINGS):
            shift = rng.standard_normal(count) * float(rows.size) ** -rng.uniform(0.1, 0.8, count)
            rise = rows.size * shift - np.expm1(shift) * total * scale
            tried = np.where(rise > -rng.standard_exponential(count), scale * np.exp(shift), scale)
            self._values[rows] = start * tried
            scale = np.where(self.within(self.parameters), tried, scale)
        self._values[rows] = start * scale
        self._normal[rows] = _normal(np.expm1(np.minimum(gains * scale, 600)))

    def move(self, scaled: IntArray, widths: FloatArray | None = None) -> None:
        """Move the copies apart. With no widths given, each particle tunes its own."""
        if scaled.size:
            self._scale(scaled)
        for _ in range(MOVES - 1):
            self._step(widths)
        self._refresh()

    def tuned_widths(self) -> FloatArray:
        """For each stratum, widths like its particles', or like any if it has few."""
        for _ in range(_MOST_TUNINGS):
            if self._taken > _TUNED:
                break
            self._step(None)
        rng, strata = self._rng, self._strata(self._normal)
        pools = [np.r_[self.width[strata == n], self.width[:8], 0.5] for n in range(_STRATA)]
        widths = np.array([rng.choice(pool, _WIDTHS) for pool in pools])
        return np.minimum(widths * _WIDEN ** rng.uniform(-0.5, 0.5, widths.shape), 1)


def split(
    coordinates: Coordinates,
    events: Events,
    stages: Sequence[Stage],
    particles: int,
    chunk: int,
    rng: np.random.Generator,
) -> Population:
    """Particles in the last stage's event, whose weights are unbiased."""
    draws, goal = PLAIN_PER_PARTICLE * particles, stages[-1].parameters
    population = Population(coordinates, events, stages[0].parameters, draws, chunk, rng)
    for stage, following in pairwise(stages):
        if population.origin.size:
            population.multiply(particles, goal)
            population.move(stage.scaled, stage.widths)
            population.advance(following.parameters, population.within(following.parameters))
    return population
