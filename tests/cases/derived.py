"""Generated curves with exact values, for `crossing`, `best` and `derive`.

The estimates are made from the exact values with noise of a known size, so thousands of cases take
seconds. Their intervals are exact 95% ones, with none of the slack that a simulation's have.
"""

import numpy as np
import xarray as xr
from scipy import optimize, special, stats

import relaylib


def noisy(exact, axes, rng, rtol=0.01, correlation=0.0, noise=None):
    """An outage whose points err together by this much. Axes but `snr_db` are parameters."""
    exact = np.asarray(exact, float)
    if noise is None:
        common, own = rng.standard_normal(), rng.standard_normal(exact.shape)
        noise = correlation**0.5 * common + (1 - correlation) ** 0.5 * own
    width = rtol * exact * np.sqrt(1 - exact)
    value = exact + noise * width / 1.96
    parts = {"outage": value, "outage_low": value - width, "outage_high": value + width}
    data = {name: (list(axes), part.clip(0, 1)) for name, part in parts.items()}
    data["flag"] = list(axes), np.zeros(exact.shape, np.int8)
    roles = {name: {} if name == "snr_db" else {"role": "parameter"} for name in axes}
    coords = {name: (name, np.asarray(grid), roles[name]) for name, grid in axes.items()}
    return xr.Dataset(data, coords, {"analysis": "outage"})


def _nakagami(rng):
    m, shift = rng.choice([0.5, 1, 1, 2, 3, 4, 8]), rng.uniform(0, 25)
    return lambda db: special.gammainc(m, m * 10 ** ((shift - db) / 10))


def _selection(rng):
    branches, one = rng.integers(2, 5), _nakagami(rng)
    return lambda db: one(db) ** branches


def _lognormal(rng):
    sigma, shift = rng.uniform(3, 10), rng.uniform(0, 25)
    return lambda db: special.ndtr((shift - db) / sigma)


def _rician(rng):
    k, shift = 10 ** rng.uniform(0, 1.3), rng.uniform(0, 20)
    return lambda db: stats.ncx2.cdf(2 * (1 + k) * 10 ** ((shift - db) / 10), 2, 2 * k)


def _floored(rng):
    one, floor = _nakagami(rng), 10 ** rng.uniform(-11, -5)
    return lambda db: floor + (1 - floor) * one(db)


def _two_modes(rng):
    steep, shallow, weight = _selection(rng), _nakagami(rng), 10 ** rng.uniform(-6, -1)
    return lambda db: (1 - weight) * steep(db) + weight * shallow(db)


def _kinked(rng):
    """A scheme that switches between two modes has the better or the worse of two curves."""
    first, second, choose = _nakagami(rng), _selection(rng), rng.choice([np.minimum, np.maximum])
    return lambda db: choose(first(db), second(db - 10))


CURVES = {
    f.__name__[1:]: f
    for f in (_nakagami, _selection, _lognormal, _rician, _floored, _two_modes, _kinked)
}


def crossing_case(family, step_db, seed):
    """What `crossing` finds, and the exact SNR."""
    rng = np.random.default_rng([seed, list(CURVES).index(family)])
    while True:
        curve, level = CURVES[family](rng), 10 ** rng.uniform(-9, -1)
        grid = np.arange(0, 80.1, step_db) + rng.uniform(-step_db, 0)
        if curve(grid[0]) > 1.1 * level > 1.2 * curve(grid[-1]):
            break
    exact = optimize.brentq(lambda db: curve(db) / level - 1, grid[0], grid[-1], xtol=1e-9)
    result = noisy(curve(grid), {"snr_db": grid}, rng, correlation=rng.choice([0, 0.5, 1]))
    return relaylib.crossing(result, level), exact


def best_case(depth, seed):
    """What `best` finds, the exact least value, and where it is.

    From the middle of the grid to its ends, the outage rises by the share `depth`.
    """
    rng = np.random.default_rng([seed, 10])
    axes = {
        "split": np.linspace(0, 1, rng.integers(3, 30)),
        "pause": np.linspace(0, 1, rng.integers(1, 12)),
    }
    split, pause = np.meshgrid(*axes.values(), indexing="ij")
    middle = rng.uniform(0.2, 0.8, 2)
    exact = 1e-4 * (1 + 4 * depth * ((split - middle[0]) ** 2 + (pause - middle[1]) ** 2))
    result = noisy(exact, axes, rng, 0.03, rng.choice([0, 0, 0.5, 0.95]))
    return relaylib.best(result, ["split", "pause"]), exact.min(), split.flat[exact.argmin()]


FUNCTIONS = {
    "throughput": lambda a: 2 * (1 - a),
    "peak": lambda a: -((a - 0.1) ** 2),
    "sum": lambda a, b: a + b,
    "ratio": lambda a, b: a / b,
    "distance": lambda a, b: abs(a - b),
    "least": lambda a, b, c, d: min(a, b, c, d),
    "saddle": lambda a, b, c: (a - b) * (c - b),
}


def derive_case(name, seed):
    """What `derive` finds on estimates that are correlated in some way, and the exact value."""
    rng, function = np.random.default_rng([seed, 11]), FUNCTIONS[name]
    keys = function.__code__.co_varnames
    exact = 0.1 * (1 + rng.choice([0, 0.01, 1]) * rng.random(len(keys)))
    shared = rng.choice([0, 0.7, 1])
    together = rng.standard_normal() * rng.choice([-1, 1], len(keys))
    noise = shared**0.5 * together + (1 - shared) ** 0.5 * rng.standard_normal(len(keys))
    results = {
        k: noisy(e, {}, rng, 0.05, noise=n) for k, e, n in zip(keys, exact, noise, strict=True)
    }
    return relaylib.derive(function, **results), function(*exact)
