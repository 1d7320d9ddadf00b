"""Adaptive splitting: a pilot's way down to an integrand, which finds its stages as it goes.

A run sees only along the mode that is likeliest at first. A fade of diversity 3 hides a thin set
of diversity 1 that matters as much in the end. So further runs *spare* the coordinates on which
the earlier ones leaned, by making those links stronger as they go back.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray
from . import tuning
from .integrands import Integrands, Target
from .moves import refresh, stepped
from .numbers import HUGE, TINY, plain_depths, plain_odds, shares_of
from .population import Population, Sample
from .splitting import Stage, copied, plain_population, strata
from .validation import Validation


@np.errstate(over="ignore")
def _survival(population: Population, size: FloatArray) -> float:
    """The share that the effective sample size keeps, if the sizes change to these.

    Particles that all fall off a peak together would keep theirs, so the mass must not collapse.
    """
    ratio, shares = np.minimum(size / population.size, HUGE), shares_of(population.mass)
    if not ratio.any():
        return 0.0
    scaled = ratio / ratio.max()
    kept = (shares @ scaled) ** 2 / (shares @ scaled**2 + TINY)
    return float(min(kept, shares @ ratio / tuning.SURVIVAL**2))


def _moved(population: Population, rng: np.random.Generator) -> tuple[Population, FloatArray]:
    """The copies' last few states, as each tunes its own steps. And the widths of a `Stage`."""
    states = []
    refresh(population, rng)
    for turn in range(tuning.MOST_TUNINGS):
        accepted = population.attempt(stepped(population.depth, population.width, rng), rng)
        factors = np.where(accepted, *tuning.WIDTH_FACTORS)
        population.width = np.minimum(population.width * factors, tuning.WIDEST_STEP)
        states.append(replace(population))
        if turn + 1 >= tuning.PILOT_STEPS and accepted.mean() > tuning.LEAST_ACCEPTED:
            break
    # A stratum with few particles gets the widths of any.
    own, width = strata(population, population.depth), population.width
    pools = [np.r_[width[own == n], width[:8], 1] for n in range(len(tuning.STRATA) + 1)]
    widths = np.array([rng.choice(pool, tuning.STAGE_WIDTHS) for pool in pools])
    pooled = Population.averaged(
        [replace(one, width=width) for one in states[-tuning.PILOT_STEPS :]]
    )
    return pooled, 2 ** np.floor(np.log2(widths) + rng.random(widths.shape))


class Passed(NamedTuple):
    """A stage that a run has passed: its row of parameters, its mean, and some of its particles."""

    parameters: FloatArray
    mass: float
    sample: Sample


class _Descent:
    """One run, which goes on from each integrand to the next if it can.

    A *place* is a row of parameters, followed by the decibels added to each coordinate's value.

    Args:
        spared_db: What is added to each coordinate's value for each decibel of relaxation.
        trail: Each stage that it passes is added to this.

    Attributes:
        population: Where it stands, if it can go on from there.
        free: The particles that could take wide steps, at the last stage at which many could.
    """

    def __init__(
        self,
        integrands: Integrands,
        spared_db: FloatArray,
        trail: list[Passed],
        rng: np.random.Generator,
    ) -> None:
        self._trail = trail
        self._integrands, self._rng, self.spared_db = integrands, rng, spared_db
        self._count = tuning.Effort.of(integrands.channel).splitting_particles
        self._columns = integrands.parameters.shape[1]
        self._relaxations = [np.append(step, spared_db) for step in integrands.relaxations]
        self.population: Population | None = None
        self.free: Population | None = None
        self._stages: list[Stage] = []
        self._place, self._is_nested, self._stride_db = np.zeros(0), True, tuning.FIRST_STRIDE_DB

    def _target(self, place: FloatArray) -> Target:
        own, added_db = np.split(place, [self._columns])
        return Target(self._integrands, own[None], np.ones(1), added_db)

    def _advance(self, population: Population, goal: FloatArray, wanted: float) -> Population:
        """Towards the goal, so far that about the wanted share survives.

        Where that share jumps, it is to the far side of the jump if any survive there.
        """
        whole, way = population, goal - self._place
        population = whole.take(
            np.arange(len(whole))[-max(self._count, tuning.PLACING_PARTICLES) :]
        )
        length = float(np.abs(way[: self._columns]).max()) or 1.0
        near = far = self._place, population.size
        low, high, part = 0.0, math.inf, min(self._stride_db / length, 1)
        for _ in range(tuning.STAGE_TRIES):
            place = goal if part == 1 else self._place + part * way
            size = population.sizes_under(self._target(place))
            share = _survival(population, size)
            if share < wanted / tuning.SURVIVAL_LEEWAY:
                high, far = part, (place, size)
            elif part == 1 or share < wanted * tuning.SURVIVAL_LEEWAY:
                self._stride_db = self._stride_db if part == 1 else part * length
                near = far = place, size
                break
            else:
                low, near = part, (place, size)
            # The logarithm of the share is roughly linear in decibels.
            guess = part * math.log(wanted) / math.log(min(max(share, wanted**2), 0.7))
            if high < math.inf:
                guess = min(max(guess, low + (high - low) / 4), high - (high - low) / 4)
            part = min(guess, 1)
        self._place, size = far if high < math.inf and far[1].any() else near
        target = self._target(self._place)
        return whole.reweighted(
            target, whole.sizes_under(target) if len(whole) > size.size else size
        )

    def _start(self, goal: FloatArray, relaxation: FloatArray) -> FloatArray | None:
        """The nearest place at which plain draws often have about the largest size that any has."""
        coordinates, places = self._integrands.channel.coordinates, []
        draws = tuning.Effort.of(self._integrands.channel).relaxed_draws
        values = coordinates.values(plain_odds(self._rng.random((coordinates.size, draws))))
        wanted, largest = 1 / tuning.PLAIN_PER_PARTICLE, 0.0
        usual = None if self.spared_db.any() else coordinates.fades(values)
        for relaxation_db in tuning.RELAXATIONS_DB:
            target = self._target(place := goal + relaxation_db * relaxation)
            try:
                fades = usual or target.fades(coordinates, values)
                size = self._integrands.strictly(fades, target.parameters)
            except RelaylibError:  # A function need not work where its user did not ask.
                break
            size[size == self._integrands.worst] *= self._integrands.is_bounded
            places.append((place, size.mean()))
            largest = max(largest, size.max())
            if size.mean() > wanted * self._integrands.bound:
                break
        return next((place for place, mean in places if mean > wanted * largest), None)

    def _begin(self, goal: FloatArray, relaxation: FloatArray) -> Population | None:
        """Plain draws in the first stage, if this relaxation makes large sizes common."""
        start = self._start(goal, relaxation)
        if start is None or (start == goal).all():
            return None
        self._place, self._stages, self._is_nested = start, [], True
        draws = max(2 * self._count, tuning.RELAXED_DRAWS)
        few = plain_population(
            self._target(start), tuning.PLAIN_PER_PARTICLE * draws // 8, self._rng
        )
        if not len(few):
            return None
        common = few.mass.sum() / few.size.max()
        self._advance(few, goal, min(1 / tuning.PLAIN_PER_PARTICLE / common, 0.6))
        if (self._place == goal).all():
            return None
        draws = tuning.PLAIN_PER_PARTICLE * self._count
        population = plain_population(self._target(self._place), draws, self._rng)
        return self._settled(population, goal) if len(population) else None

    def _settled(self, population: Population, goal: FloatArray) -> Population:
        population = copied(population, self._count, self._target(goal), self._rng)
        pooled, widths = _moved(population, self._rng)
        self._stages.append(Stage(population.target, widths))
        kept = min(max(tuning.TRAIL_NUMBERS // len(population.depth), 16), len(population))
        sample = population.take(np.arange(kept)).sample().times(len(population) / kept)
        self._trail.append(Passed(self._place[: self._columns], population.mass.sum(), sample))
        if (is_wide := population.width > tuning.RIGID_WIDTH).mean() > tuning.FREE_SHARE:
            self.free = population.take(np.flatnonzero(is_wide))
        return pooled

    def _descend(self, population: Population, goal: FloatArray, least: float) -> Population | None:
        """To the goal, or until the mass is below `least`. None if it gets stuck."""
        stalls = 0
        while (self._place != goal).any() and population.mass.sum() > least:
            if stalls == tuning.MOST_STALLS or len(self._stages) > tuning.MOST_STAGES:
                return None
            before, mass = population.target, population.mass.sum()
            population = self._advance(population, goal, tuning.SURVIVAL)
            if not len(population):
                return None
            change = population.mass.sum() / mass
            stalls = stalls + 1 if abs(change - 1) < tuning.STALL else 0
            population = self._settled(population, goal)
            last = population.take(np.arange(len(population))[-self._count :])
            # A particle that the stage before all but ruled out stands for mass that was lost.
            is_new = last.sizes_under(before) * min(change, 1) < last.size / tuning.UNNESTED_FALL
            self._is_nested &= bool(shares_of(last.mass) @ is_new < tuning.LEAST_UNNESTED)
        return population

    def _run(self, number: int, least: float, relaxation: FloatArray | None) -> Validation | None:
        """By this relaxation, or from where the population stands. It is kept only on success."""
        goal = np.append(self._integrands.parameters[number], 0 * self.spared_db)
        found, self.population = self.population, None
        try:
            found = found if relaxation is None else self._begin(goal, relaxation)
            found = found and self._descend(found, goal, least)
        except RelaylibError:  # A function need not work where its user did not ask.
            if np.array_equal(self._place, goal):
                raise
            return None
        self.population = found if self._is_nested else None
        if not found or (self._place != goal).any():
            return None
        stages = tuple(self._stages) if self._is_nested else ()
        return Validation.of_run(found, stages, self._rng)

    def run(self, number: int, least: float) -> Validation | None:
        """To this integrand, if it can be reached with a mass above `least`."""
        found = self._run(number, least, None)
        for relaxation in list(self._relaxations):
            if not self.population:
                self._stages = []
                found = self._run(number, least, relaxation) or found
                # It leads nowhere, or a mean is common already and will be at its neighbours.
                if not self.population and (self._stages or not self._integrands.is_bounded):
                    self._relaxations = [r for r in self._relaxations if r is not relaxation]
        return found


def _leaning(population: Population, rng: np.random.Generator) -> FloatArray:
    """For each coordinate, 1 if the particles need it weak, -1 if strong, and otherwise 0.

    Copies of one particle can be far out together by chance. So each suspect is put to the test,
    by fresh values for it. The entries of a large link are tried together.
    """
    depth, shares = population.depth, shares_of(population.mass)
    groups, deep, often = np.array(population.coordinates.groups), tuning.TAIL_DEPTH, tuning.OFTEN
    mean, entries = depth.clip(-deep, deep) @ shares, np.bincount(groups)
    is_large = entries > tuning.LARGE_LINK
    is_weak = (mean < -tuning.LEANING_DEPTH) | ((depth < -deep) @ shares > often)
    is_low = np.bincount(groups, mean) < -2 * np.sqrt(2 * entries)
    is_weak |= (is_large & (is_low | (np.bincount(groups, is_weak) > 0)))[groups]
    leaning = np.select([is_weak, (depth > deep) @ shares > 10 * often], [1.0, -1.0], 0)
    for group in np.unique(groups[leaning != 0]):
        rows = np.flatnonzero((groups == group) & (leaning != 0))
        for some in np.array_split(rows, 1 if rows.size > tuning.LARGE_LINK else rows.size):
            fresh = plain_depths(rng, (some.size, len(population)))
            moved = population.take(np.arange(len(population))).attempt(fresh, rng, some)
            leaning[some] *= shares @ ~moved > often
    return leaning


class Descents:
    """The runs of one pilot. Each spares what the ones before it leaned on.

    Attributes:
        trail: All the stages that they have passed.
    """

    def __init__(self, integrands: Integrands, rng: np.random.Generator) -> None:
        self._integrands, self._rng = integrands, rng
        self.trail: list[Passed] = []
        self._descents = [self._descent(np.zeros(integrands.channel.size))]

    def _descent(self, spared_db: FloatArray) -> _Descent:
        return _Descent(self._integrands, spared_db, self.trail, self._rng)

    def first_run(self, number: int, least: float) -> None:
        """Only leave a trail, towards this integrand and down to this mass."""
        self._descents[0].run(number, least)

    def runs(self, number: int, known: float) -> list[Validation]:
        """Those that reach this integrand, whose mean is at least about `known`."""
        found: list[Validation] = []
        for place in range(tuning.MOST_RUNS):
            descent = self._descents[place]
            most = max([known, *(run.mass.sum() for run in found)])
            least = max(
                tuning.NEGLIGIBLE_RUN * most, tuning.RAREST_RUN * self._integrands.is_bounded
            )
            found += filter(None, [descent.run(number, least)])
            if not (descent.population and descent.free):
                break
            leaning = tuning.SPARED_DB * _leaning(descent.free, self._rng)
            spared_db = np.where(descent.spared_db, descent.spared_db, leaning)
            if spared_db.all() or (spared_db == descent.spared_db).all():
                break
            following = self._descents[place + 1 : place + 2]
            if not following or ((spared_db != 0) & (following[0].spared_db == 0)).any():
                self._descents[place + 1 :] = [self._descent(spared_db)]
        return found
