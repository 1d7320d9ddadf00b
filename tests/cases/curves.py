"""Random curves with exact values, whose ways of failing take over from one another.

Each way has links of its own, so they are independent. Each is placed so that it has a chosen
probability at a chosen SNR, near where the steepest one has the same.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

import relaylib


class Way(NamedTuple):
    """Whether its link's draws fail at a linear SNR, and the probability of that."""

    link: dict
    fails: Callable
    probability: Callable


def combining(rng):
    count = int(rng.integers(2, 13))
    return Way(
        {"count": count},
        lambda snr, x: snr * x.sum(axis=0) < 1,
        lambda snr: special.gammainc(count, 1 / snr),
    )


def relays(rng):
    """Each fails in one hop or the other, on all its antennas."""
    count, antennas = int(rng.integers(2, 5)), int(rng.integers(1, 3))

    def fails(snr, x):
        hops = x.reshape(2, antennas, count, -1).sum(axis=1)
        return snr * hops.min(axis=0).max(axis=0) < 1

    def probability(snr):
        hop = special.gammainc(antennas, 1 / snr)
        return (hop * (2 - hop)) ** count

    return Way({"shape": [2 * antennas, count]}, fails, probability)


def users(rng):
    """Any one of them fails on both its branches."""
    count = int(rng.integers(3, 9))
    return Way(
        {"shape": [2, count]},
        lambda snr, x: (snr * x.max(axis=0) < 1).any(axis=0),
        lambda snr: -np.expm1(count * np.log1p(-(np.expm1(-1 / snr) ** 2) * (1 - 1e-15))),
    )


def one_link(rng):
    return Way({}, lambda snr, x: snr * x < 1, lambda snr: -np.expm1(-1 / snr))


def interferer(rng):
    return Way({}, lambda snr, x: x > snr**0.05, lambda snr: np.exp(-(snr**0.05)))


def band(rng):
    return Way(
        {},
        lambda snr, x: (snr * x > 1) & (snr * x < 1.3),
        lambda snr: np.exp(-1 / snr) * -np.expm1(-0.3 / snr),
    )


def rising(rng):
    """It grows with the SNR, as under self-interference."""
    return Way(
        {"count": 2},
        lambda snr, x: x.sum(axis=0) < 1e-9 * snr,
        lambda snr: special.gammainc(2, 1e-9 * snr),
    )


def cancelling(rng):
    return Way(
        {"count": 2, "complex": True},
        lambda snr, x: snr * abs(x[0] - x[1]) ** 2 < 1,
        lambda snr: -np.expm1(-0.5 / snr),
    )


STEEP = combining, relays
OTHERS = combining, relays, users, one_link, interferer, band, rising, cancelling


def _snr_db_at(way, probability):
    def miss(snr_db):
        return np.log(way.probability(10 ** (snr_db / 10)) + 1e-300) - np.log(probability)

    return optimize.brentq(miss, *((-30, 90) if way.probability(1) < 1e-15 else (-10, 400)))


class Curve(NamedTuple):
    name: str
    function: Callable
    channel: dict
    snr_db: np.ndarray
    truth: np.ndarray

    def run(self, **keys):
        keys = {"rate_bits": 1, "snr_db": self.snr_db, "channel": self.channel} | keys
        return relaylib.outage(self.function, **keys)


def generated(seed):
    """A steep way, and another that meets it between 1e-5 and 1e-15."""
    rng = np.random.default_rng([7, seed])
    makers = STEEP[rng.integers(len(STEEP))], OTHERS[seed % len(OTHERS)]
    first, second = (make(rng) for make in makers)
    meeting = 10 ** rng.uniform(-15, -5)
    meeting_db = _snr_db_at(first, meeting)
    gain = 10 ** ((_snr_db_at(second, meeting) - meeting_db) / 10)

    def fails(snr, a, b):
        return first.fails(snr, a) | second.fails(gain * snr, b)

    step = rng.choice([1, 2, 3])
    snr_db = round(meeting_db) + step * np.arange(-6, 10)
    snr = 10 ** (snr_db / 10)
    one, other = first.probability(snr), second.probability(gain * snr)
    name = " or ".join(make.__name__ for make in makers)
    channel = {"links": {"a": first.link, "b": second.link}}
    return Curve(name, fails, channel, snr_db, one + other - one * other)
