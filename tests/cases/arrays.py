"""Random models with matrices, correlated entries or estimates, each with its exact outage."""

import math

import mpmath
import numpy as np
from scipy import optimize, special, stats

from cases.generating import (
    GRID,
    STEP,
    Model,
    best_weights,
    either,
    gamma_weights,
    nakagami,
    noise_limited,
    outdated_cdf,
)
from cases.networks import Point
from cases.plain_counting import correlation_matrix
from cases.signals import beam_gain, log_det, selected_gain, steered_gain, stream_gain

# Enough for the determinants and divided differences below, whose terms nearly cancel.
_DIGITS = 150


def _matrix(rows, columns, **keys):
    return {"h": {"complex": True, "shape": [rows, columns]} | keys}


def _tall(rng, most=4):
    columns = int(rng.integers(2, most + 1))
    return columns + int(rng.choice([0, 0, 1, 2, 4])), columns


def _law(rng):
    """The keys of a Rayleigh, Nakagami or Rician link, its m and its K factor."""
    m, k = int(rng.integers(2, 4)), rng.uniform(0.5, 6)
    laws = [({}, 1, 0), (nakagami(m), m, 0), ({"fading": "rician", "k_factor": k}, 1, k)]
    return laws[rng.integers(3)]


def _entry_cdf(m, k):
    return lambda x: special.chndtr(2 * m * (1 + k) * x, 2 * m, 2 * k)


def _stream(rng, rows, columns, cdf, /, **sides):
    """Correlated columns divide a stream's gain by a diagonal entry of their inverse."""
    index = int(rng.integers(columns))
    loss = np.linalg.inv(correlation_matrix(sides.get("columns", 0), columns))[index, index]
    links = _matrix(rows, columns, correlation=sides) if sides else _matrix(rows, columns)
    return Model(lambda h: stream_gain(h, index), lambda x: cdf(loss * x), links)


def stream(rng, depth):
    rows, columns = _tall(rng, most=6)
    return _stream(rng, rows, columns, stats.gamma(rows - columns + 1).cdf)


def correlated_stream(rng, depth):
    rows, columns = _tall(rng)
    cdf = stats.gamma(rows - columns + 1).cdf
    return _stream(rng, rows, columns, cdf, columns=rng.uniform(0.3, 0.95))


def kronecker_stream(rng, depth):
    """Of a square matrix: an exponential over u* R^-1 u, where u is a uniform direction.

    The Laplace transform of that form is a divided difference of the exponential function.
    """
    size, (rows, columns) = int(rng.integers(2, 5)), rng.uniform(0.3, 0.9, 2).tolist()
    rates = 1 / np.linalg.eigvalsh(correlation_matrix(rows, size))

    def cdf(x):
        with mpmath.workdps(2 * _DIGITS):
            nodes = [-mpmath.mpf(x) * float(rate) for rate in rates]
            terms = (mpmath.exp(a) / mpmath.fprod(a - b for b in nodes if b != a) for a in nodes)
            return float(1 - math.factorial(size - 1) * mpmath.fsum(terms))

    return _stream(rng, size, size, cdf, rows=rows, columns=columns)


def stream_or_entry(rng, depth):
    """A stream's gain is independent of the other columns, and so of an entry in them."""
    rows, columns = _tall(rng)
    index, other = rng.choice(columns, 2, replace=False)
    row, order = rng.integers(rows), rows - columns + 1
    scale = special.gammaincinv(order, depth) / depth * 3 ** rng.uniform(-1, 1)
    return Model(
        lambda h: np.minimum(stream_gain(h, index), scale * abs(h[row, other]) ** 2),
        lambda x: either(special.gammainc(order, x), -math.expm1(-x / scale)),
        _matrix(rows, columns),
    )


def weakest_entry(rng, depth):
    (rows, columns), (keys, m, k) = _tall(rng), _law(rng)
    return Model(
        lambda h: (abs(h) ** 2).min(axis=(0, 1)),
        lambda x: stats.binom.sf(0, rows * columns, _entry_cdf(m, k)(x)),
        _matrix(rows, columns, **keys),
    )


def weakest_mode(rng, depth):
    """The least eigenvalue of a square Wishart matrix is exponential (Edelman)."""
    size = int(rng.integers(2, 7))
    return Model(
        lambda h: np.linalg.svd(np.moveaxis(h, -1, 0), compute_uv=False)[:, -1] ** 2,
        lambda x: -math.expm1(-size * x),
        _matrix(size, size),
    )


def best_beam(rng, depth):
    """By Khatri's determinant of incomplete gamma functions."""
    rows, columns = _tall(rng)
    orders = rows - columns + 1 + np.add.outer(range(columns), range(columns))

    def cdf(x):
        with mpmath.workdps(_DIGITS):
            # Scaled to order 1, since mpmath takes a matrix of tiny entries for singular.
            x = mpmath.mpf(min(x, 100))
            part = {n: mpmath.gammainc(n, 0, x) / x**n for n in set(orders.ravel().tolist())}
            below = mpmath.det([[part[n] for n in row] for row in orders.tolist()])
            whole = mpmath.det(special.gamma(orders).tolist())
            return float(below * x ** (rows * columns) / whole)

    return Model(beam_gain, cdf, _matrix(rows, columns))


def log_det_cdf(rows, columns, bits):
    """Of 1/snr. The Mellin transform of the determinant is a Hankel determinant of integrals."""
    size = min(rows, columns)
    orders = abs(rows - columns) + 1 + np.add.outer(range(size), range(size))
    values = GRID[GRID < 80]
    moments = values[:, None] ** orders.ravel() * np.exp(-values[:, None]) * STEP
    whole = np.linalg.det(special.gamma(orders))

    def cdf(x):
        nats = np.log1p(values / (x * columns))

        def term(s):
            hankel = (np.exp(-np.outer(s, nats)) @ moments).reshape(-1, size, size)
            return np.linalg.det(hankel) / whole * 2 ** (bits * s) / s

        # The line of integration passes near the saddle, where least cancels.
        lines = np.geomspace(1, 20, 30)
        line = lines[abs(term(lines)).argmin()]
        step = line / 8
        terms = term(line + 1j * np.arange(step / 2, 60, step))
        return terms.real.sum() * step / np.pi

    return cdf


def capacity(rng, depth):
    rows, columns = rng.integers(2, 5, 2).tolist()
    bits = min(rows, columns) * int(rng.integers(2, 6))
    cdf = log_det_cdf(rows, columns, bits)
    # Steps of 3 dB, from where the outage is common, stay where the transform has its digits.
    snr = 2 ** (bits / min(rows, columns) - 2)
    while cdf(1 / (2 * snr)) > depth:
        snr *= 2
    snr = optimize.brentq(lambda s: math.log(cdf(1 / s) / depth), snr, 2 * snr, rtol=0.01)
    links = _matrix(rows, columns)
    return Point(log_det, {"links": links}, 10 * math.log10(snr), float(cdf(1 / snr)), bits)


def _ports(rng):
    return int(rng.choice([2, 3, 4, 6, 8, 12, 16])), rng.uniform(0.3, 0.97)


def correlated_sum(rng, depth):
    """By inverting its Laplace transform along a parabola through the saddle."""
    (count, rho), (keys, m, k) = _ports(rng), _law(rng)
    spread, vectors = np.linalg.eigh(correlation_matrix(rho, count))
    spread, sight = spread / (m * (1 + k)), vectors.sum(axis=0) ** 2 * k / (1 + k)
    path = 1 + 1j * np.arange(0.005, 8, 0.01)

    def cdf(x):
        def exponent(s):
            growth = 1 + np.outer(s, spread)
            return s * x - (m * np.log(growth) + np.outer(s, sight) / growth).sum(axis=1)

        lines = np.geomspace(1, 200, 100) / x
        saddle = lines[(exponent(lines) - np.log(lines)).argmin()]
        return (np.exp(exponent(saddle * path**2)) / path).real.sum() * 0.02 / np.pi

    links = {"g": keys | {"count": count, "correlation": rho}}
    return Model(lambda g: g.sum(axis=0), cdf, links)


def best_port(rng, depth):
    """With correlation rho^|i-j|, the gains are a Markov chain."""
    (count, rho), m = _ports(rng), int(rng.choice([1, 1, 2]))
    nodes, weights = np.polynomial.legendre.leggauss(48)
    scale = 2 / (1 - rho**2)

    def cdf(x):
        top = min(m * x, 10) ** 0.5
        amplitude = top * (1 + nodes) / 2
        gain, width = amplitude**2, amplitude * top * weights
        move = scale * stats.ncx2.pdf(scale * gain, 2 * m, scale * rho**2 * gain[:, None]) * width
        start = stats.gamma.pdf(gain, m) * width
        return (start @ np.linalg.matrix_power(move, count - 1)).sum()

    links = {"g": nakagami(m) | {"count": count, "correlation": rho}}
    return Model(lambda g: g.max(axis=0), cdf, links)


def best_of_alike(rng, depth):
    """Ports that share one component are independent once it is given."""
    (count, rho), (keys, m, k) = _ports(rng), _law(rng)
    shared = 2 / rho * stats.ncx2.pdf(2 * GRID / rho, 2 * m, 2 * k / rho) * GRID * STEP
    kept = shared > 1e-40
    centre = 2 * GRID[kept] / (1 - rho)

    def cdf(x):
        level = 2 * m * (1 + k) * min(x, 50) / (1 - rho)
        return shared[kept] @ special.chndtr(level, 2 * m, centre) ** count

    matrix = np.where(np.eye(count), 1, rho).tolist()
    links = {"g": keys | {"count": count, "correlation": matrix}}
    return Model(lambda g: g.max(axis=0), cdf, links)


def one_port(rng, depth):
    (count, rho), (keys, m, k) = _ports(rng), _law(rng)
    index, links = rng.integers(count), {"g": keys | {"count": count, "correlation": rho}}
    return Model(lambda g: g[index], _entry_cdf(m, k), links)


def outdated_selection(rng, depth):
    count, m, rho = int(rng.integers(2, 9)), int(rng.choice([1, 1, 2, 3])), rng.uniform(0.5, 0.995)
    links = {
        "h": nakagami(m) | {"count": count},
        "seen": {"estimate_of": "h", "estimate_correlation": rho},
    }
    return Model(selected_gain, outdated_cdf(best_weights(count, m), rho, m), links)


def outdated_beam(rng, depth):
    count, rho = int(rng.integers(2, 9)), rng.uniform(0.5, 0.99)
    links = {
        "h": {"complex": True, "count": count},
        "seen": {"complex": True, "estimate_of": "h", "estimate_correlation": rho},
    }
    return Model(steered_gain, outdated_cdf(gamma_weights(count), rho), links)


FAMILIES = (
    stream,
    correlated_stream,
    kronecker_stream,
    stream_or_entry,
    weakest_entry,
    weakest_mode,
    best_beam,
    capacity,
    correlated_sum,
    best_port,
    best_of_alike,
    one_port,
    outdated_selection,
    outdated_beam,
)


def family(number) -> str:
    return FAMILIES[number % len(FAMILIES)].__name__


def random_model(number, depth=None) -> Point:
    """Its outage is near `depth`, which by default is drawn from 1e-3 to 1e-12."""
    rng = np.random.default_rng([number, 3])
    drawn = 10 ** -rng.uniform(3, 12)
    depth = depth or drawn
    model = FAMILIES[number % len(FAMILIES)](rng, depth)
    return model if isinstance(model, Point) else noise_limited(model, rng, depth)
