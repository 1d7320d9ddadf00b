"""How often the intervals hold on random series-parallel networks, each with a seed of its own."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from network_cases import random_network

from relaylib._analyses.base import Flag

from .measure import Row

# The sampler was tuned on networks numbered below 1000.
NETWORKS = range(5000, 5200)


def judge(number: int) -> tuple[bool, bool, float]:
    """Whether the interval holds the exact outage, whether it is flagged ok, and its error."""
    point = random_network(number)
    with warnings.catch_warnings(action="ignore"):
        result = point.run(rtol=0.02, seed=number)
    holds = result["outage_low"].item() <= point.truth <= result["outage_high"].item()
    return holds, result["flag"].item() == Flag.OK, result["outage"].item() / point.truth - 1


def rows() -> Iterator[Row]:
    """Coverage, flags, and the worst point that is flagged ok."""
    with ProcessPoolExecutor() as pool:
        holds, ok, error = map(np.array, zip(*pool.map(judge, NETWORKS), strict=True))
    work = f"{len(NETWORKS)} random networks of 4 to 16 links, 1e-6 to 1e-12, at 2%"
    yield Row(work, "share of intervals that hold", holds.mean(), least=0.92)
    yield Row("the same", "share flagged ok", ok.mean(), least=0.95)
    yield Row("the same", "worst relative error of those", np.abs(error[ok]).max(), most=0.06)
