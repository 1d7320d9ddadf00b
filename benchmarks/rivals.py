"""Other ways to a rare outage: an exponential tilt worked out on paper, and subset sampling.

Each returns its estimate and the relative half-width of its 95% interval.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, optimize

# The random numbers in a batch, few enough to stay in the cache.
_BATCH = 2**16
# OpenTURNS's draws at each level.
_SUBSET_DRAWS = 10_000


def _tilted(
    terms: Callable[[int], np.ndarray],
    count: int,
    level: float,
    tilt: float,
    transform: float,
    rtol: float,
) -> tuple[float, float]:
    """Pr(a sum < level), from terms whose density is tilted by exp(-tilt term) / transform."""
    batch, draws, total, squares, width = max(_BATCH // count, 256), 0, 0.0, 0.0, math.inf
    while width > rtol:
        sums = terms(count * batch).reshape(count, batch).sum(axis=0)
        weights = np.exp(tilt * sums[sums < level] + count * math.log(transform))
        draws, total, squares = draws + batch, total + weights.sum(), squares + weights @ weights
        width = 1.96 * math.sqrt(squares / total**2 - 1 / draws)
    return total / draws, width


def tilted_sum(count: int, level: float, rtol: float) -> tuple[float, float]:
    """For a sum of Rayleigh gains. A tilted exponential is an exponential."""
    rng, mean = np.random.default_rng(0), level / count
    return _tilted(lambda n: rng.exponential(mean, n), count, level, 1 / mean - 1, mean, rtol)


def tilted_surface(count: int, level: float, rtol: float) -> tuple[float, float]:
    """For a sum of amplitudes sqrt(f g).

    That is (f + g) b, where b = sqrt(u (1 - u)) for a uniform u. Under the tilt, u has a density
    proportional to (1 + tilt b)^-2, and f + g is then gamma with the rate 1 + tilt b.
    """
    rng = np.random.default_rng(0)

    def transform(tilt: float) -> float:
        return integrate.quad(lambda u: (1 + tilt * math.sqrt(u * (1 - u))) ** -2, 0, 1)[0]

    tilt = optimize.minimize_scalar(
        lambda tilt: tilt * level + count * math.log(transform(tilt)), bounds=(0, 100)
    ).x
    kept = transform(tilt)

    def terms(size: int) -> np.ndarray:
        # Enough that rejection leaves `size`, by more than ten standard deviations.
        u, coin = rng.random((2, int(1.05 * size / kept)))
        balance = np.sqrt(u * (1 - u))
        balance = balance[coin * (1 + tilt * balance) ** 2 < 1][:size]
        return rng.standard_gamma(2, size) * balance / (1 + tilt * balance)

    return _tilted(terms, count, level, tilt, kept, rtol)


def subset_sampling(
    function: Callable[[np.ndarray], np.ndarray], count: int, level: float
) -> tuple[float, float]:
    """Pr(function(gains) < level) by OpenTURNS, for Rayleigh gains in shape (count, draws)."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(0)
    model = ot.PythonFunction(count, 1, func_sample=lambda x: function(np.asarray(x).T)[:, None])
    gains = ot.RandomVector(ot.JointDistribution([ot.Exponential()] * count))
    event = ot.ThresholdEvent(ot.CompositeRandomVector(model, gains), ot.Less(), level)
    algorithm = ot.SubsetSampling(event)
    algorithm.setMaximumOuterSampling(10)
    algorithm.setBlockSize(_SUBSET_DRAWS // 10)
    algorithm.run()
    result = algorithm.getResult()
    return result.getProbabilityEstimate(), 1.96 * result.getCoefficientOfVariation()
