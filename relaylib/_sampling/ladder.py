"""The shards of a task that is sampled until it is precise.

They are consecutive stretches of one Sobol sequence, since going on along it beats starting
another. Each rung doubles the draws. The ladder depends only on the sizes of shards, so a
tighter precision or a larger budget only adds rungs.
"""

from functools import cache
from itertools import pairwise

# The most draws of a task: 32 replicates of 2**31 points, which the Sobol generator can index.
MAX_SAMPLES = 2**36
# A rung is cut into shards, so that jobs can share it and a kill loses little. Below this many
# draws, writing and reading a file would cost over a twentieth of the mathematics.
LEAST_CUT = 2**18
# The same for draws that take several times as long.
FINE_CUT = 2**16
# Enough to share a rung among a few jobs, and few enough that 1e9 draws are some 150 files.
_MOST_CUTS = 16


@cache
def _ends(first: int, least_cut: int) -> tuple[list[int], list[int]]:
    """The draws that come before each shard, and the shards that come before each rung."""
    draws, shards = [0, first], [0, 1]
    while (done := draws[-1]) < MAX_SAMPLES:
        cuts = 1
        while cuts < _MOST_CUTS and done // (2 * cuts) >= max(first, least_cut):
            cuts *= 2
        draws += range(done + done // cuts, 2 * done + 1, done // cuts)
        shards.append(shards[-1] + cuts)
    return draws, shards


def stretch(first: int, shard: int, least_cut: int = LEAST_CUT) -> range:
    """The draws of one shard.

    >>> [stretch(100, shard) for shard in range(3)]
    [range(0, 100), range(100, 200), range(200, 400)]
    """
    return range(*_ends(first, least_cut)[0][shard : shard + 2])


@cache
def rungs(first: int, budget: int, least_cut: int = LEAST_CUT) -> list[range]:
    """The shards of each rung, as far as whole shards fit into the budget.

    >>> rungs(2**18, 7 * 2**18)
    [range(0, 1), range(1, 2), range(2, 4), range(4, 7)]
    """
    draws, shards = _ends(first, least_cut)
    count = max(sum(end <= budget for end in draws[1:]), 1)
    return [range(start, min(stop, count)) for start, stop in pairwise(shards) if start < count]
