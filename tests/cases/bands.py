"""Means that rare events carry, with exact values, for the tests and the benchmarks.

Each is a background plus a height times an event that `outage` finds. The two are independent.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cases.means import Case

SNR_DB = 80
SNR = 10 ** (SNR_DB / 10)


class Event(NamedTuple):
    """`holds` takes the SNR and the link or variable `x`."""

    holds: Callable
    x: dict
    probability: float


def _between(low, high):
    return math.exp(-low) * -math.expm1(low - high)


def _bands(lows, highs, count):
    """The first few of so many gains each lie in a band."""
    low, high = np.array([lows, highs])[..., None]
    return Event(
        lambda snr, x: ((x[: len(low)] > low) & (x[: len(low)] < high)).all(axis=0),
        {"count": count},
        math.prod(map(_between, lows, highs)),
    )


def middle_band(rng):
    low = rng.uniform(0.2, 2)
    return _bands([low], [low + 10 ** rng.uniform(-4, -3)], 1)


def weak_band(rng):
    low = 10 ** rng.uniform(-14, -4)
    return _bands([low], [low * rng.uniform(1.02, 1.2)], int(rng.choice([1, 3, 12])))


def strong_band(rng):
    low = rng.uniform(8, 25)
    return _bands([low], [low + rng.uniform(0.02, 0.2)], int(rng.choice([1, 3, 12])))


def two_middle_bands(rng):
    lows = rng.uniform(0.2, 1.5, 2)
    return _bands(lows, lows + rng.uniform(0.01, 0.03, 2), 2)


def octaves(rng):
    lows = 10 ** rng.uniform(-5, -1, rng.integers(2, 4))
    return _bands(lows, 2 * lows, 4)


def far_tail(rng):
    if rng.random() < 0.5:
        return _bands([0], [10 ** rng.uniform(-90, -35)], 2)
    return _bands([rng.uniform(80, 300)], [math.inf], 2)


def many_weak_links(rng):
    count = int(rng.integers(3, 9))
    return _bands([0] * count, [10 ** rng.uniform(-3, -1)] * count, 8)


def rare_value(rng):
    p = 10 ** rng.uniform(-14, -5)
    return Event(lambda snr, x: x.all(axis=0), {"law": "bernoulli", "p": p**0.5, "count": 2}, p)


def rare_state(rng):
    """The background differs on its two sides."""
    edge, width = rng.uniform(0.2, 0.8), 10 ** rng.uniform(-10, -6)
    return Event(lambda snr, x: (x > edge) & (x < edge + width), {"law": "uniform"}, width), edge


def cancelling(rng):
    level = 10 ** rng.uniform(-1, 1)
    return Event(
        lambda snr, x: snr * abs(x[0] - x[1]) ** 2 < level,
        {"count": 2, "complex": True},
        -math.expm1(-level / SNR / 2),
    )


EVENTS = (
    middle_band,
    weak_band,
    strong_band,
    two_middle_bands,
    octaves,
    far_tail,
    many_weak_links,
    rare_value,
    rare_state,
    cancelling,
)
# Positive functions of two more gains, whose means are 1.
BACKGROUNDS = (
    lambda g: np.ones(g.shape[1]),
    lambda g: g[0],
    lambda g: 1 / (g[0] + g[1]),
    lambda g: 1001 * np.exp(-1000 * g[0]),
)


def generated(seed, analysis="average", make=None):
    """A case for one of the analyses that are means. That of `delay_limited` is in decibels."""
    rng = np.random.default_rng([3, seed])
    make = make or EVENTS[seed % len(EVENTS)]
    event, edge = make(rng) if make is rare_state else (make(rng), None)
    background = BACKGROUNDS[rng.integers(len(BACKGROUNDS))]
    share = 10 ** rng.uniform(-0.7, 0.7) * (rng.choice([-1, 1]) if analysis == "average" else 1)
    height, unit = share / event.probability, 1.0
    if analysis in ("error_rate", "ergodic_rate"):
        unit = min(10 ** rng.uniform(-4, 0) / height, 1e-4)

    def value(snr, g, x):
        step = 1 if edge is None else (x > edge) * (0.5 / (1 - edge)) + 0.5
        found = unit * (background(g) * step + height * event.holds(snr, x))
        return np.minimum(found, 1) if analysis == "error_rate" else found

    channel = {"links": {"g": {"count": 2}}}
    channel.setdefault("variables" if "law" in event.x else "links", {})["x"] = event.x
    truth, keys = unit * (1 + share), {"snr_db": SNR_DB, "channel": channel}
    if analysis == "delay_limited":
        scheme = {"name": "mine", "required_rnsnr": lambda g, x: value(SNR, g, x)}
        return Case(analysis, scheme, {"rate_bits": 1, "channel": channel}, 10 * math.log10(truth))
    kind = "mutual_information" if analysis == "ergodic_rate" else analysis
    return Case(analysis, {"name": "mine", kind: value}, keys, truth)
