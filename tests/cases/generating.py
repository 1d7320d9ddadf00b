"""What the generators of models share: a gain with a known law, and quadrature to find that law."""

import inspect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from cases.networks import Point

# Positive numbers, even in their logarithm. On these the trapezoid rule converges exponentially
# for a smooth density, and keeps its digits in the lower tail.
STEP = 0.025
GRID = np.exp(np.arange(-40, 7, STEP))


class Model(NamedTuple):
    """`gain` takes the channel's links and variables by name. `cdf(x)` is Pr(gain < x)."""

    gain: Callable
    cdf: Callable
    links: dict
    variables: dict | None = None

    @property
    def channel(self):
        parts = {"links": self.links, "variables": self.variables}
        return {key: part for key, part in parts.items() if part}

    @property
    def names(self):
        return [*self.links, *(self.variables or ())]


def gamma_weights(shape):
    """The probability that a gamma variable of unit scale gives to each point of the grid."""
    return stats.gamma.pdf(GRID, shape) * GRID * STEP


def level_at(cdf, depth):
    """About where a distribution function reaches this probability."""

    def excess(log_level):
        return math.log(max(cdf(math.exp(log_level)), 1e-300) / depth)

    return math.exp(optimize.brentq(excess, -75, 8, xtol=0.005))


def either(first, second):
    """The probability of one of two independent events."""
    return first + second - first * second


def nakagami(m):
    return {"fading": "nakagami", "m": m} if m > 1 else {}


def outdated_cdf(weights, rho, m=1):
    """Of a Nakagami gain, when m times its estimate has these weights on the grid."""
    fresh, kept = 1 - rho**2, weights > 1e-40
    centre = 2 * rho**2 * GRID[kept] / fresh
    return lambda x: weights[kept] @ special.chndtr(2 * m * min(x, 50) / fresh, 2 * m, centre)


def best_weights(count, m=1):
    """As `gamma_weights`, for the largest of several."""
    return count * special.gammainc(m, GRID) ** (count - 1) * gamma_weights(m)


def taking(names, function):
    """A function of keywords, with the signature that a user would have typed."""
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD

    def scheme(*values, **named):
        return function(**dict(zip(names, values, strict=False)), **named)

    scheme.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])
    return scheme


def noise_limited(model, rng, depth):
    """The point where the outage is about `depth`, as a boolean or as a mutual information."""
    level, bits = level_at(model.cdf, depth), float(rng.choice([0.5, 1, 2, 4]))
    needed = 2**bits - 1

    def fails(snr, **drawn):
        return snr * model.gain(**drawn) < needed

    def information(snr, **drawn):
        return np.log2(1 + snr * model.gain(**drawn))

    scheme = taking(["snr", *model.names], fails if rng.random() < 0.5 else information)
    snr_db = 10 * math.log10(needed / level)
    return Point(scheme, model.channel, snr_db, float(model.cdf(level)), bits)
