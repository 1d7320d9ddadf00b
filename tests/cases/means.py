"""Error rates and averages with exact values, for the tests and the benchmarks."""

import csv
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import relaylib
from relaylib import bit_error, block_error

REFERENCE = Path(__file__).parents[1] / "reference" / "signals.csv"


class Case(NamedTuple):
    analysis: str
    function: Callable[..., Any]
    keys: dict
    truth: float

    def run(self, **keys):
        return getattr(relaylib, self.analysis)(self.function, **self.keys | keys)


def branches(count, **law):
    return {"links": {"h": {"count": count, **law}}}


def bpsk_sum(snr, h):
    return bit_error(snr * h.sum(axis=0), "bpsk")


def bpsk_best_af(snr, sr, rd):
    first, second = snr * sr, snr * rd
    return bit_error((first * second / (first + second + 1)).max(axis=0), "bpsk")


def block_error_sum(snr, rate_bits, h, length=200):
    return block_error(snr * h.sum(axis=0), rate_bits, length)


def simulated_bpsk(snr, h, noise):
    return np.sqrt(2 * snr * h.sum(axis=0)) + noise < 0


def simulated_coherent(snr, h, noise):
    return (h.conj() * (np.sqrt(snr) * h + noise)).sum(axis=0).real < 0


def combined_bpsk(snr, order):
    """Over a gamma gain of this shape, whose scale is the SNR."""
    return special.betainc(order, 0.5, 1 / (1 + snr)) / 2


def reference():
    """The error rates of the reference table, by case and SNR."""
    cases = {}
    with REFERENCE.open() as table:
        rows = list(csv.DictReader(table))
    for row in rows:
        if function := {f.__name__: f for f in (bpsk_sum, bpsk_best_af, block_error_sum)}.get(
            row["case"]
        ):
            given = {k: int(v) for k, v in (pair.split("=") for pair in row["parameters"].split())}
            channel = branches(given["count"]) if "count" in given else given
            keys = {"snr_db": float(row["snr_db"]), "channel": channel}
            keys |= {"rate_bits": given["bits"]} if "bits" in given else {}
            name = f"{row['case']} at {row['snr_db']} dB"
            cases[name] = Case("error_rate", function, keys, float(row["value"]))
    return cases


def simulated():
    """Functions that return True for an error, near 1e-12."""
    normal = branches(4) | {"variables": {"noise": {"law": "normal"}}}
    pair = {"count": 2, "complex": True}
    return {
        "the noise as a normal variable": Case(
            "error_rate",
            simulated_bpsk,
            {"snr_db": 28, "channel": normal},
            combined_bpsk(10**2.8, 4),
        ),
        "the noise as a complex link": Case(
            "error_rate",
            simulated_coherent,
            {"snr_db": 56, "channel": {"links": {"h": pair, "noise": pair}}},
            combined_bpsk(10**5.6, 2),
        ),
    }


def _average(function, truth, snr_db=0, channel=None):
    return Case("average", function, {"snr_db": snr_db, "channel": channel}, truth)


def decay(snr, h):
    return np.exp(-snr * h.sum(axis=0))


def _cancelling(snr, h):
    return np.exp(-snr * abs(h[0] - h[1]) ** 2)


def stream_noise(h):
    matrix = np.moveaxis(h, -1, 0)
    return np.linalg.inv(matrix.conj().swapaxes(1, 2) @ matrix)[:, 0, 0].real


def matrix(rows, columns):
    return {"links": {"h": {"shape": [rows, columns], "complex": True}}}


PAIR = branches(2, complex=True)
AVERAGES = {
    "negative": _average(lambda sd: np.log(sd), -np.euler_gamma),
    "zero by cancellation": _average(
        lambda snr, sd, sr: np.log2((1 + snr * sd) / (1 + snr * sr)), 0, 20
    ),
    "a heavy tail": _average(lambda sd: -(sd**-0.7), -special.gamma(0.3)),
    "the inverse of a sum": _average(lambda sd, sr: 1 / (sd + sr), 1),
    "one deep fade": _average(lambda snr, sd: np.exp(-snr * sd), 1 / (1 + 1e12), 120),
    "four deep fades": _average(decay, 1001.0**-4, 30, branches(4)),
    "a fade beyond the guards": _average(
        decay, (1 + 1e6 / 8) ** -8, 60, branches(1, fading="nakagami", m=8)
    ),
    "rare fades of either sign": _average(
        lambda snr, sd, sr: np.exp(-snr * sd) - 3 * np.exp(-snr * sr), -2 / (1 + 1e8), 80
    ),
    "signals that cancel": _average(_cancelling, 1 / (1 + 2e7), 70, PAIR),
    "cancelling over a floor": _average(
        lambda snr, h: 1e-7 + _cancelling(snr, h), 1e-7 + 1 / (1 + 2e7), 70, PAIR
    ),
    "a tall matrix": _average(stream_noise, 1 / 2, 0, matrix(4, 2)),
    "a rare state": _average(
        lambda sd, state: sd * (1 - 2e6 * state),
        -1,
        0,
        {"variables": {"state": {"law": "bernoulli", "p": 1e-6}}},
    ),
    "a sum of 256": _average(decay, 1.1**-256, -10, branches(256)),
}
# Name: the function, the channel, and whether the lower and the upper end are open.
NO_MEAN = {
    "1 / gain": (lambda sd: 1 / sd, None, (False, True)),
    "negative": (lambda sd, sr: sr - 1 / sd, None, (True, False)),
    "both ways": (lambda sd, sr: 1 / sd - 1 / sr, None, (True, True)),
    "faint": (lambda sd, sr, rd: sr * rd + 1e-9 / sd, None, (False, True)),
    "a delay, which rounds": (lambda sd: 1 / np.log2(1 + 100 * sd), None, (False, True)),
    "in strong fades": (lambda sd: np.exp(sd), None, (False, True)),
    "in two fades at once": (lambda sd, sr: (sd + sr) ** -2.0, None, (False, True)),
    "on a sheet": (lambda h: abs(h[0] - h[1]) ** -2.0, PAIR, (False, True)),
    "a square matrix": (lambda h: 1 + 1e-4 * stream_noise(h), matrix(2, 2), (False, True)),
}


def _gamma_branches(rng):
    count, m = int(rng.integers(1, 7)), float(rng.choice([0.5, 1, 1, 2, 3.5]))
    return count, m, branches(count, fading="nakagami", m=m)


def _snr_db_for(rng, order, m):
    """One at which a fade of this order has a chance between 1e-1 and 1e-12."""
    return round(10 * math.log10(m * (10 ** (rng.uniform(1, 12) / order) - 1)), 2)


def generated_error_rate(seed):
    """Combining, selection or two hops over Nakagami links, with or without a floor."""
    rng = np.random.default_rng([1, seed])
    count, m, channel = _gamma_branches(rng)
    form, floor = rng.integers(4), rng.choice([0, 0, 10 ** -rng.uniform(4, 11)])
    snr_db = _snr_db_for(rng, m if form == 2 else count * m, m)
    scale = 10 ** (snr_db / 10) / m

    def errors(snr, h):
        if form == 0:
            return bpsk_sum(snr, h)
        if form == 1:
            return bit_error(snr * h.max(axis=0), "bpsk")
        if form == 2:  # An odd number of hops flips the bit.
            return -np.expm1(np.log1p(-2 * bit_error(snr * h, "bpsk")).sum(axis=0)) / 2
        return decay(snr, h) / 2

    noise = np.geomspace(1e-12, 40, 20001)
    best = stats.gamma.cdf(noise**2 / 2 / scale, m) ** count * stats.norm.pdf(noise) * noise
    truth = [
        combined_bpsk(scale, count * m),
        best.sum() * math.log(noise[1] / noise[0]),
        -math.expm1(count * math.log1p(-2 * combined_bpsk(scale, m))) / 2,
        (1 + scale) ** (-count * m) / 2,
    ][form]
    keys = {"snr_db": snr_db, "channel": channel}
    return Case("error_rate", lambda snr, h: floor + errors(snr, h), keys, floor + truth)


def generated_average(seed):
    """Powers, logarithms, rare fades and their differences, and signals that cancel."""
    rng = np.random.default_rng([2, seed])
    count, m, channel = _gamma_branches(rng)
    order, form, factor = count * m, rng.integers(6), rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 6)
    power, shift = rng.uniform(-0.6 * order, 4), rng.uniform(-1, 1)
    snr_db = _snr_db_for(rng, m if form == 4 else order, m)
    snr = 10 ** (snr_db / 10)
    if form == 5:
        channel, snr_db = branches(count + 1, complex=True), round(rng.uniform(10, 70), 2)
    log_mean = special.digamma(order) - math.log(m)
    function, truth = [
        (lambda snr, h: h.sum(axis=0) ** power, special.poch(order, power) / m**power),
        (lambda snr, h: np.log(h.sum(axis=0)) - log_mean + shift**3, shift**3),
        (decay, (1 + snr / m) ** -order),
        (
            lambda snr, h: decay(snr, h) - 2 * decay(2 * snr, h),
            (1 + snr / m) ** -order - 2 * (1 + 2 * snr / m) ** -order,
        ),
        (lambda snr, h: np.exp(-snr * h).sum(axis=0), count * (1 + snr / m) ** -m),
        (
            lambda snr, h: np.exp(-snr * abs(h.sum(axis=0)) ** 2),
            1 / (1 + (count + 1) * 10 ** (snr_db / 10)),
        ),
    ][form]
    return _average(lambda snr, h: factor * function(snr, h), factor * truth, snr_db, channel)
