"""Whether stopping costs coverage: studies whose tasks stop on different rungs, over 200 seeds."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from cases.stopping import CASES, outcomes

from .measure import Row

SEEDS = range(200)


def rows() -> Iterator[Row]:
    """The worst point of each case."""
    with ProcessPoolExecutor() as pool:
        for name, (held, samples) in zip(
            CASES, pool.map(outcomes, CASES, [SEEDS] * len(CASES)), strict=True
        ):
            shares = held.mean(axis=0)
            draws = f"2^{np.log2(samples.min()):.0f} to 2^{np.log2(samples.max()):.0f} draws"
            yield Row(
                f"a study sampled until precise: {name}",
                f"worst of {shares.size} points",
                shares.min(),
                f"mean {shares.mean():.3f}, {draws}",
                least=0.9,
            )
