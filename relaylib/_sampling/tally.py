"""Sums over draws, which add across shards."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeAlias, TypeVar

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
    """

    task: str
    parts: frozenset[int]
    samples: int
    means: Fields

    def __add__(self, other: "Tally") -> "Tally":
        """Pool replicate with replicate, so that memory does not grow with the shards."""
        if other.task != self.task:
            raise RelaylibError(f"cannot add a tally of task {other.task} to one of {self.task}.")
        if twice := self.parts & other.parts:
            raise RelaylibError(f"shard {min(twice)} of task {self.task} would be counted twice.")
        samples = self.samples + other.samples
        share = other.samples / samples
        means = {k: mean + share * (other.means[k] - mean) for k, mean in self.means.items()}
        return Tally(self.task, self.parts | other.parts, samples, means)
