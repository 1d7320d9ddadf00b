"""Weighted draws: a `Sample` as they are kept, and a `Population` while they move."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import BoolArray, FloatArray, IntArray
from . import tuning
from .integrands import Target
from .numbers import DEEPEST, TINY, depth_at, effective, odds_at, sums, thin

_NAMES = 2**62
_ARRAYS = ("depth", "values", "size", "mass", "origin", "width")


class Sample(NamedTuple):
    """Draws that stand for the true law, wherever the integrands that they were made for are not 0.

    So the sum of weight times size estimates a mean. A mode seed has the weight 0, since nothing is
    known yet of how likely it is.

    Attributes:
        odds: In the channel's default coordinates, in shape (coordinate, draw).
        origin: For each, a random name for the independent draw that it descends from.
    """

    odds: FloatArray
    weights: FloatArray
    origin: IntArray

    @classmethod
    def independent(
        cls, odds: FloatArray, weights: FloatArray, rng: np.random.Generator
    ) -> "Sample":
        """Of draws that are not related."""
        return cls(odds, weights, rng.integers(_NAMES, size=weights.size))

    @classmethod
    def joined(cls, samples: Sequence["Sample"]) -> "Sample":
        """All their draws, with the weights as they are."""
        odds, weights, origin = map(np.hstack, zip(*samples, strict=True))
        return cls(odds, weights, origin)

    def take(self, index: IntArray) -> "Sample":
        """Some of its draws."""
        return Sample(self.odds.take(index, 1), self.weights[index], self.origin[index])

    def times(self, factors: FloatArray | float) -> "Sample":
        """With its weights multiplied."""
        return self._replace(weights=self.weights * factors)

    def weakened(self, shift: float) -> "Sample":
        """With the logarithms of its odds lowered so much, and weights that make up for that."""
        odds = np.maximum(self.odds * np.exp(-shift), TINY)
        logs = (2 * np.log((1 + self.odds) / (1 + odds)) - shift).sum(axis=0)
        return Sample(odds, self.weights * np.exp(np.minimum(logs, DEEPEST)), self.origin)

    def parted(self) -> tuple["Sample", "Sample"]:
        """Its particles, and its seeds."""
        return self.take(np.flatnonzero(self.weights)), self.take(np.flatnonzero(self.weights == 0))

    def families(self, mass: FloatArray) -> float:
        """How many independent draws it is worth at the least, if each of its own has this mass."""
        return effective(sums(np.unique(self.origin, return_inverse=True)[1], mass))


def plain_sample(
    chunks: Iterable[tuple[FloatArray, FloatArray]], count: int, rng: np.random.Generator
) -> tuple[Sample, FloatArray]:
    """A few times `count` of some plain draws, picked by their size, and those sizes.

    Each chunk has the odds of some draws, and their sizes.
    """
    parts, draws, total = [], 0, 0.0
    for odds, size in chunks:
        total += size.sum()
        kept, mass = thin(size, total / count, rng)
        parts.append((odds.take(kept, 1), mass / size[kept], size[kept]))
        draws += size.size
    odds, weights, size = (np.hstack(own) for own in zip(*parts, strict=True))
    return Sample.independent(odds, weights / draws, rng), size


@dataclass
class Population:
    """Particles that follow a target.

    Attributes:
        coordinates: The system that they move in.
        depth, values: Of their coordinates, in shape (coordinate, particle).
        size: The target's at each.
        mass: Each one's weight times its size, which no move changes.
        origin: As in a `Sample`.
        width: For each, that of its next step, if it tunes its own.
        floor: For each, a size that it must keep, in place of Metropolis's rule.
    """

    target: Target
    coordinates: Coordinates
    depth: FloatArray
    values: FloatArray
    size: FloatArray
    mass: FloatArray
    origin: IntArray
    width: FloatArray
    floor: FloatArray | None = None

    @classmethod
    def of(cls, target: Target, coordinates: Coordinates, sample: Sample) -> "Population":
        """From those draws that the target does not rule out. Their odds are in this system."""
        values = coordinates.values(sample.odds)
        size = target(coordinates, values) if values.size else np.zeros(0)
        depth, width = depth_at(sample.odds), np.full(size.size, tuning.WIDEST_STEP / 2)
        mass = sample.weights * size
        whole = cls(target, coordinates, depth, values, size, mass, sample.origin, width)
        return whole if size.all() else whole.take(np.flatnonzero(size))

    def __len__(self) -> int:
        return self.size.size

    def sample(self) -> Sample:
        """Where they stand, in the channel's default coordinates."""
        default = self.target.integrands.channel.coordinates
        odds = self.coordinates.translate(odds_at(self.depth), default)
        return Sample(odds, self.mass / self.size, self.origin)

    def take(self, index: IntArray) -> "Population":
        """A copy of some of them."""
        return replace(self, **{name: getattr(self, name).take(index, -1) for name in _ARRAYS})

    @classmethod
    def averaged(cls, states: Sequence["Population"]) -> "Population":
        """Several of one target as one, each with an equal part of the mass."""
        arrays: dict[str, Any] = {
            name: np.hstack([getattr(one, name) for one in states]) for name in _ARRAYS
        }
        arrays["mass"] /= len(states)
        return replace(states[0], **arrays)

    def rename(self, is_new: BoolArray, rng: np.random.Generator) -> None:
        """Let these particles each begin a family."""
        self.origin = np.where(is_new, rng.integers(_NAMES, size=len(self)), self.origin)

    def sizes_under(self, target: Target) -> FloatArray:
        """Those that another target gives them."""
        return target(self.coordinates, self.values)

    def reweighted(self, target: Target, size: FloatArray) -> "Population":
        """For another target, which gives them these sizes. Those that it rules out are dropped."""
        mass = self.mass * (size / self.size)
        return replace(self, target=target, size=size, mass=mass).take(np.flatnonzero(mass))

    def _accepts(self, values: FloatArray, rng: np.random.Generator) -> BoolArray:
        size = self.target(self.coordinates, values)
        accepted = size > (rng.random(size.size) * self.size if self.floor is None else self.floor)
        self.size = np.where(accepted, size, self.size)
        return accepted

    def attempt(
        self, depth: FloatArray, rng: np.random.Generator, rows: IntArray | None = None
    ) -> BoolArray:
        """Offer new depths for these coordinates, or for all. Returns who takes them.

        An offer must leave the true law unchanged. Metropolis's rule on the sizes then keeps the
        target: for an outage, a particle moves if it still fails.
        """
        offered = self.coordinates.values(odds_at(depth), rows)
        if rows is None:
            accepted = self._accepts(offered, rng)
            self.depth = np.where(accepted, depth, self.depth)
            self.values = np.where(accepted, offered, self.values)
            return accepted
        before, self.values[rows] = self.values[rows], offered
        accepted = self._accepts(self.values, rng)
        self.depth[rows] = np.where(accepted, depth, self.depth[rows])
        self.values[rows] = np.where(accepted, offered, before)
        return accepted
