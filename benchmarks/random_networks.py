"""How often the intervals hold on random series-parallel networks, each with a seed of its own."""

from collections.abc import Iterator

from cases.networks import random_network

from .judging import judge_many, summary
from .measure import Row

# The sampler was tuned on networks numbered below 1000.
NETWORKS = range(5000, 5200)


def rows() -> Iterator[Row]:
    """Coverage, flags, and the worst point that is flagged ok."""
    work = f"{len(NETWORKS)} random networks of 4 to 16 links, 1e-6 to 1e-12, at 2%"
    verdicts = judge_many(random_network, NETWORKS, rtol=0.02)
    yield from summary(work, verdicts, holding=0.92, ok=0.95, error=0.06)
