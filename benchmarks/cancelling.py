"""Signals that cancel: failures on a thin set in the middle of the law, deep and shallow."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from cases import cancelling, plain_counting, signals
from cases.networks import Point
from scipy import special

from .judging import judge, judge_many, summary
from .measure import Row, cost

# The sampler was tuned on models numbered below 2000.
MODELS = range(5000, 5200)
RTOL = 0.1


def by_hand() -> Iterator[Row]:
    """The reference cases, with angles declared as power gains."""
    verdicts = {name: judge(point, rtol=RTOL) for name, point in signals.by_hand().items()}
    work = f"{len(verdicts)} cancelling cases of `signals.csv`, at {RTOL:.0%}"
    yield from summary(work, verdicts, ok=1, error=2.5 * RTOL, most_cost=3)


def generated() -> Iterator[Row]:
    """Models that the sampler was not tuned on."""
    verdicts = judge_many(cancelling.random_model, MODELS, cancelling.family, rtol=RTOL)
    work = f"{len(MODELS)} random cancelling models, 1e-3 to 1e-12, at {RTOL:.0%}"
    yield from summary(work, verdicts, holding=0.9, ok=0.9, error=2.5 * RTOL)


def _sum(count: int, outage: float) -> Point:
    snr_db = -10 * math.log10(special.gammaincinv(count, outage))
    links = {"g": {"count": count}}
    return Point(lambda snr, g: snr * g.sum(axis=0) < 1, {"links": links}, snr_db, outage)


def _paths(count: int, outage: float) -> Point:
    def fails(snr: float, g: np.ndarray, angle: np.ndarray) -> np.ndarray:
        return snr * abs(signals.coefficient(g, angle).sum(axis=0)) ** 2 < count

    links = {"g": {"count": count}, "angle": signals.OWN_ANGLE | {"count": count}}
    return Point(fails, {"links": links}, -10 * math.log10(-math.log1p(-outage)), outage)


def shallow() -> Iterator[Row]:
    """Where counting is cheap, we may cost three times as much, and 5e7 more."""
    arrays, surfaces = signals.with_arrays(), signals.surfaces()
    cases = {
        "A sum of gains": (_sum(3, 0.02), 0.01),
        "Two waves": (cancelling.random_model(5018, depth=0.003), 0.05),
        "A 2 x 2 log det": (arrays["log_det rows=2 columns=2 bits=12 at 30 dB"], 0.03),
        "8 paths": (_paths(8, 0.001), 0.1),
        "A large sum of gains": (_sum(32, 0.01), 0.05),
        "32 paths": (_paths(32, 0.01), 0.05),
        "A blind surface of 32": (surfaces["blind_surface count=32 at 5 dB"], 0.05),
        "A very large sum of gains": (_sum(128, 0.1), 0.02),
    }
    for name, (point, rtol) in cases.items():
        draws = plain_counting.draws_needed(point.truth, rtol)
        counting, _ = cost(partial(plain_counting.counted, point, draws))
        ours, numbers = judge(point, rtol=rtol), plain_counting.numbers(point.channel)
        yield Row(
            f"{name} ({numbers} numbers), {point.truth:.1g} at {rtol:.0%}",
            "cost over 3 times counting's plus 5e7",
            ours.cost / (3 * counting + 0.05) if ours.ok else math.inf,
            f"{ours.cost * 1e9:.1e} beside {counting * 1e9:.1e}; off by {ours.error:.1%}",
            most=1,
        )


SECTIONS = (by_hand, generated, shallow)
