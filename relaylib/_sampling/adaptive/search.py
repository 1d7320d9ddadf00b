"""The search for mode seeds: draws with a large size, in places that nothing else would reach.

Candidates are far draws, scans along single coordinates, and the insides of jumps. Each is reduced
to the coordinates that it needs, as one finds a minimal cut set of a network, and brought in as far
as it keeps its size. No draw is given up for a likelier one, as splitting would do, so a mode that
was met once is kept.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import BoolArray, FloatArray, IntArray
from . import tuning
from .integrands import Target
from .looks import Looks
from .moves import batches
from .numbers import depth_at, odds_at, plain_depths, plain_odds
from .population import Population, Sample

Candidates = tuple[FloatArray, FloatArray]
"""The depths of some draws, and their sizes."""

Corner = list[tuple[int, float]]
"""The coordinates that a mode needs, each with the shallowest depth that was seen."""


class _Modes(NamedTuple):
    """Draws with their sizes, and for each the coordinates that it needs."""

    depth: FloatArray
    size: FloatArray
    needed: BoolArray

    @property
    def stakes(self) -> FloatArray:
        """The logarithm of each size times the probability of the tails that it needs."""
        return np.log(self.size) - (np.abs(self.depth) * self.needed).sum(axis=0)

    def members(self) -> list[IntArray]:
        """Those of each mode, which need the same coordinates on the same sides. The best lead."""
        order = np.argsort(-self.stakes, kind="stable")
        sides = np.packbits(np.vstack([self.needed, self.needed & (self.depth > 0)]), axis=0)
        keys = np.ascontiguousarray(sides.T[order]).view(f"V{len(sides)}").ravel()
        _, firsts, mode = np.unique(keys, return_index=True, return_inverse=True)
        by_best = np.argsort(firsts[mode], kind="stable")
        return np.split(order[by_best], np.flatnonzero(np.diff(mode[by_best])) + 1)

    def corners(self, members: list[IntArray]) -> list[Corner]:
        """Those of the modes with these members. The commonest come first."""
        found = []
        for own in sorted(members, key=len, reverse=True):
            rows = np.flatnonzero(self.needed[:, own[0]])
            depth = self.depth[np.ix_(rows, own)]
            edges = np.copysign(np.abs(depth).min(axis=1), depth[:, 0])
            found.append(list(zip(rows.tolist(), edges.tolist(), strict=True)))
        # A draw that needs nothing kept its size by luck.
        return [corner for corner in found if corner]

    def varied(self, count: int, rng: np.random.Generator) -> IntArray:
        """Draws from each mode in turn, half of them its best. A rare mode's are repeated."""
        members = self.members()[:count]
        turns = -(-count // len(members))
        best = -(-turns // 2)
        each = [np.resize(np.r_[own[:best], rng.permutation(own[best:])], turns) for own in members]
        return np.array(each).T.ravel()[:count]


def _reduce(population: Population, rng: np.random.Generator) -> BoolArray:
    """Give each coordinate a plain value if the draw keeps its size then. Returns those needed."""
    # First all are drawn in together, which keeps a draw's place on a ridge.
    for factor in tuning.SHRINKING:
        population.attempt(population.depth * factor, rng)
    size, count = population.depth.shape
    needed = np.ones((size, count), bool)
    while size > 1 or needed.all():
        parts = batches(population.coordinates, rng)
        for rows in parts:
            needed[rows] &= ~population.attempt(plain_depths(rng, (rows.size, count)), rng, rows)
        # A batch is kept whole for one coordinate's sake, so batches take further passes.
        size = -(-size // len(parts)) if len(parts) > 1 else 1
        if len(parts) == len(needed):
            break
    return needed


def _tighten(population: Population, needed: BoolArray, rng: np.random.Generator) -> None:
    """Bring the needed coordinates in, together and then each, to within about 1 of the edge."""
    halvings = int(np.log2(np.abs(population.depth).max() + 2))
    for shift in 2.0 ** np.arange(halvings)[::-1]:
        nearer = np.copysign(np.maximum(np.abs(population.depth) - shift, 0), population.depth)
        population.attempt(np.where(needed & (nearer != 0), nearer, population.depth), rng)
    safe, parts = np.where(needed, 0, population.depth), batches(population.coordinates, rng)
    for _ in range(halvings):
        for part in rng.permutation(len(parts)):
            rows = parts[part]
            gap = population.depth[rows] - safe[rows]
            if np.abs(gap).max() > 1:
                middle = safe[rows] + gap * rng.uniform(0.4, 0.6, len(population))
                safe[rows] = np.where(population.attempt(middle, rng, rows), safe[rows], middle)


class Search:
    """For one target, in one system of coordinates.

    Args:
        mean: The target's mean size as far as that is known, or 0.
        least: The least size that is of interest, if that is more than a few times the mean.
    """

    def __init__(
        self,
        target: Target,
        coordinates: Coordinates,
        looks: Looks,
        rng: np.random.Generator,
        mean: float,
        least: float = 0,
    ) -> None:
        self._target = target._replace(integrands=target.integrands.hurried())
        self._coordinates = coordinates
        self._looks, self._effort, self._rng = looks, looks.effort, rng
        self._mean, self._least = mean, max(least, tuning.ODD * mean)
        self._modes: _Modes | None = None

    def _sizes(self, values: FloatArray) -> FloatArray:
        return self._target(self._coordinates, values)

    def _far(self, reach: float, number: int, corners: Sequence[Corner] = ()) -> Candidates:
        """Those of one chunk of far draws that are large, and lie beyond none of these corners."""
        depth, values = self._looks.far(self._coordinates, reach, number, self._rng)
        size = self._sizes(values)
        is_new = size > self._least
        for corner in corners:
            if not (count := np.count_nonzero(is_new)):
                break
            if 8 * count < size.size:  # It is now quicker to drop the others than to pass them.
                depth, size, is_new = depth[:, is_new], size[is_new], is_new[is_new]
            shorts = (depth[row] < edge if edge > 0 else depth[row] > edge for row, edge in corner)
            is_new &= reduce(np.logical_or, shorts)
        return depth.compress(is_new, axis=1), size[is_new]

    def _scans(self) -> Iterator[Candidates]:
        """The peaks along single coordinates. A large channel gets coarser and fewer scans."""
        coordinates, rng, (low, high) = self._coordinates, self._rng, tuning.SCANNED_DEPTHS
        rows = rng.permutation(coordinates.size)
        if coordinates.size > tuning.MOST_BATCHES:
            firsts = rows[np.unique(np.array(coordinates.groups)[rows], return_index=True)[1]]
            rows = np.union1d(firsts[: tuning.MOST_BATCHES // 2], rows[: tuning.MOST_BATCHES // 4])
        steps = self._effort.scan_steps(rows.size)
        line = low + (np.arange(steps) + rng.random()) * ((high - low) / steps)
        # At their very medians, two coordinates may be equal or zero, and a formula infinite.
        others = plain_depths(rng, (coordinates.size, 1)) / 10
        odds, tails = odds_at(line[None]), np.exp(-np.abs(line))
        values = np.repeat(coordinates.values(odds_at(others)), steps, axis=1)
        for row in rows:
            resting, values[row] = values[row, 0], coordinates.values(odds, np.array([row]))
            size, values[row] = self._sizes(values), resting
            stakes = np.pad(np.where(size > self._least, size * tails, 0), 1)
            peaks = np.flatnonzero((stakes[1:-1] > stakes[:-2]) & (stakes[1:-1] >= stakes[2:]))
            depth = others.repeat(peaks.size, axis=1)
            depth[row] = line[peaks]
            yield depth, size[peaks]

    def _jumps(self, guide: Target) -> Iterator[Candidates]:
        """What lies in the guide's jumps along variables, found by bisection.

        A function may pick a state by comparing a uniform number with thresholds. A rare state is
        then a band far too narrow to hit. But it lies between two that the guide tells apart.
        """
        coordinates, rng, count = self._coordinates, self._rng, self._effort.chunk
        if not coordinates.not_fading.size:
            return
        ends = np.tile(rng.random((coordinates.size, count)), (2, 1, 1))
        ends[1, rng.choice(coordinates.not_fading, count), np.arange(count)] = rng.random(count)
        sides = np.array([guide(coordinates, coordinates.values(plain_odds(end))) for end in ends])
        least_gap = tuning.SMOOTH * np.abs(sides[1] - sides[0])
        for _ in range(tuning.BISECTIONS):
            jumps = np.flatnonzero(np.abs(sides[1] - sides[0]) > least_gap)[: tuning.RELAXED_DRAWS]
            if not jumps.size:
                return
            ends, sides, least_gap = ends[..., jumps], sides[:, jumps], least_gap[jumps]
            middle = ends.mean(axis=0)
            values = coordinates.values(plain_odds(middle))
            size, here = self._sizes(values), guide(coordinates, values)
            yield depth_at(plain_odds(middle[:, size > self._least])), size[size > self._least]
            nearer, each = np.abs(here - sides).argmin(axis=0), np.arange(here.size)
            ends[nearer, :, each], sides[nearer, each] = middle.T, here
            least_gap[size > self._least] = np.inf

    def _further(self, draws: int) -> Iterator[Candidates]:
        """Of so many more far draws, those that lie beyond no known mode's corner."""
        members, found = self._modes.members() if self._modes else [], 0
        if len(members) > self._effort.many_modes:
            return
        corners = self._modes.corners(members) if self._modes else []
        for number in range(max(draws // self._effort.chunk, 1)):
            reach = tuning.REACHES[number % 2]
            chunk = number // 2 + self._effort.far_chunks * (number % 2)
            depth, size = self._far(reach, chunk, corners)
            yield depth, size
            found += size.size
            if found > self._effort.followed and self._target.integrands.is_bounded:
                return

    def _population(self, depth: FloatArray) -> Population:
        """With no mass. Each particle's origin is its place among these draws."""
        sample = Sample(odds_at(depth), np.zeros(depth.shape[1]), np.arange(depth.shape[1]))
        return Population.of(self._target, self._coordinates, sample)

    def _follow(self, candidates: Iterable[Candidates]) -> None:
        """Work out the modes. Of too many, half have the greatest stakes and half are any."""
        depth, size = np.empty((self._coordinates.size, 0)), np.empty(0)
        rng, half = self._rng, self._effort.followed // 2
        depth, size = (np.hstack(own) for own in zip((depth, size), *candidates, strict=True))
        best = np.argsort(np.abs(depth).max(axis=0) - np.log(size), kind="stable")
        population = self._population(
            depth[:, np.r_[best[:half], rng.permutation(best[half:])[:half]]]
        )
        if len(population):
            population.floor = population.size / tuning.FALL
            needed = _reduce(population, rng)
            known = [self._modes] if self._modes else []
            found = zip(*known, (population.depth, population.size, needed), strict=True)
            self._modes = _Modes(*map(np.hstack, found))

    def seeds(self, draws: int, guide: Target, known: FloatArray | None = None) -> Population:
        """Particles with no mass in every mode that is met, among about so many far draws.

        Args:
            guide: An easier target, or the same.
            known: The depths of further candidates.
        """
        (_, near, far), is_bounded = tuning.REACHES, self._target.integrands.is_bounded
        chunks = range(min(self._effort.far_chunks, max(draws // self._effort.chunk, 1)))
        first = [*(self._far(near, n) for n in chunks), *self._scans(), *self._jumps(guide)]
        if known is not None and len(given := self._population(known)):
            first.append((given.depth, given.size))
        self._follow(first)
        self._follow(self._further(draws))
        is_rare = self._mean < np.exp(tuning.REACH_MARGIN - near) if self._mean else not self._modes
        if is_rare or not is_bounded:
            self._follow(self._far(far, number) for number in chunks[: None if is_rare else 1])
        if not self._modes:
            return self._population(np.empty((self._coordinates.size, 0)))

        chosen = self._modes.varied(self._effort.seeds, self._rng)
        seeds, needed = (
            self._population(self._modes.depth[:, chosen]),
            self._modes.needed[:, chosen],
        )
        needed = needed[:, seeds.origin]
        seeds.rename(np.ones(len(seeds), bool), self._rng)
        if len(seeds):
            seeds.floor = seeds.size / tuning.FALL
            _tighten(seeds, needed, self._rng)
            seeds.floor = None
        # A size with no bound grows without end in some tails, where it adds nothing to the mean.
        stakes = np.exp(_Modes(seeds.depth, seeds.size, needed).stakes)
        return seeds.take(np.flatnonzero(is_bounded | (stakes > tuning.LEAST_STAKE * self._mean)))
