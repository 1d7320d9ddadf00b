"""The pilot for a row of integrands, such as outage at each SNR of a block.

It seeds a population from plain draws, splitting and the search, and hands it to a training.
Neighbouring integrands of like means form a group and share that. Each group goes on from the one
before: from its draws, its proposal, and the places where its runs of splitting stand.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from . import tuning
from .group import Group
from .integrands import Integrands, fades_at
from .looks import Looks
from .moves import sweep
from .numbers import effective, shares_of, thin
from .population import Sample, plain_sample
from .search import Search
from .stages import Descents, Run
from .training import Training


class _Seeded(NamedTuple):
    """What is known of one integrand: particles, their estimate of its mean, and their runs."""

    sample: Sample
    mean: float
    runs: Sequence[Run]
    is_well_seen: bool


class Pilot:
    """Builds the groups.

    Args:
        stream: Names its random numbers.
        known: The depths of draws at which the caller knows that some sizes may be large.
    """

    def __init__(
        self, integrands: Integrands, looks: Looks, stream: str, known: FloatArray | None = None
    ) -> None:
        self._integrands, self._looks, self._known = integrands, looks, known
        self._coordinates, self._effort = integrands.channel.coordinates, looks.effort
        self._numbers = list(range(len(integrands.parameters)))
        self._rng = np.random.default_rng(int(stream, 16))
        self._descents = Descents(integrands, self._rng)
        self._surveyed: Sample | None = None
        self._neighbour: Training | None = None
        self._searches, self._is_constant = 0, False

    def _sizes(self, sample: Sample, numbers: Sequence[int]) -> FloatArray:
        if not sample.weights.size:
            return np.zeros((len(numbers), 0))
        fades = fades_at(self._coordinates, sample.odds)
        return self._integrands(fades, self._integrands.parameters[list(numbers)])

    def _survey(self, number: int) -> Sample:
        """From plain draws, until they see it well. Once all are spent, their hits serve the rest.

        The last integrand need not lie within the others, so some of the draws try it as well.
        """
        integrands, count = self._integrands, self._effort.plain_chunks(len(self._numbers))
        both, hits, is_spent = integrands.parameters[sorted({number, self._numbers[-1]})], 0.0, False

        drawn = 0

        def chunks() -> Iterator[tuple[FloatArray, FloatArray]]:
            nonlocal hits, is_spent, drawn
            for chunk in range(count):
                odds, fades = self._looks.plain(chunk)
                size = integrands.strictly(fades, both[: 1 if chunk % 4 else 2]).max(axis=0)
                drawn += 1
                yield odds, size
                if (hits := hits + size.sum() / integrands.bound) > 2 * tuning.WELL_SEEN:
                    return
            is_spent = True

        if self._surveyed:
            return self._surveyed
        sample, size = plain_sample(chunks(), self._effort.particles // 2, self._rng)
        self._surveyed = sample if is_spent and hits < tuning.WELL_SEEN else None
        self._is_constant = not size.size or not (integrands.is_bounded or np.ptp(size))
        self._plain_draws = 1 / sample.weights.min(initial=1) if hits else 0
        self._plain_draws = drawn * self._effort.chunk
        return sample

    def _particles(self, number: int) -> _Seeded:
        """Each sample is an estimate by itself, and counts as much as its families."""
        samples, runs = [self._survey(number)], list[Run]()
        masses = [samples[0].weights * self._sizes(samples[0], [number])[0]]
        hits = masses[0].sum() * self._plain_draws / self._integrands.bound
        if hits < tuning.WELL_SEEN:
            is_sure = effective(masses[0]) > tuning.FEW_DRAWS
            runs = self._descents.runs(number, masses[0].sum() * is_sure)
        if self._neighbour:
            samples.append(self._neighbour.sample)
            masses.append(samples[-1].weights * self._sizes(samples[-1], [number])[0])
        samples, masses = samples + [run.sample for run in runs], masses + [run.mass for run in runs]
        families = np.array([one.families(mass) for one, mass in zip(samples, masses, strict=True)])
        shares, parts = shares_of(np.minimum(families, tuning.WELL_SEEN)), []
        for share, sample, mass in zip(shares, samples, masses, strict=True):
            kept, own = thin(mass, mass.sum() / self._effort.particles / 2, self._rng)
            sample = sample.take(kept)
            parts.append(sample._replace(weights=sample.weights * (own / mass[kept]) * share))
        mean = float(shares @ [mass.sum() for mass in masses])
        return _Seeded(Sample.joined(parts), mean, runs, hits >= tuning.WELL_SEEN)

    def _seeds(self, number: int, seeded: _Seeded) -> list[Sample]:
        """Those of the search, in the first few systems."""
        if seeded.is_well_seen:
            return []
        target, options, found = self._integrands.target(number), np.array(self._coordinates.options), []
        guide = next((run.stages[0].target for run in seeded.runs if run.stages), target)
        draws, self._searches = self._effort.far_draws(not self._searches), self._searches + 1
        for system in range(min(options.max(), tuning.SEARCHED_SYSTEMS)):
            coordinates = self._coordinates.using(np.minimum(system, options - 1).tolist())
            search = Search(target, coordinates, self._looks, self._rng, seeded.mean)
            is_few = system and seeded.mean
            seeds = search.seeds(0 if is_few else draws, guide, None if system else self._known)
            if not (len(seeds) or system or seeded.runs) and self._is_constant and self._searches <= 2:
                seeds = search.seeds(tuning.PATIENCE * self._effort.far_draws(True), guide)
            sweep(seeds, self._rng)
            found.append(seeds.sample())
        return found

    def _alike(self, todo: list[int], sample: Sample) -> list[int]:
        """The first of these integrands, and those after it that can share its proposal."""
        mass = self._sizes(sample, todo) * sample.weights
        means, is_seen = mass.sum(axis=1), [effective(own) > tuning.FEW_DRAWS for own in mass]
        is_near = (means * tuning.SPREAD > means[0]) & (means < means[0] * tuning.SPREAD) & is_seen
        return todo[: int(np.argmin(np.r_[True, is_near[1:], False]))]

    def _strays(self, numbers: list[int]) -> list[int]:
        """Of those between the first and the last, one with a mode that far draws show both to lack."""
        if len(numbers) < 3:
            return []
        tried = [numbers[place] for place in np.unique(np.linspace(0, len(numbers) - 1, 12).round().astype(int))]
        depths = self._looks.far(self._coordinates, tuning.REACHES[1], 0, self._rng)[0]
        sizes = self._integrands(self._coordinates.fades(depths), self._integrands.parameters[tried])
        strays = (sizes > tuning.ODD * sizes[[0, -1]].max(axis=0)).sum(axis=1)
        return [tried[strays.argmax()]] if strays.any() else []

    def _group(self, todo: list[int], is_whole: bool = False, is_slope: bool = False) -> Group:
        """For the first few of these integrands or, if the group `is_whole`, for all."""
        first = self._particles(todo[0])
        numbers = todo if is_whole else self._alike(todo, first.sample)
        explored, samples = [*self._strays(numbers), *numbers[1:][-1:]], [first.sample]
        if not (self._neighbour and explored):
            samples += self._seeds(todo[0], first)
        for number in explored:
            seeded = self._particles(number)
            samples += [seeded.sample, *self._seeds(number, seeded)]
        if not (sample := Sample.joined(samples)).weights.size:
            self._neighbour = None
            return Group(self._integrands, numbers)

        members = sorted({numbers[0], numbers[len(numbers) // 2], *explored})
        rng = np.random.default_rng(self._rng.integers(2**62))
        training = Training(self._integrands, members, sample, rng, self._neighbour, is_slope)
        self._neighbour = training
        return Group(self._integrands, numbers, training, first.runs)

    def _common(self, least: float) -> list[int]:
        """The probabilities that a few plain draws show to be so large."""
        integrands, channel = self._integrands, self._integrands.channel
        if not channel.size:  # With nothing random there is nothing to search.
            return self._numbers
        plain = channel.fades(self._rng.random((channel.size, min(1024, 8 * self._effort.chunk))))
        means = integrands.strictly(plain, integrands.parameters).mean(axis=1)
        return np.flatnonzero(means >= least * integrands.bound).tolist()

    def shared(self, is_slope: bool = False) -> Group:
        """One group for all the integrands."""
        if self._common(tuning.COMMON_FOR_SLOPE if is_slope else tuning.COMMON) == self._numbers:
            return Group(self._integrands, self._numbers)
        return self._group(self._numbers, True, is_slope)

    def separate(self) -> list[Group]:
        """Groups that serve each integrand once. Nothing is assumed of how those are related."""
        plain, groups = self._common(tuning.COMMON), []
        todo = sorted(set(self._numbers) - set(plain))
        while todo:
            group = self._group(todo)
            todo = todo[len(group.numbers) :]
            if group.training:
                groups.append(group)
            else:
                plain += group.numbers
        return [Group(self._integrands, plain), *groups] if plain else groups

    def nested(self, importance: FloatArray, stride: int) -> list[Group]:
        """Groups in order, for events that each hold the next. The first has the true law.

        Where importance times probability has become negligible, a group serves `stride` events or
        more.
        """
        count, most = importance.size, 0.0
        groups = [Group(self._integrands, range(len(self._common(tuning.COMMON)) or 1))]
        while (start := groups[-1].numbers[-1] + 1) < count:
            group = self._group(list(range(start, count)))
            probability, stop = group.means()[0], group.numbers[-1] + 1
            value = probability * importance[start]
            most = max(most, value, tuning.COMMON * importance[groups[0].numbers[-1]])
            # Past the reach of splitting, the last group's draws say more than counting could.
            if not probability or (groups[-1].is_minor and group.is_hopeless):
                groups[-1].numbers += range(start, count)
                break
            if value < tuning.MINOR * most:
                group.is_minor, stop = True, min(max(stop, start + stride), count)
            group.numbers += range(group.numbers[-1] + 1, stop)
            groups.append(group)
        return groups
