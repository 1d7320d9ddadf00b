"""Adaptive splitting: a pilot's way down to an event, which finds its stages as it goes."""

import copy
import math

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.errors import RelaylibError
from ..._util.gains import BoolArray, FloatArray
from .effort import Effort
from .events import Events
from .splitting import PLAIN_PER_PARTICLE, Population, Sample, Stage, stage_parameters, weak_gains

# The share of the weight that should survive a stage, and the factor by which it may differ.
_SURVIVING, _LEEWAY = 0.2, 1.6
# A splitting run looks for its first stage this many decibels away.
_RELAXATIONS_DB = (0, 10, 20, 40, 80, 160, 320)
# It rests below this probability, or after this many stages: its time goes with their number.
_RAREST, _MOST_STAGES = 1e-30, 60
# Tries at placing a stage, and stages in a row at which no try finds a step that can be survived.
_TRIES, _MOST_STALLS = 12, 3
# If more than this share of a stage lies outside the one before, the events are not nested.
_OUTSIDE = 0.01
# A particle with narrower steps than this is on a thin set. `free` takes this share of others.
_RIGID, _FREE_SHARE = 0.02, 0.2
# Weak links are scaled where steps are narrower than this. Among more coordinates, all steps are.
_THIN, _MOST_SCALED = 0.1, 24


class AdaptiveSplitting:
    """Samples of a row of events. Each goes on from the one before, if it can.

    Args:
        spared_db: What is added to each coordinate's value for each decibel of relaxation.

    Attributes:
        population: Where it stands, if it can go on from there.
        free: The particles that could take wide steps, at the last stage at which many could.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        events: Events,
        effort: Effort,
        rng: np.random.Generator,
        spared_db: FloatArray,
    ) -> None:
        self._coordinates, self._events, self._effort, self._rng = coordinates, events, effort, rng
        self.spared_db = spared_db
        self._relaxations = [np.append(relaxation, spared_db) for relaxation in events.relaxations]
        self.population: Population | None = None
        self.free: Population | None = None
        self._stages: list[Stage] = []
        self._nested, self._stride_db = True, 5.0

    def _next_parameters(
        self, population: Population, goal: FloatArray, wanted: float
    ) -> tuple[FloatArray, BoolArray]:
        """Event parameters towards the goal at which about the wanted share survives, and which do.

        Where the share jumps, it is the far side of the jump if any survive there.
        """
        way = goal - population.parameters
        length = float(np.abs(way[: -self._coordinates.size]).max()) or 1.0
        near = population.parameters, np.ones(population.origin.size, bool)
        far, low, high, part = near, 0.0, math.inf, min(self._stride_db / length, 1)
        for _ in range(_TRIES):
            parameters = goal if part == 1 else population.parameters + part * way
            survivors = population.within(parameters)
            share = population.share(survivors)
            if share < wanted / _LEEWAY:
                high, far = part, (parameters, survivors)
            elif part == 1 or share < wanted * _LEEWAY:
                self._stride_db = self._stride_db if part == 1 else part * length
                return parameters, survivors
            else:
                low, near = part, (parameters, survivors)
            # The logarithm of the share is roughly linear in decibels.
            guess = part * math.log(wanted) / math.log(min(max(share, wanted**2), 0.7))
            if high < math.inf:
                guess = min(max(guess, low + (high - low) / 4), high - (high - low) / 4)
            part = min(guess, 1)
        return far if high < math.inf and far[1].any() else near

    def _begin(self, goal: FloatArray, relaxation: FloatArray) -> Population | None:
        """Plain draws in the first stage, if this relaxation makes the event common."""
        effort, wanted = self._effort, 1 / PLAIN_PER_PARTICLE

        def plain(parameters: FloatArray, draws: int) -> Population:
            return Population(
                self._coordinates, self._events, parameters, draws, effort.chunk, self._rng
            )

        for relaxation_db in _RELAXATIONS_DB:
            few = plain(goal + relaxation_db * relaxation, max(2 * effort.splitting_particles, 512))
            if (probability := few.weights.sum()) > wanted:
                parameters = self._next_parameters(few, goal, min(wanted / probability, 0.6))[0]
                population = plain(parameters, PLAIN_PER_PARTICLE * effort.splitting_particles)
                self._stages, self._nested = [], True
                self._settle(population, goal)
                return population if population.origin.size else None
        return None

    def _settle(self, population: Population, goal: FloatArray) -> None:
        if population.origin.size:
            population.multiply(self._effort.splitting_particles, goal)
            scaled = np.arange(0)
            if np.quantile(population.width, 0.25) < _THIN and self._effort.size <= _MOST_SCALED:
                scaled = weak_gains(self._coordinates, population.odds)
            population.move(scaled)
            self._stages.append(Stage(population.parameters, population.tuned_widths(), scaled))
            if (free := population.width > _RIGID).mean() > _FREE_SHARE:
                self.free = copy.copy(population)
                self.free.advance(population.parameters, free)

    def _reach(self, population: Population, goal: FloatArray, least: float) -> bool:
        """Whether it gets to the goal, or else rests at a probability below `least`."""
        stalls = 0
        while (population.parameters != goal).any() and population.weights.sum() > least:
            if stalls == _MOST_STALLS or len(self._stages) > _MOST_STAGES:
                return False
            before = population.parameters
            parameters, survivors = self._next_parameters(population, goal, _SURVIVING)
            stalls = stalls + 1 if population.share(survivors) > 0.9 else 0
            population.advance(parameters, survivors)
            self._settle(population, goal)
            self._nested &= population.share(population.within(before)) > 1 - _OUTSIDE
        return True

    def _sample(self, number: int, least: float, relaxation: FloatArray | None) -> Sample | None:
        """By this relaxation, or from where the population stands. It is kept only on success."""
        goal = stage_parameters(self._events, number, self._coordinates.size)
        population, self.population = self.population, None
        try:
            population = population if relaxation is None else self._begin(goal, relaxation)
            if population is None or not self._reach(population, goal, max(least, _RAREST)):
                return None
        except RelaylibError:
            # A function need not work at parameters that its user did not ask for.
            return None
        self.population = population if self._nested else None
        if (population.parameters != goal).any():
            return None
        stages = tuple(self._stages) if self._nested else ()
        return Sample(number, population.odds, population.weights, population.origin, stages)

    def sample(self, number: int, least: float, afresh: bool) -> Sample | None:
        """Of this event, if it can be reached at a probability above `least`.

        Where the stages are not nested, it has none, and its weights are too light.
        """
        if afresh:
            self.population = None
        found = self._sample(number, least, None)
        while self._relaxations and not self.population:
            found = self._sample(number, least, self._relaxations[0]) or found
            if not self.population:
                del self._relaxations[0]
        return found
