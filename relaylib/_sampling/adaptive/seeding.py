"""The first population for an integrand: from plain draws, splitting and the search."""

import itertools
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from . import tuning
from .integrands import Integrands, fades_at
from .looks import Looks
from .moves import sweep
from .numbers import effective, resample, shares_of, thin
from .population import Sample, plain_sample
from .search import Search
from .stages import Descents
from .validation import Validation


class Found(NamedTuple):
    """What is known of one integrand before the search.

    Attributes:
        particles: They estimate its mean as `mean`.
        is_well_seen: Whether plain draws leave nothing that matters to be found.
        shift: The weakening that leads to it from its neighbour.
    """

    number: int
    particles: Sample
    mean: float
    validations: Sequence[Validation]
    is_well_seen: bool
    shift: float = 0


class Seeding:
    """That of one pilot. Its runs of splitting go on from each integrand to the next.

    Args:
        known: The depths of draws at which the caller knows that some sizes may be large.
        searches: How many have been made for like integrands. Only the first is a long one.
    """

    def __init__(
        self,
        integrands: Integrands,
        looks: Looks,
        known: FloatArray | None,
        rng: np.random.Generator,
        searches: int = 0,
    ) -> None:
        self._integrands, self._looks, self._known, self._rng = integrands, looks, known, rng
        self._coordinates, self._effort = integrands.channel.coordinates, looks.effort
        self.descents = Descents(integrands, rng)
        self._plain: Sample | None = None
        self._draws, self._is_spent, self._is_constant = 0, False, False
        self._searches = searches

    def apart(self, integrands: Integrands, rng: np.random.Generator) -> "Seeding":
        """A new one, whose work leaves this one as it is."""
        return Seeding(integrands, self._looks, self._known, rng, self._searches)

    def sizes(self, sample: Sample, numbers: Sequence[int]) -> FloatArray:
        """Those of these integrands, at each draw."""
        if not len(sample.weights):
            return np.zeros((len(numbers), 0))
        fades = fades_at(self._coordinates, sample.odds)
        return self._integrands(fades, self._integrands.parameters[list(numbers)])

    def _plain_chunks(self, number: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Until they see it well, or are spent. Some also try the last, which may differ."""
        integrands, hits = self._integrands, 0.0
        count = self._effort.plain_chunks(len(integrands.parameters))
        both = integrands.parameters[sorted({number, len(integrands.parameters) - 1})]
        for chunk in itertools.count():
            # They go on past their count if the rest then costs less than a search.
            self._is_spent = chunk >= count and hits <= tuning.NEARLY_SEEN * chunk / count
            if self._is_spent or hits >= tuning.WELL_SEEN * (2 if chunk < count else 1):
                return
            odds, fades = self._looks.plain(chunk)
            size = integrands.strictly(fades, both[: 1 if chunk % 4 else 2]).max(axis=0)
            hits, self._draws = hits + size.sum() / integrands.bound, (chunk + 1) * size.size
            yield odds, size

    def survey(self, number: int) -> Validation:
        """The plain draws that matter to it. Once all are spent, their hits serve the rest too."""
        if self._plain is None or not self._is_spent:
            chunks, count = self._plain_chunks(number), self._effort.particles // 2
            self._plain, size = plain_sample(chunks, count, self._rng)
            self._is_constant = not size.size or not (self._integrands.is_bounded or np.ptp(size))
        return self._validation(self._plain, number)

    def _validation(self, sample: Sample, number: int) -> Validation:
        mass = sample.weights * self.sizes(sample, [number])[0]
        return Validation(sample.take(np.flatnonzero(mass)), mass[mass > 0])

    def _shift(self, neighbour: Found, number: int) -> float:
        """How far a like integrand's draws must be weakened for most to be as large in this one.

        Few of the draws that fail at one SNR fail at a higher one too, but the two sets often have
        one shape. 0 if no weakening does that.
        """
        own = self._validation(neighbour.particles, neighbour.number)
        if not own.mass.size:
            return 0
        some = own.sample.take(resample(own.mass, tuning.PLACING_PARTICLES, self._rng))
        before = self.sizes(some, [neighbour.number])[0]

        def is_enough(shift: float) -> bool:
            after = self.sizes(some.weakened(shift), [number])[0]
            return bool(np.minimum(after / before, 1).mean() >= tuning.CARRIED_SHARE)

        place = bisect_left(tuning.SHIFTS, True, key=is_enough)
        return tuning.SHIFTS[place] if place < len(tuning.SHIFTS) else 0

    def find(self, number: int, neighbour: Found | None) -> Found:
        """From plain draws, splitting, and any sample of a like integrand.

        Each is an estimate by itself, and counts as much as its families.
        """
        plain, rng = self.survey(number), self._rng
        is_well_seen = (
            plain.mass.sum() * self._draws > (tuning.WELL_SEEN - 0.5) * self._integrands.bound
        )
        is_sure = effective(plain.mass) > tuning.FEW_DRAWS
        runs = [] if is_well_seen else self.descents.runs(number, plain.mass.sum() * is_sure)

        is_held = (rng.random(plain.mass.size) < tuning.HELD_OUT) & is_sure
        held, used = (
            Validation(
                plain.sample.take(np.flatnonzero(own)).times(factor), plain.mass[own] * factor
            )
            for own, factor in (
                (is_held, 1 / tuning.HELD_OUT),
                (~is_held, 1 / (1 - tuning.HELD_OUT * is_sure)),
            )
        )
        samples, shift = [used, *runs], 0.0
        if neighbour:
            shift = self._shift(neighbour, number) if self._integrands.is_bounded else 0
            moved = [neighbour.particles.weakened(shift)] if shift else []
            both = (self._validation(sample, number) for sample in [neighbour.particles, *moved])
            samples.append(max(both, key=lambda one: one.sample.families(one.mass)))
        families = [min(one.sample.families(one.mass), tuning.WELL_SEEN) for one in samples]
        parts, mean = [], 0.0
        for share, (sample, mass, *_) in zip(shares_of(np.array(families)), samples, strict=True):
            kept, own = thin(mass, mass.sum() / self._effort.particles / 2, rng)
            parts.append(sample.take(kept).times(share * own / mass[kept]))
            mean += share * mass.sum()
        return Found(number, Sample.joined(parts), mean, [*runs, held], is_well_seen, shift)

    def search(self, found: Found) -> list[Sample]:
        """Seeds, in the first few systems."""
        if found.is_well_seen:
            return []
        target, options = self._integrands.target(found.number), np.array(self._coordinates.options)
        starts = [one.stages[0].target for one in found.validations if one.stages]
        guide, samples = starts[0] if starts else target, []
        draws, self._searches = self._effort.far_draws(not self._searches), self._searches + 1
        systems = min(options.max(), tuning.SEARCHED_SYSTEMS)
        if found.mean and not self._integrands.is_bounded:  # Most such means are easy.
            draws, systems = draws * self._effort.size // self._effort.load, 1
        for system in range(systems):
            coordinates = self._coordinates.using(np.minimum(system, options - 1).tolist())
            search = Search(target, coordinates, self._looks, self._rng, found.mean)
            if system:
                seeds = search.seeds(0 if found.mean else draws, guide)
            else:
                seeds = search.seeds(draws, guide, self._known)
                if not (len(seeds) or starts) and self._is_constant and self._searches <= 2:
                    seeds = search.seeds(tuning.PATIENCE * self._effort.far_draws(True), guide)
            sweep(seeds, self._rng)
            samples.append(seeds.sample())
        return samples
