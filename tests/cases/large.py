"""Large networks and reflecting surfaces, with their exact values."""

import math

import numpy as np
from scipy import integrate, optimize, special

from cases.generating import GRID, STEP, level_at
from cases.networks import Point, amplified
from cases.signals import surface

# The weights on the grid of an element's amplitude |f| |g|, and of a Rayleigh link's.
_ELEMENT = 4 * GRID**2 * special.k0(2 * GRID) * STEP
_RAYLEIGH = 2 * GRID**2 * np.exp(-(GRID**2)) * STEP


def surface_cdf(means, direct=0):
    """Of a surface's gain, by inverting the Laplace transform of its amplitude through the saddle.

    `means` are the mean gains of its 16 or more elements, and `direct` is that of a link beside it.
    """
    parts = [
        (_ELEMENT, mean, n) for mean, n in zip(*np.unique(means, return_counts=True), strict=True)
    ]
    parts.append((_RAYLEIGH, direct, 1))

    def cdf(x):
        def exponent(s):
            logs = (n * np.log(np.exp(-s * mean**0.5 * GRID) @ w) for w, mean, n in parts)
            return s * x**0.5 + sum(logs) - np.log(s)

        found = optimize.minimize_scalar(lambda t: exponent(math.exp(t)), bounds=(-8, 8))
        saddle = math.exp(found.x)
        bend = exponent(0.99 * saddle) + exponent(1.01 * saddle) - 2 * found.fun
        step = 0.01 * saddle / bend**0.5 / 4
        line = saddle + 1j * step * (np.arange(60) + 0.5)
        return sum(np.exp(exponent(s)).real for s in line) * step / np.pi

    return cdf


def _at(depth, scheme, links, cdf, between=None):
    """The point of a function that fails when the SNR times a gain is below 1."""
    if between:
        level = optimize.brentq(lambda x: math.log(cdf(x) / depth), *between, rtol=1e-3)
    else:
        level = level_at(cdf, depth)
    return Point(scheme, {"links": links}, -10 * math.log10(level), float(cdf(level)))


def uneven(depth=1e-10) -> dict[str, Point]:
    """Arrays whose entries do not all play one part, or that fail by any one entry."""
    gains, means = {"count": 64}, np.repeat(np.geomspace(0.25, 4, 16), 4)

    def beside(snr, sd, f, g):
        return snr * (sd**0.5 + np.sqrt(f * g).sum(axis=0)) ** 2 < 1

    def any_of_256(x):
        return -math.expm1(-256 * x)

    return {
        "A surface of 64 with unequal means": _at(
            depth,
            surface,
            {"f": gains | {"mean_gain": means.tolist()}, "g": gains},
            surface_cdf(means),
            (200, 3600),
        ),
        "A surface of 64 beside a direct link": _at(
            depth,
            beside,
            {"sd": {"mean_gain": 100}, "f": gains, "g": gains},
            surface_cdf(np.ones(64), direct=100),
            (200, 3600),
        ),
        "Any one of 256 fails": _at(
            depth, lambda snr, g: snr * g.min(axis=0) < 1, {"g": {"count": 256}}, any_of_256
        ),
    }


def amplified_cdf(snr, x):
    """Of the end-to-end SNR through one relay that amplifies."""
    z = 2 * (x * (x + 1)) ** 0.5 / snr
    return 1 - z * special.k1(z) * math.exp(-2 * x / snr)


def best_of_16(snr_db=11.5) -> Point:
    return Point(
        lambda snr, sr, rd: amplified(snr * sr, snr * rd).max(axis=0) < 1.5,
        {"links": {"sr": {"count": 16}, "rd": {"count": 16}}},
        snr_db,
        amplified_cdf(10 ** (snr_db / 10), 1.5) ** 16,
    )


def best_of_four_outage(snr_db):
    """That of `best_af K=4 x=3` in networks.csv, at any SNR."""
    snr = 10 ** (snr_db / 10)

    def given(direct):
        return math.exp(-direct / snr) / snr * amplified_cdf(snr, 3 - direct) ** 4

    return integrate.quad(given, 0, 3, epsabs=0, epsrel=1e-6)[0]


def best_of_three(sr, rd):
    """The least RNSNR that the best of three decoding relays needs."""
    return 1 / np.minimum(sr, rd).max(axis=0)


def best_of_three_energy(weakest=0):
    """E[B], when fades whose gain is below `weakest` are given up."""
    return integrate.quad(
        lambda g: 6 * math.exp(-2 * g) * math.expm1(-2 * g) ** 2 / g, weakest, np.inf
    )[0]


def best_of_three_outage(mean_rnsnr):
    """Under power control."""
    weakest = optimize.brentq(lambda g: best_of_three_energy(g) - mean_rnsnr, 0, 10)
    return -(math.expm1(-2 * weakest) ** 3)
