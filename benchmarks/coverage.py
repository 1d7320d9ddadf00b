"""How often the 95% intervals hold the exact value, over 200 seeds."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from cases.coverage import CASES, coverage

from .measure import Row

SEEDS = range(200)


def _shares(name: str) -> np.ndarray:
    return coverage(CASES[name], SEEDS)


def rows() -> Iterator[Row]:
    """The worst point of each case, then all points together."""
    everything = []
    with ProcessPoolExecutor() as pool:
        for name, shares in zip(CASES, pool.map(_shares, CASES), strict=True):
            everything += list(shares)
            yield Row(
                name,
                f"worst of {shares.size} points",
                shares.min(),
                f"mean {shares.mean():.3f}",
                least=0.9,
            )
    yield Row(
        "all cases", f"mean of {len(everything)} points", float(np.mean(everything)), least=0.94
    )
