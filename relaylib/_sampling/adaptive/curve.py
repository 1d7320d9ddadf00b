"""The sources for the points of one block of a curve, each built when it is first wanted.

A point's draws must not depend on which others are wanted, since `rtol` and `floor` decide that.
So the groups are always the same, and are trained in the same order. Only the last may be spared.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._util.code import digest
from ..sources import BelowFloor, Source, plain_source
from . import tuning
from .floor import Floor
from .integrands import Integrands
from .looks import Looks
from .pilot import Pilot


class Curve:
    """Its integrands are common, or seen by plain draws, or rare.

    The common ones get plain draws. The other two kinds have a pilot each, so that the rare ones
    need no training for those that plain draws have finished.
    """

    def __init__(self, integrands: Integrands, looks: Looks, stream: str, floor: Floor) -> None:
        self._shared, self._floor = looks.shared, floor
        common, *others = _by_rarity(integrands, looks)
        self._sources = [plain_source(looks.shared, common)] * bool(common)
        self._pilots = [
            (Pilot(integrands, looks, digest([stream, kind])), todo)
            for kind, todo in enumerate(others)
        ]

    def __call__(self, wanted: Sequence[int], may_bound: bool) -> Iterator[Source | BelowFloor]:
        """What serves these integrands. Nothing is assumed of how they are related."""
        yield from (
            source for source in self._sources if not set(wanted).isdisjoint(source.numbers)
        )
        for pilot, todo in self._pilots:
            left = [number for number in todo if number in wanted]
            while left:
                if may_bound and (below := self._floor.below(pilot, todo[0], left)):
                    yield BelowFloor(below)
                    if not (left := [number for number in left if number not in below]):
                        break
                numbers, group = pilot.group(todo)
                del todo[: len(numbers)]
                source = group.source() if group else plain_source(self._shared, numbers)
                self._sources.append(source)
                if not set(left).isdisjoint(numbers):
                    yield source
                left = [number for number in left if number not in numbers]


def _by_rarity(integrands: Integrands, looks: Looks) -> list[list[int]]:
    """The numbers of the common ones, of those that are seen, and of the rare ones."""
    count, effort = len(integrands.parameters), looks.effort
    if not integrands.channel.size:  # With nothing random there is nothing to search.
        return [list(range(count)), [], []]
    chunks = min(tuning.SORTING_DRAWS // effort.chunk, effort.plain_chunks(count))
    hits, draws = np.zeros((2, count))
    for chunk in range(chunks):
        if not (unsure := np.flatnonzero(hits < tuning.WELL_SEEN)).size:
            break
        sizes = integrands.strictly(looks.plain(chunk)[1], integrands.parameters[unsure])
        hits[unsure] += sizes.sum(axis=1)
        draws[unsure] += effort.chunk
    kinds = np.select([hits >= tuning.COMMON * draws, hits >= tuning.SEEN], [0, 1], 2)
    return [np.flatnonzero(kinds == kind).tolist() for kind in range(3)]
