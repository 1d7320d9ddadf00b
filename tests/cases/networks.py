"""Networks whose outage is known exactly, as users would write them."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import integrate, special, stats

import relaylib
from cases import exact


class Point(NamedTuple):
    scheme: str | Callable
    channel: dict
    snr_db: float
    truth: float
    rate_bits: float = 1

    def run(self, **options):
        arguments = {"rate_bits": self.rate_bits, "snr_db": self.snr_db, "channel": self.channel}
        return relaylib.outage(self.scheme, **arguments | options)


def amplified(a, b):
    return a * b / (a + b + 1)


def _nakagami(m, **keys):
    return {"fading": "nakagami", "m": m} | keys


def reference_case(case, s):
    """The scheme and the channel of a row of networks.csv, whose settings are `s`."""
    x, relays = s.get("x"), {"relays": s.get("K")}
    shadowed = {"fading": "lognormal", "sigma_db": s.get("sigma_db")}
    return {
        "best_af": (
            lambda snr, sd, sr, rd: snr * sd + amplified(snr * sr, snr * rd).max(axis=0) < x,
            relays,
        ),
        "all_df": (
            lambda snr, sd, sr, rd: snr * (sd + (rd * (snr * sr >= x)).sum(axis=0)) < x,
            relays,
        ),
        "multihop": (
            lambda snr, hop: snr * hop.min(axis=0) < x,
            {"links": {"hop": _nakagami(s.get("m"), count=s.get("K"))}},
        ),
        "loop": (
            lambda snr, sr, rd, loop: np.minimum(snr * sr / (1 + snr * loop), snr * rd) < x,
            {"links": {"sr": {}, "rd": {}, "loop": {"mean_gain": s.get("mean")}}},
        ),
        "interferer": (
            lambda sd, jam: sd < jam,
            {"links": {"sd": _nakagami(s.get("m")), "jam": {"mean_gain": s.get("mean")}}},
        ),
        "eavesdroppers": (
            lambda hop, eve: hop.min(axis=0) < eve.max(axis=0),
            shadowed
            | {
                "links": {
                    "hop": {"count": s.get("K")},
                    "eve": {"count": s.get("L"), "mean_gain_db": -s.get("margin_db", 0)},
                }
            },
        ),
        "harvest": (
            lambda snr, sr, rd: (
                snr * sr * np.minimum(1 - s["split"], s["efficiency"] * s["split"] * rd) < x
            ),
            {"sd": "absent"},
        ),
        "impaired": (
            lambda snr, hop: (snr * hop / (s["kappa"] ** 2 * snr * hop + 1) < x).any(axis=0),
            {"links": {"hop": _nakagami(s.get("m"), count=2)}},
        ),
        "threshold_df": (
            lambda snr, sd, sr, rd: (
                snr * np.where(snr * sr > s["gate"], np.minimum(sr, sd + rd), sd) < x
            ),
            {},
        ),
        "three_cuts": (
            lambda snr, a, b, c: snr * np.minimum(a, np.minimum(b.max(axis=0), c.sum(axis=0))) < 1,
            {
                "links": {
                    "a": _nakagami(6),
                    "b": {"count": 4, "mean_gain": 4},
                    "c": {"count": 3, "mean_gain": 25},
                }
            },
        ),
        "best_hdp1": ("hdp1", relays),
        "best_hdp2": ("hdp2", relays),
    }[case]


def reference_points():
    points = {}
    for row in exact.reference("networks").fillna("").itertuples():
        settings = {k: float(v) for k, v in (word.split("=") for word in row.settings.split())}
        point = Point(*reference_case(row.case, settings), row.snr_db, row.outage)
        name = f"{row.case} {row.settings} at {row.snr_db:.3g} dB"
        points[name] = point._replace(rate_bits=settings.get("rate_bits", 1))
    return points


def _links(**counts):
    return {"links": {name: {"count": count} if count else {} for name, count in counts.items()}}


def _product_below(count, level):
    """Pr(a product of unit exponentials < level), by inverting its Mellin transform."""

    def term(t):
        s = -0.8 + 1j * t
        return np.exp(count * special.loggamma(1 + s) - s * math.log(level)) / -s

    return integrate.quad(lambda t: term(t).real, 0, 30, limit=2000, epsabs=0)[0] / math.pi


def shapes(tail=1e-11):
    """Sums, ratios, products and ranks, each with about this outage."""
    low, high = special.gammaincinv(16, tail), special.gammainccinv(10, tail)
    ratio, rank = special.betaincinv(6, 5, tail), -math.log1p(-special.betaincinv(6, 7, tail))
    mean_db = special.ndtri(tail) * 6 * 8**0.5
    shadowed = {"fading": "lognormal", "sigma_db": 6} | _links(g=8)
    cases = {
        "a low sum of 16": (lambda g: g.sum(axis=0) < low, _links(g=16), tail),
        "a high sum of 10": (lambda g: g.sum(axis=0) > high, _links(g=10), tail),
        "a ratio of sums": (
            lambda a, b: a.sum(axis=0) / b.sum(axis=0) < ratio / (1 - ratio),
            _links(a=6, b=5),
            tail,
        ),
        "a lognormal product of 8": (
            lambda g: 10 * np.log10(g).sum(axis=0) < mean_db,
            shadowed,
            tail,
        ),
        "a Rayleigh product of 4": (
            lambda g: np.log(g).sum(axis=0) < -34,
            _links(g=4),
            _product_below(4, math.exp(-34)),
        ),
        "the sixth weakest of 12": (lambda g: np.sort(g, axis=0)[5] < rank, _links(g=12), tail),
        "a strong link": (lambda sd: sd > 48, {}, math.exp(-48)),
        "a narrow, deep band": (
            lambda sd, sr, rd: (np.abs(sr / 1e-9 - 1) < 0.01) | (sd + rd < 4e-6),
            {},
            2e-11 + 8e-12,
        ),
    }
    return {name: Point(f, channel, 0, truth) for name, (f, channel, truth) in cases.items()}


def ridges(t=1e-4):
    """Weak links that fail only near a ratio to one another. Below `t`, their density is flat."""

    def near(a, b, width=0.3):
        return np.abs(np.log(a / b)) < width

    def pair(a, b):
        return (a < t) & near(a, b)

    spread = 2 * math.sinh(0.3)
    cases = {
        "two like links": (pair, _links(a=None, b=None), spread * t**2 / 2),
        "three like links": (
            lambda a, b: pair(a, b).all(axis=0),
            _links(a=None, b=2),
            spread**2 * t**3 / 3,
        ),
        "a link near the square of another": (
            lambda a, b: (a < t) & near(a**2, b, 0.05),
            _links(a=None, b=None),
            2 * math.sinh(0.05) * t**3 / 3,
        ),
        "two like links, and one in a narrow band": (
            lambda a, b, c: pair(a, b) & near(c, t, 0.03),
            _links(a=None, b=None, c=None),
            spread * t**3 * math.sinh(0.03),
        ),
        "any of four like pairs": (
            lambda a, b: pair(a, b).any(axis=0),
            _links(a=4, b=4),
            2 * spread * t**2,
        ),
    }
    return {name: Point(f, channel, 0, truth) for name, (f, channel, truth) in cases.items()}


def large(links):
    """Networks of this many links, near 1e-12."""
    half = links // 2
    pair = -math.log1p(-(1e-12 ** (1 / half))) / 2
    hop = -math.log1p(-((1e-12 / (links // 4)) ** 0.25))
    low = special.gammaincinv(links, 1e-12)
    decodes = math.exp(-0.8)
    survivors = np.arange(half + 1)
    total = 1e-4 ** (16 / links) * links / 16
    all_df = (
        stats.binom.pmf(survivors, half, decodes) @ np.r_[1, special.gammainc(survivors[1:], total)]
    )
    cases = {
        "best relay": (
            lambda sr, rd: np.minimum(sr, rd).max(axis=0) < pair,
            _links(sr=half, rd=half),
            1e-12,
        ),
        "hops of four antennas": (
            lambda g: g.reshape(4, links // 4, -1).max(axis=0).min(axis=0) < hop,
            _links(g=links),
            1e-12,
        ),
        "a sum": (lambda g: g.sum(axis=0) < low, _links(g=links), 1e-12),
        "all relays that decode": (
            lambda sr, rd: (rd * (sr > 0.8)).sum(axis=0) < total,
            _links(sr=half, rd=half),
            all_df,
        ),
    }
    return {
        f"{name}, {links} links": Point(f, c, 0, truth) for name, (f, c, truth) in cases.items()
    }


def _random_part(rng, links, parallel):
    """A function of the gains, and its probability, for a random tree over these links."""
    if len(links) == 1:
        (link,), chance, kind = links, 10 ** -rng.uniform(0.5, 7), rng.random()
        low, high = 0, -math.log1p(-chance)
        if kind < 0.25:
            low, high = -math.log(chance), math.inf
        elif kind < 0.5:
            start = min(chance * rng.uniform(0.3, 3), 0.6)
            low, high = -math.log1p(-start), -math.log1p(-start - chance)
        return lambda g: (g[link] >= low) & (g[link] < high), chance
    cuts = rng.choice(np.arange(1, len(links)), min(rng.integers(1, 3), len(links) - 1), False)
    parts = [_random_part(rng, part, not parallel) for part in np.split(links, np.sort(cuts))]
    functions, chances = zip(*parts, strict=True)
    join = np.logical_and if parallel else np.logical_or
    chance = math.prod(chances) if parallel else -math.expm1(np.log1p(-np.array(chances)).sum())
    return lambda g: join.reduce([function(g) for function in functions]), chance


def random_network(seed):
    """A series-parallel network of 4 to 16 links that fail low, high or in a band."""
    rng = np.random.default_rng([seed, 1])
    size = int(rng.integers(4, 17))
    while True:
        function, chance = _random_part(rng, rng.permutation(size), rng.random() < 0.5)
        if 1e-12 < chance < 1e-6:
            return Point(partial(lambda g, f: f(g), f=function), _links(g=size), 0, chance)
