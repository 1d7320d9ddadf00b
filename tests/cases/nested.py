"""Failures with a structure over the axes of arrays, each with its exact outage.

A *block* is what shares an index, such as one user's branches. A generated model gives each block
a gain by one rule, and combines the blocks by another.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from cases.generating import Model, either, level_at, nakagami, noise_limited
from cases.means import Case
from cases.networks import Point

# Logarithms of gains, on which the law of a product is found by convolution.
_LOG_STEP = 0.02
_LOGS = np.arange(-80, 30, _LOG_STEP)
# The cells between 0 and a level, on which the law of a sum is found by convolution.
_CELLS = 1500


def _case(point):
    keys = {"rate_bits": 1, "snr_db": point.snr_db, "channel": point.channel}
    return Case("outage", point.scheme, keys, point.truth)


def worst_user(users=32, branches=4, snr_db=20):
    """One of many users fails, in all of its branches."""
    each = special.gammainc(branches, 10 ** (-snr_db / 10))
    return Point(
        lambda snr, g: snr * g.sum(axis=1).min(axis=0) < 1,
        {"links": {"g": {"shape": [users, branches]}}},
        snr_db,
        -math.expm1(users * math.log1p(-each)),
    )


def _bit_error(snr):
    """Of BPSK under Rayleigh fading, in a form that keeps its digits."""
    return 0.5 / (1 + snr + np.sqrt(snr * (1 + snr)))


def code_word(bits=23, corrected=3, snr_db=30):
    """More bits are wrong than a code corrects, each through a fade and its noise."""
    size = {"count": bits}
    channel = {"links": {"g": size}, "variables": {"w": size | {"law": "normal"}}}
    return Case(
        "error_rate",
        lambda snr, g, w: (np.sqrt(2 * snr * g) + w < 0).sum(axis=0) > corrected,
        {"snr_db": snr_db, "channel": channel},
        stats.binom.sf(corrected, bits, _bit_error(10 ** (snr_db / 10))),
    )


def poisson_field(mean=20, places=64, radius=2e4):
    """One interferer of a Poisson field is near. The count masks the places."""

    def fails(snr, sd, g, spot, n):
        present = np.arange(places)[:, None] < n
        return sd < (present * g / abs(spot) ** 4).sum(axis=0) + 1 / snr

    variables = {
        "spot": {"law": "disc", "radius": radius, "count": places},
        "n": {"law": "poisson", "mean": mean},
    }
    channel = {"links": {"sd": {}, "g": {"count": places}}, "variables": variables}
    truth = -math.expm1(-1e-10 - mean * math.atan(radius**2) / radius**2)
    return Point(fails, channel, 100, truth)


def antenna_selection(relays=4, snr_db=18):
    """Every relay fails, in either hop, on both of that hop's pairs of antennas."""

    def hop(g):
        return np.maximum(g[0] + g[1], g[2] + g[3])

    one = special.gammainc(2, 15 * 10 ** (-snr_db / 10)) ** 2
    return Point(
        lambda snr, up, down: snr * np.minimum(hop(up), hop(down)).max(axis=0) < 15,
        {"links": {name: {"shape": [4, relays]} for name in ("up", "down")}},
        snr_db,
        either(one, one) ** relays,
    )


def worst_subcarrier(taps=4, subcarriers=64, snr_db=90):
    """One subcarrier fades, which is a weak sum of the taps. Two at once are negligible here."""
    return Point(
        lambda snr, h: snr * (abs(np.fft.fft(h, subcarriers, axis=0)) ** 2).min(axis=0) < 1,
        {"links": {"h": {"complex": True, "count": taps, "mean_gain": 1 / taps}}},
        snr_db,
        subcarriers * 10 ** (-snr_db / 10),
    )


def _zero_forcing(build, size, snr_db, truth):
    def fails(snr, a, b):
        h = build(a, b)
        return snr < np.linalg.inv(h.conj().mT @ h)[:, 0, 0].real

    return Point(fails, {"complex": True, "links": {"a": size, "b": size}}, snr_db, truth)


def product_of_hops(snr_db=20):
    """Zero forcing on the product of two matrices."""
    root = 2 * 10 ** (-snr_db / 20)
    return _zero_forcing(
        lambda a, b: np.moveaxis(b, -1, 0) @ np.moveaxis(a, -1, 0),
        {"shape": [2, 2]},
        snr_db,
        1 - root * special.k1(root),
    )


def stacked_users(snr_db=70):
    """Zero forcing on two users' vectors, side by side."""
    truth = -math.expm1(-(10 ** (-snr_db / 10)))
    return _zero_forcing(lambda a, b: np.stack([a.T, b.T], axis=2), {"count": 2}, snr_db, truth)


EVERYDAY = {
    "the worst of 32 users": _case(worst_user()),
    "a code word": code_word(),
    "a Poisson field": _case(poisson_field()),
    "antenna selection": _case(antenna_selection()),
    "the worst subcarrier": _case(worst_subcarrier()),
    "a product of hops": _case(product_of_hops()),
    "stacked users": _case(stacked_users()),
}


class Block(NamedTuple):
    """`gain` takes arrays of shape (entry, block, draw). `cdf` is that of one block's gain.

    The gain grows with the mean gain of the links, to the power `degree`.
    """

    gain: Callable
    cdf: Callable
    links: dict
    variables: dict | None = None
    degree: int = 1


def _log_convolved(cdfs):
    """The distribution function of a product of independent factors."""
    edges, one = np.exp(np.append(_LOGS, _LOGS[-1] + _LOG_STEP) - _LOG_STEP / 2), 4000
    mass, *others = (np.diff(cdf(edges)).clip(0) for cdf in cdfs)
    for other in others:
        mass = np.convolve(mass, other)[one : one + _LOGS.size]
    logs = np.log(np.maximum(np.cumsum(mass), 1e-300))
    return lambda x: np.exp(np.interp(np.log(np.maximum(x, 1e-300)), _LOGS + _LOG_STEP / 2, logs))


def _convolved(cdfs):
    """The distribution function of a sum of independent terms."""

    def cdf(x):
        nodes = np.arange(_CELLS + 1) * (x / _CELLS)
        last, *others = cdfs
        mass = np.ones(1)
        for other in others:
            cells = np.diff(other(nodes + x / _CELLS / 2), prepend=0).clip(0)
            mass = np.convolve(mass, cells)[: nodes.size]
        return mass @ last(x - nodes.clip(max=x))

    return cdf


def _gamma(shape, m=1):
    return lambda x: special.gammainc(shape, m * x)


def combining(rng, entries):
    m = int(rng.choice([1, 1, 2]))
    return Block(lambda g: g.sum(axis=0), _gamma(m * entries, m), {"g": nakagami(m)})


def ranking(rng, entries):
    """The weakest entry, the strongest, or one between."""
    m, rank = int(rng.choice([1, 1, 2])), rng.choice([0, entries - 1, rng.integers(entries)])
    return Block(
        lambda g: np.sort(g, axis=0)[rank],
        lambda x: stats.binom.sf(rank, entries, _gamma(m, m)(x)),
        {"g": nakagami(m)},
    )


def cascading(rng, entries):
    if entries <= 4:
        cdf, law = _log_convolved([_gamma(1)] * entries), {}
    else:
        cdf = stats.lognorm(0.2 * math.log(10) * entries**0.5).cdf
        law = {"fading": "lognormal", "sigma_db": 2}
    return Block(lambda g: g.prod(axis=0), cdf, {"g": law}, degree=entries)


def two_hops(rng, entries):
    """Each hop combines its antennas."""
    return Block(
        lambda up, down: np.minimum(up.sum(axis=0), down.sum(axis=0)),
        lambda x: either(_gamma(entries)(x), _gamma(entries)(x)),
        {"up": {}, "down": {}},
    )


def best_path(rng, entries):
    return Block(
        lambda up, down: np.minimum(up, down).max(axis=0),
        lambda x: (-np.expm1(-2 * x)) ** entries,
        {"up": {}, "down": {}},
    )


def voting(rng, entries):
    """A bit is wrong when the SNR times 2 g / w**2 is below 1 and its noise w is negative."""
    corrected = int(rng.integers((entries + 1) // 2))
    return Block(
        lambda g, w: np.sort(np.where(w < 0, 2 * g / w**2, np.inf), axis=0)[corrected],
        lambda x: stats.binom.sf(corrected, entries, _bit_error(1 / np.maximum(x, 1e-150))),
        {"g": {}},
        {"w": {"law": "normal"}},
    )


def shadowing(rng, entries):
    """Each branch is either clear or 20 dB down, and the best is taken."""
    p = rng.uniform(0.02, 0.4)
    return Block(
        lambda g, hidden: (g * np.where(hidden, 0.01, 1)).max(axis=0),
        lambda x: (-p * np.expm1(-100 * x) - (1 - p) * np.expm1(-x)) ** entries,
        {"g": {}},
        {"hidden": {"law": "bernoulli", "p": p}},
    )


BLOCKS = (combining, ranking, cascading, two_hops, best_path, voting, shadowing)
RULES = ("worst", "best", "rank", "sum", "worst", "rank", "product", "best")
BESIDES = ("", "unequal means", "a mask", "a direct link", "")


def _more_than(count, probabilities):
    """For each number of leading blocks from 0 on, that more than `count` of them fail."""
    mass, found = np.ones(1), [0.0]
    for probability in probabilities:
        mass = np.convolve(mass, [1 - probability, probability])
        found.append(mass[count + 1 :].sum())
    return np.array(found)


def _ranked(rng, rank, gains, cdfs, is_masked):
    """The block of this rank. A mask leaves out blocks at random, or all from a random one on."""
    count = len(cdfs)

    def failing(x, share=1):
        return _more_than(rank, [share * float(cdf(x)) for cdf in cdfs])

    def pick(present, drawn):
        return np.sort(np.where(present, gains(**drawn), np.inf), axis=0)[rank]

    if not is_masked:
        return Model(lambda **drawn: pick(True, drawn), lambda x: failing(x)[-1], {}, {})
    if rng.random() < 0.5:
        p = rng.uniform(0.4, 0.9)
        mask = {"active": {"law": "bernoulli", "p": p, "count": count}}
        return Model(
            lambda active, **drawn: pick(active, drawn), lambda x: failing(x, p)[-1], {}, mask
        )
    mean = count * rng.uniform(0.4, 0.8)
    counts = np.append(stats.poisson.pmf(range(count), mean), stats.poisson.sf(count - 1, mean))
    return Model(
        lambda n, **drawn: pick(np.arange(count)[:, None] < n, drawn),
        lambda x: counts @ failing(x),
        {},
        {"n": {"law": "poisson", "mean": mean}},
    )


def _with_direct_link(rng, model, depth):
    """It is needed too, or it is a way round the array."""
    from_array = level_at(model.cdf, depth)
    if rng.random() < 0.5:
        join, both, scale = np.minimum, either, from_array / depth * 3 ** rng.uniform(-1, 1)
    else:
        join, both, scale = np.maximum, np.multiply, from_array * 10 ** rng.uniform(0, 2)
    return model._replace(
        gain=lambda sd, **drawn: join(model.gain(**drawn), scale * sd),
        cdf=lambda x: both(model.cdf(x), -math.expm1(-x / scale)),
        links=model.links | {"sd": {}},
    )


def _recipe(number):
    """The three lists' lengths have no common factor, so every combination comes in turn."""
    block, rule, beside = (own[number % len(own)] for own in (BLOCKS, RULES, BESIDES))
    if block is voting and rule in ("sum", "product"):  # Its gain is often infinite.
        rule = "rank"
    return block, rule, "" if beside == "a mask" and rule not in ("worst", "rank") else beside


def family(number) -> str:
    block, rule, beside = _recipe(number)
    return f"{rule} of {block.__name__}" + (f" with {beside}" if beside else "")


def _model(rng, number, depth):
    build, rule, beside = _recipe(number)
    most = {"worst": 64, "rank": 32, "product": 4}.get(rule, 12)
    count = int(rng.choice([n for n in (3, 4, 6, 8, 12, 16, 24, 32, 64) if n <= most]))
    entries = int(rng.choice([n for n in (1, 2, 3, 4, 6, 8, 16, 32) if n * count <= 128]))
    block, is_turned = build(rng, entries), rng.random() < 0.5
    shape = [count, entries] if is_turned else [entries, count]

    # Unequal blocks have unequal mean gains, or else weights that only the function knows.
    scales = 10 ** rng.uniform(-0.5, 0.5, count) if beside == "unequal means" else np.ones(count)
    keys, weights = {"shape": shape}, scales[:, None]
    if beside == "unequal means" and rng.random() < 0.5 and "sigma_db" not in str(block.links):
        means = np.tile(scales ** (1 / block.degree), (entries, 1))
        keys, weights = keys | {"mean_gain": (means.T if is_turned else means).tolist()}, 1

    def gains(**drawn):
        arrays = {name: x.swapaxes(0, 1) if is_turned else x for name, x in drawn.items()}
        return weights * block.gain(**arrays)

    cdfs = [lambda x, scale=scale: block.cdf(x / scale) for scale in scales]
    if rule == "sum":
        model = Model(lambda **drawn: gains(**drawn).sum(axis=0), _convolved(cdfs), {}, {})
    elif rule == "product":
        model = Model(lambda **drawn: gains(**drawn).prod(axis=0), _log_convolved(cdfs), {}, {})
    else:
        rank = {"worst": 0, "best": count - 1}.get(rule, rng.integers(1, min(count // 2, 6) + 1))
        model = _ranked(rng, rank, gains, cdfs, beside == "a mask")
    model = model._replace(
        links={name: law | keys for name, law in block.links.items()},
        variables=model.variables
        | {name: law | {"shape": shape} for name, law in (block.variables or {}).items()},
    )
    return _with_direct_link(rng, model, depth / 2) if beside == "a direct link" else model


def random_model(number, depth=None) -> Point:
    """Its outage is near `depth`, which by default is drawn from 1e-3 to 1e-11."""
    rng = np.random.default_rng([number, 4])
    drawn = 10 ** -rng.uniform(3, 11)
    depth = depth or drawn
    for _ in range(100):
        try:
            point = noise_limited(_model(rng, number, depth), rng, depth)
        except ValueError:  # No level gives that outage.
            continue
        if point.snr_db < 180:
            return point
    raise ValueError(f"model {number} never has an outage of {depth}")
