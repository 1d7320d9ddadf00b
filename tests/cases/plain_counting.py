"""The script that relaylib replaces: draw a channel with NumPy alone, and count the failures."""

import inspect
import math

import numpy as np

# The random numbers in a batch, few enough to stay in the cache.
_BATCH = 2**16


def correlation_matrix(given, size):
    if np.ndim(given):
        return np.asarray(given)
    return float(given) ** abs(np.arange(size)[:, None] - np.arange(size))


def _shape(keys):
    return (keys["count"],) if "count" in keys else tuple(keys.get("shape", ()))


def _scatter(rng, keys, draws):
    """Unit complex normals, correlated as the link is, with Nakagami's m on the first axis."""
    shape = _shape(keys)
    white = rng.standard_normal((keys.get("m", 1), *shape, 2 * draws)).view(complex) / 2**0.5
    given = keys.get("correlation")
    if given is None:
        return white
    sides = [given.get("rows", 0), given.get("columns", 0)] if len(shape) == 2 else [given]
    for axis, side in enumerate(sides, start=1):
        root = np.linalg.cholesky(correlation_matrix(side, white.shape[axis]))
        white = np.moveaxis(np.tensordot(root, white, (1, axis)), 0, axis)
    return white


def _link(keys, scatter):
    if k := keys.get("k_factor"):
        scatter = (k**0.5 + scatter) / (1 + k) ** 0.5
    return scatter[0] if keys.get("complex") else (abs(scatter) ** 2).mean(axis=0)


def _variable(rng, keys, size):
    return {
        "phase": lambda: rng.uniform(0, 2 * np.pi, size),
        "uniform": lambda: rng.random(size),
        "normal": lambda: rng.standard_normal(size),
        "bernoulli": lambda: rng.random(size) < keys["p"],
        "choice": lambda: rng.choice(keys["values"], size, p=keys["weights"]),
        "poisson": lambda: rng.poisson(keys["mean"], size),
        "disc": lambda: keys["radius"] * rng.random(size) ** 0.5 * 1j ** rng.uniform(0, 4, size),
    }[keys["law"]]()


def draw(channel, rng, draws):
    """Each link and variable by name. It knows only the keys that the exact models use."""
    links, values, scatters = channel.get("links", {}), {}, {}
    estimated = {keys.get("estimate_of") for keys in links.values()}
    for name, keys in links.items():
        size = (*_shape(keys), draws)
        if "power_gain" in keys:
            values[name] = rng.uniform(*keys["power_gain"].support(), size)
        elif true := keys.get("estimate_of"):
            rho, fresh = keys["estimate_correlation"], _scatter(rng, links[true], draws)
            scatter = rho * scatters[true] + (1 - rho**2) ** 0.5 * fresh
            values[name] = _link(links[true] | {"complex": keys.get("complex")}, scatter)
        elif name in estimated or keys.keys() & {"complex", "correlation", "k_factor"}:
            scatters[name] = _scatter(rng, keys, draws)
            values[name] = _link(keys, scatters[name])
        elif "sigma_db" in keys:
            values[name] = 10 ** (keys["sigma_db"] * rng.standard_normal(size) / 10)
        elif "m" in keys:
            values[name] = rng.gamma(keys["m"], 1 / keys["m"], size)
        else:
            values[name] = rng.standard_exponential(size)
    for name, keys in links.items():
        if "mean_gain" in keys:
            values[name] *= np.asarray(keys["mean_gain"])[..., None] ** (
                0.5 if keys.get("complex") else 1
            )
    for name, keys in channel.get("variables", {}).items():
        values[name] = _variable(rng, keys, (*_shape(keys), draws))
    return values


def numbers(channel):
    """The random numbers in what a function receives for one draw."""
    parts = [*channel.get("links", {}).values(), *channel.get("variables", {}).values()]
    return sum(math.prod(_shape(keys)) * (2 if keys.get("complex") else 1) for keys in parts)


def counted(point, draws, seed=0):
    """The share of this many plain draws that fail."""
    rng, batch = np.random.default_rng(seed), max(_BATCH // numbers(point.channel), 1024)
    setting = {"snr": 10 ** (point.snr_db / 10), "rate_bits": point.rate_bits}
    scheme = point.scheme if callable(point.scheme) else point.scheme["mutual_information"]
    names, failures = inspect.signature(scheme).parameters, 0
    for start in range(0, draws, batch):
        values = setting | draw(point.channel, rng, min(batch, draws - start))
        result = scheme(**{name: values[name] for name in names})
        failures += np.count_nonzero(result if result.dtype == bool else result < point.rate_bits)
    return failures / draws


def draws_needed(outage, rtol):
    """For a 95% interval of this relative half-width."""
    return math.ceil((1.96 / rtol) ** 2 * (1 - outage) / outage)
