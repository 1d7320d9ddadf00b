"""The ways to cut a channel's coordinates into blocks, read off the shapes of its arrays.

A *block* is what shares an index along one axis, over all links and variables that have such an
axis: the branches of one user, or the fade and the noise of one bit. Shapes only suggest that.
Whether blocks are alike, and which way of cutting serves, is decided by the draws.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...._channels.coordinates import Coordinates
from ...._util.gains import IntArray
from .. import tuning


class Structure(NamedTuple):
    """The rows of a component's models, each in shape (step, entry, block).

    Attributes:
        along: Those that lie along one axis, and may share a switch for each block.
        others: The rest.
        needs_switch: Whether it is no different from the simplest structure without those.
    """

    along: Sequence[IntArray]
    others: Sequence[IntArray]
    needs_switch: bool = False

    @property
    def steps(self) -> int:
        """Those of all its models. The time of a fit goes with them."""
        return sum(len(rows) for rows in [*self.along, *self.others])


class Complexity(NamedTuple):
    """The structures that a fit may take.

    Attributes:
        longest: The most steps that one may have. The simplest is always allowed.
        is_open: Whether a component that has a structure tries longer ones again.
    """

    longest: int
    is_open: bool = False

    def among(
        self, every: Sequence[Structure], before: int | None, size: float
    ) -> dict[int, Structure]:
        """Those to try, by their numbers, for a new component or one that had this structure.

        `size` is the effective sample size of its draws.
        """
        if before is not None and not self.is_open:
            return {before: every[before]}
        least = every[before].steps if before else 0
        most = max(min(self.longest, size / tuning.DRAWS_PER_STEP), least, every[0].steps)
        return {n: one for n, one in enumerate(every) if least <= one.steps <= most}


def _arrays(coordinates: Coordinates) -> list[IntArray]:
    """The rows of all arrays of each shape, as (role, *shape). A long run of one role counts."""
    arrays = [array for array in coordinates.arrays if array[0].size >= tuning.LEAST_BLOCKS]
    arrays = [array.reshape(len(array), *array[0].squeeze().shape) for array in arrays]
    groups = np.array(coordinates.groups)
    for array in arrays:
        groups[array] = -1
    for group in np.flatnonzero(np.bincount(groups[groups >= 0]) > tuning.LARGE_LINK):
        arrays.append(np.flatnonzero(groups == group)[None])
    shapes = dict.fromkeys(array.shape[1:] for array in arrays)
    return [np.vstack([array for array in arrays if array.shape[1:] == shape]) for shape in shapes]


def axes(coordinates: Coordinates) -> list[list[IntArray]]:
    """For each axis, the rows of the arrays that have it, each in shape (role, entry, block).

    Axes of one length are taken for the same. A square array has two.
    """
    arrays = _arrays(coordinates)
    found: dict[bytes, list[IntArray]] = {}
    for length in sorted({n for a in arrays for n in a.shape[1:] if n >= tuning.LEAST_BLOCKS}):
        for pick in (min, max):
            parts = []
            for array in arrays:
                if places := [axis for axis in range(1, array.ndim) if array.shape[axis] == length]:
                    parts.append(
                        np.moveaxis(array, pick(places), -1).reshape(len(array), -1, length)
                    )
            found[b"".join([b"%d" % length, *(part.tobytes() for part in parts)])] = parts
    return list(found.values())


def _structure(coordinates: Coordinates, along: Sequence[IntArray]) -> Structure:
    """The arrays off the axis go entry by entry, and all single coordinates form one model."""
    is_left, others = np.ones(coordinates.size, bool), []
    for rows in along:
        is_left[rows] = False
    for array in _arrays(coordinates):
        if is_left[array].all():
            others.append(array.reshape(len(array), -1, 1))
            is_left[array] = False
    singles = [np.flatnonzero(is_left).reshape(-1, 1, 1)] if is_left.any() else []
    return Structure(along, others + singles)


def _along(coordinates: Coordinates, parts: Sequence[IntArray]) -> Iterator[Structure]:
    """Those for one axis, whose arrays have these rows."""
    block = np.vstack([rows.reshape(-1, 1, rows.shape[-1]) for rows in parts])
    if len(block) > 1:  # A block's entries are drawn independently, if its switch is on.
        yield _structure(coordinates, parts)._replace(needs_switch=True)
    if len(parts) == 1 and min(parts[0].shape) > 1:  # Each of its links has a switch of its own.
        yield _structure(coordinates, [np.hstack(list(parts[0]))[None]])._replace(needs_switch=True)
    if len(block) > len(parts[0]):  # One model draws the whole block.
        yield _structure(coordinates, [block])


def structures(coordinates: Coordinates) -> list[Structure]:
    """The simplest, which draws single entries with no switch, and then the others by their steps.

    The longest is one model for the whole channel.
    """
    others = [one for parts in axes(coordinates) for one in _along(coordinates, parts)]
    if _arrays(coordinates):
        others.append(Structure([], [np.arange(coordinates.size).reshape(-1, 1, 1)]))
    others.sort(key=lambda structure: structure.steps)
    return [_structure(coordinates, []), *(one for one in others if one.steps <= tuning.MOST_STEPS)]
