"""Sums over draws, which add across shards."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._util.errors import RelaylibError
from .._util.gains import FloatArray, IntArray
from .points import REPLICATES, Span

# Probabilities below this are out of reach: their draws' weights would underflow.
SMALLEST_PROBABILITY = 1e-280
# The share of an outage that a sampler's `heavy_weight` need not cover. Its weights are up to
# `tail_weight`.
TAIL_SHARE = 0.005

Fields: TypeAlias = dict[str, FloatArray]
"""Means over draws, each of shape (replicate, point). Either axis may have length 1."""

Estimator: TypeAlias = Callable[[Span], Fields]

BELOW_FLOOR = "below_floor"
"""The one field of points that have a bound in place of draws. It holds the floor."""


class Columns(NamedTuple):
    """The fields of some of a task's points, side by side. Each point has as many columns."""

    points: Sequence[int]
    fields: Fields

    @classmethod
    def below(cls, points: Sequence[int], floor: float) -> "Columns":
        """For points that are known to be below this floor."""
        return cls(points, {BELOW_FLOOR: np.full((1, len(points)), floor)})


PointEstimator: TypeAlias = Callable[[Span, Sequence[int]], Iterator[Columns]]
"""Tallies the points with these numbers. No point's fields depend on which others are wanted."""

Point = TypeVar("Point")


def each_point(
    points: Sequence[Point], build: Callable[[Point], Estimator], is_apart: bool = True
) -> PointEstimator:
    """Each is built when it is first wanted. `is_apart` gives each point its own stream."""
    built: dict[int, Estimator] = {}

    def estimate(span: Span, wanted: Sequence[int]) -> Iterator[Columns]:
        for number in wanted:
            if number not in built:
                built[number] = build(points[number])
            yield Columns(
                [number], built[number](span.branch(points[number]) if is_apart else span)
            )

    return estimate


Tallying = TypeVar("Tallying", bound=Callable[..., Any])


def task_kind(name: str) -> Callable[[Tallying], Tallying]:
    """Marks a function that tallies, with the name under which its tasks are seeded and stored.

    The function may be renamed or moved. Changing this name changes every draw of its tasks.
    """

    def mark(function: Tallying) -> Tallying:
        function.task_name = name  # type: ignore[attr-defined]
        return function

    return mark


class Difficulty(IntEnum):
    """Why a point may need far more draws than usual. The values are stored in shards."""

    NONE = 0
    THIN = 1
    COUNTED = 2
    UNLEARNT = 3


def binned(index: IntArray, values: FloatArray, bins: int) -> FloatArray:
    """For each replicate, the sum of a chunk's values in each bin."""
    rows = index.reshape(REPLICATES, -1) + bins * np.arange(REPLICATES)[:, None]
    sums = np.bincount(rows.ravel(), values, REPLICATES * bins)
    return sums.reshape(REPLICATES, bins).astype(np.float64, copy=False)


@dataclass(frozen=True)
class Tally:
    """What some shards of one task found.

    Attributes:
        task: The digest of the task.
        parts: Which shards have been counted.
        samples: The number of draws, over all replicates.
        means: The task's fields.
        points: The numbers of those of the task's points that it holds.
    """

    task: str
    parts: frozenset[int]
    samples: int
    means: Fields
    points: tuple[int, ...] = (0,)

    @property
    def floor(self) -> float:
        """That below which its points lie, if it only bounds them. Otherwise 0."""
        return float(self.means[BELOW_FLOOR].max()) if BELOW_FLOOR in self.means else 0.0

    def take(self, points: Sequence[int]) -> "Tally":
        """For some of its points, in this order."""
        if tuple(points) == self.points:
            return self
        place = {point: index for index, point in enumerate(self.points)}
        index = [place[point] for point in points]
        means = {
            name: field.reshape(len(field), len(place), -1)[:, index].reshape(len(field), -1)
            for name, field in self.means.items()
        }
        return replace(self, means=means, points=tuple(points))

    @classmethod
    def joined(cls, tallies: Sequence["Tally"]) -> "Tally":
        """The same shards at different points, as one tally with its points in order."""
        if len(tallies) == 1:
            return tallies[0].take(sorted(tallies[0].points))
        means = {name: np.hstack([one.means[name] for one in tallies]) for name in tallies[0].means}
        points = tuple(point for one in tallies for point in one.points)
        return replace(tallies[0], means=means, points=points).take(sorted(points))

    def __add__(self, other: "Tally") -> "Tally":
        """Pool replicate with replicate, so that memory does not grow with the shards."""
        if other.task != self.task:
            raise RelaylibError(f"cannot add a tally of task {other.task} to one of {self.task}.")
        if twice := self.parts & other.parts:
            raise RelaylibError(f"shard {min(twice)} of task {self.task} would be counted twice.")
        assert other.points == self.points
        samples = self.samples + other.samples
        share = other.samples / samples
        means = {k: mean + share * (other.means[k] - mean) for k, mean in self.means.items()}
        return Tally(self.task, self.parts | other.parts, samples, means, self.points)
