"""The scale on which a coordinate is rare, and the arithmetic of weights.

A coordinate's *depth* x is Laplace under the true law: it is exceeded with probability
exp(-x) / 2 for x > 0, and undercut with probability exp(x) / 2 for x < 0. So a link that fails by
being strong is treated like one that fails by being weak.
"""

import numpy as np

from ..._util.gains import FloatArray, IntArray

DEEPEST = 650.0
"""A tail of 1e-282. Beyond it, weights underflow."""
TINY, HUGE = 1e-300, 1e300
"""They stand for 0 and infinity where those would make a NaN."""


def odds_at(depth: FloatArray) -> FloatArray:
    """The odds that a coordinate is below this depth."""
    # One factor is 1 on either side. That is quicker than choosing between them.
    growth = np.exp(depth)
    low = np.minimum(growth, 1)
    return (2 * np.maximum(growth, 1) - 1) * (low / (2 - low))


def depth_at(odds: FloatArray) -> FloatArray:
    """The inverse of `odds_at`, as far as `DEEPEST`."""
    distance = np.log((1 + np.maximum(odds, 1 / np.maximum(odds, TINY))) / 2)
    return np.copysign(np.minimum(distance, DEEPEST), odds - 1)


def largest_tail(odds: FloatArray) -> FloatArray:
    """For each draw, the probability of its deepest tail. A seed's mode is no likelier."""
    return np.exp(-np.abs(depth_at(odds)).max(axis=0))


def plain_odds(uniform: FloatArray) -> FloatArray:
    """The odds of numbers in [0, 1)."""
    return (uniform + TINY) / (1 - uniform)


def plain_depths(rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Depths from the true law."""
    return np.copysign(rng.standard_exponential(shape), rng.random(shape) - 0.5)


def resample(weights: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Indices in proportion to the weights, as evenly as can be (systematic resampling)."""
    cumulative = np.cumsum(weights)
    positions = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
    return np.minimum(np.searchsorted(cumulative, positions, side="right"), weights.size - 1)


def thin(
    weights: FloatArray, least: float, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """The draws that survive Russian roulette, and their weights, none of them below `least`."""
    kept = np.flatnonzero(weights)
    kept = kept[weights[kept] >= least * rng.random(kept.size)]
    return kept, np.maximum(weights[kept], least)


def sums(index: IntArray, weights: FloatArray, least: int = 0) -> FloatArray:
    """The sum of the weights at each index, for at least so many."""
    return np.bincount(index, weights, least).astype(np.float64, copy=False)


def shares_of(weights: FloatArray) -> FloatArray:
    """The weights over their sum, or zeros."""
    return weights / (weights.sum() or 1)


def effective(weights: FloatArray) -> float:
    """The number of equal draws that these are worth (Kish's effective sample size)."""
    return float(1 / np.square(shares_of(weights)).sum()) if weights.any() else 0.0


def exceeded(values: FloatArray, weights: FloatArray, share: float) -> float:
    """The value that this share of the weight reaches or exceeds."""
    order = np.argsort(-values)
    return float(values[order[np.argmax(np.cumsum(weights[order]) >= share * weights.sum())]])
