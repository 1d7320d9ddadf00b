"""Random models that fail on a thin set in the middle of their law, each with its exact outage."""

import math

import numpy as np
from scipy import integrate, special, stats

from cases.generating import (
    GRID,
    STEP,
    Model,
    best_weights,
    either,
    gamma_weights,
    level_at,
    nakagami,
    noise_limited,
    outdated_cdf,
    taking,
)
from cases.networks import Point
from cases.signals import OWN_ANGLE, coefficient


def _with_angles(rng, gain, cdf, links, **angles):
    """A model whose angles are either links with a law of their own, or variables."""
    if rng.random() < 0.5:
        return Model(gain, cdf, links | {name: OWN_ANGLE | keys for name, keys in angles.items()})
    return Model(gain, cdf, links, {name: {"law": "phase"} | keys for name, keys in angles.items()})


def _with_coefficients(rng, gain, cdf, count):
    """A model of Rayleigh coefficients, which are complex links or are built from angles."""
    size = {"count": count}
    if rng.random() < 1 / 3:
        return Model(lambda h: gain(h), cdf, {"h": size | {"complex": True}})
    return _with_angles(
        rng, lambda g, angle: gain(coefficient(g, angle)), cdf, {"g": size}, angle=size
    )


def _times_exponential(weights):
    """The distribution function of an exponential times a variable with these weights."""
    return lambda x: weights @ -np.expm1(-x / GRID)


def _phasor_sum(rng, amplitudes):
    """By Kluyver's integral, which converges quickly enough from six phasors on."""
    t = np.linspace(0, 1500, 100_001)
    transform = np.prod([special.j0(amplitude * t) for amplitude in amplitudes], axis=0)
    end = np.flatnonzero(abs(transform) > 1e-13)[-1]
    t, transform = t[:end], transform[:end]

    def cdf(x):
        radius = min(x**0.5, amplitudes.sum())
        return radius * integrate.simpson(special.j1(radius * t) * transform, dx=t[1])

    def gain(angle):
        return abs((amplitudes[:, None] * np.exp(1j * angle)).sum(axis=0)) ** 2

    return _with_angles(rng, gain, cdf, {}, angle={"count": len(amplitudes)})


def equal_phasors(rng, depth):
    return _phasor_sum(rng, np.ones(rng.choice([6, 7, 8, 12, 16, 32])))


def unequal_phasors(rng, depth):
    return _phasor_sum(rng, rng.uniform(0.5, 1.5, rng.choice([6, 7, 8, 12, 16, 32])))


def two_waves(rng, depth):
    k, delta = rng.uniform(2, 15), rng.uniform(0.6, 1)
    powers = k * (1 + delta * np.cos(np.linspace(0, 2 * np.pi, 128, endpoint=False)))

    def gain(diffuse, offset, angle):
        return abs((k * (1 + delta * np.cos(offset))) ** 0.5 + coefficient(diffuse, angle)) ** 2

    def cdf(x):
        return special.chndtr(2 * x, 2, 2 * powers).mean()

    return _with_angles(rng, gain, cdf, {"diffuse": {}}, offset={}, angle={})


def faded_paths(rng, depth):
    amplitudes = rng.uniform(0.3, 1.5, (rng.integers(2, 13), 1))
    return _with_coefficients(
        rng,
        lambda h: abs((amplitudes * h).sum(axis=0)) ** 2,
        lambda x: -math.expm1(-x / (amplitudes**2).sum()),
        len(amplitudes),
    )


def blind_surface(rng, depth):
    count = int(rng.choice([2, 3, 4, 8, 16]))
    return _with_coefficients(
        rng,
        lambda h: abs((h[:count] * h[count:]).sum(axis=0)) ** 2,
        _times_exponential(gamma_weights(count)),
        2 * count,
    )


def difference(rng, depth):
    """Of two sums of gains. Its density is integrated over (-x, x), so no digit is lost."""
    first, second = rng.integers(1, 7, 2).tolist()
    scale = first / second * rng.uniform(0.5, 2)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    first_weights, second_weights = gamma_weights(first), gamma_weights(second)

    def cdf(x):
        x = min(x, first)
        gap = x * (1 + nodes[:, None]) / 2
        above = stats.gamma.pdf(scale * GRID + gap, first) @ second_weights
        below = stats.gamma.pdf(GRID + gap, second, scale=scale) @ first_weights
        return x / 2 * weights @ (above + below)

    links = {"a": {"count": first}, "b": {"count": second}}
    return Model(lambda a, b: abs(a.sum(axis=0) - scale * b.sum(axis=0)), cdf, links)


def nulls(rng, depth):
    branches, lobes, tilt = int(rng.integers(2, 9)), rng.integers(1, 7), rng.uniform(0, np.pi)
    weights = gamma_weights(branches)
    return _with_angles(
        rng,
        lambda g, angle: np.sin(lobes * angle + tilt) ** 2 * g.sum(axis=0),
        lambda x: weights @ np.arcsin(np.minimum(x / GRID, 1) ** 0.5) * 2 / np.pi,
        {"g": {"count": branches}},
        angle={},
    )


def determinant(rng, depth):
    """Its square is a product of gamma variables with shapes 1 to the size (Goodman)."""
    size = int(rng.integers(2, 5))
    weights, one = gamma_weights(2), round(-math.log(GRID[0]) / STEP)
    for shape in range(3, size + 1):
        weights = np.convolve(weights, gamma_weights(shape))[one : one + len(GRID)]
    return _with_coefficients(
        rng,
        lambda h: abs(np.linalg.det(h.T.reshape(-1, size, size))) ** 2,
        _times_exponential(weights),
        size**2,
    )


def real_determinant(rng, depth):
    """That of four normals has Laplace's law. A sum of gains multiplies it."""
    branches = int(rng.integers(2, 5))
    return Model(
        lambda g, z: abs(z[0] * z[3] - z[1] * z[2]) * g.sum(axis=0),
        _times_exponential(gamma_weights(branches)),
        {"g": {"count": branches}},
        {"z": {"law": "normal", "count": 4}},
    )


def outdated(rng, depth):
    count, rho = int(rng.integers(2, 7)), rng.uniform(0.6, 0.98)

    def gain(seen, fresh, angle):
        return abs(rho * seen.max(axis=0) ** 0.5 + coefficient((1 - rho**2) * fresh, angle)) ** 2

    links = {"seen": {"count": count}, "fresh": {}}
    return _with_angles(rng, gain, outdated_cdf(best_weights(count), rho), links, angle={})


def rare_state(rng, depth):
    """A blocked state, between a good one and a poor one, causes much of the outage."""
    branches, good = int(rng.integers(1, 5)), rng.uniform(0.1, 0.9)
    rare = depth * rng.uniform(0.2, 0.9)
    chances = np.array([good, rare, 1 - good - rare])
    losses = np.array([1, depth ** (1 / branches) * 10 ** -rng.uniform(2, 6), 0.1])
    links = {"g": {"count": branches}}

    def cdf(x):
        return chances @ special.gammainc(branches, x / losses)

    def gain(g, state):
        return np.select([state < good, state < good + rare], losses[:2], losses[2]) * g.sum(axis=0)

    choice = {"law": "choice", "values": losses.tolist(), "weights": chances.tolist()}
    return [
        Model(gain, cdf, links | {"state": {"power_gain": stats.uniform()}}),
        Model(gain, cdf, links, {"state": {"law": "uniform"}}),
        Model(lambda g, loss: loss * g.sum(axis=0), cdf, links, {"loss": choice}),
    ][rng.integers(3)]


FAMILIES = (
    equal_phasors,
    unequal_phasors,
    two_waves,
    faded_paths,
    blind_surface,
    difference,
    nulls,
    determinant,
    real_determinant,
    outdated,
    rare_state,
)


def _or_fade(model, rng, depth):
    """The weaker of the model and a plain fade, which fails about as often."""
    order, level = int(rng.integers(1, 4)), level_at(model.cdf, depth)
    scale = level / special.gammaincinv(order, depth * 3 ** rng.uniform(-1, 1))
    return model._replace(
        gain=lambda rd, **drawn: np.minimum(model.gain(**drawn), scale * rd.sum(axis=0)),
        cdf=lambda x: either(model.cdf(x), special.gammainc(order, x / scale)),
        links=model.links | {"rd": {"count": order}},
    )


def _interference_limited(model, rng, depth):
    """The point at which the SNR plays no part: a Nakagami interferer takes the noise's place."""
    level, bits = level_at(model.cdf, depth), float(rng.choice([0.5, 1, 2, 4]))
    leak, m = level / (2**bits - 1), int(rng.integers(2, 5))

    def information(jam, **drawn):
        return np.log2(1 + model.gain(**drawn) / (leak * jam))

    def fails(rate_bits, **drawn):
        return information(**drawn) < rate_bits

    names = ["jam", *model.names]
    scheme = {"name": "jammed", "mutual_information": taking(names, information)}
    if rng.random() < 0.5:
        scheme = taking(["rate_bits", *names], fails)
    jam = np.exp(np.arange(-8, 3.2, 0.25))
    weights = stats.gamma.pdf(jam, m, scale=1 / m) * jam * 0.25
    truth = weights @ [model.cdf(level * power) for power in jam]
    channel = model._replace(links=model.links | {"jam": nakagami(m)}).channel
    return Point(scheme, channel, 0, float(truth), bits)


def _recipe(number):
    """The families take turns, alone for one round and beside a plain fade for the next."""
    round_, index = divmod(number, len(FAMILIES))
    return FAMILIES[index], round_ % 2 == 1, round_ % 5 == 2


def family(number) -> str:
    build, faded, jammed = _recipe(number)
    name = f"{build.__name__} or a fade" if faded else build.__name__
    return f"{name}, jammed" if jammed else name


def random_model(number, depth=None) -> Point:
    """Its outage is near `depth`, which by default is drawn from 1e-3 to 1e-12."""
    rng = np.random.default_rng([number, 2])
    drawn = 10 ** -rng.uniform(3, 12)
    depth = depth or drawn
    build, faded, jammed = _recipe(number)
    model = _or_fade(build(rng, depth / 2), rng, depth / 2) if faded else build(rng, depth)
    return (_interference_limited if jammed else noise_limited)(model, rng, depth)
