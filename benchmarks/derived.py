"""Whether derived intervals hold, and what a distribution costs beside an outage."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from cases import derived, holds
from scipy import special

import relaylib

from .judging import warm_up
from .measure import Row, cost

HOLDING = "% of intervals that hold"
_CASES, _SIMULATED = 1000, 200
# A quantity that grows with the SNR, its channel, and thresholds in decibels.
_QUANTITIES = {
    "two hops": (lambda snr, sr, rd: snr * sr * rd / (sr + rd), {}, np.arange(-120, 1, 3)),
    "four branches": (
        lambda snr, sr, rd: snr * (sr + rd).sum(axis=0),
        {"relays": 2},
        np.arange(-27, 14),
    ),
    "a surface of 16": (
        lambda snr, sr, rd: snr * np.sqrt(sr * rd).sum(axis=0) ** 2,
        {"relays": 16},
        np.arange(6, 27),
    ),
}


def _holding(work: str, held: list) -> Row:
    return Row(work, HOLDING, 100 * np.mean(held), least=93)


def generated() -> Iterator[Row]:
    """On exact curves with noise of a known size. The seeds are not those of the tests."""
    seeds = range(1000, 1000 + _CASES)
    warnings.simplefilter("ignore", relaylib.PrecisionWarning)
    for step_db in (1, 10):
        for family in derived.CURVES:
            cases = [derived.crossing_case(family, step_db, seed) for seed in seeds]
            yield _holding(f"crossing, {family}, {step_db} dB", [holds(*case) for case in cases])
    for depth in (0, 0.05, 3):
        found = [derived.best_case(depth, seed) for seed in seeds]
        yield _holding(f"best, rising by {depth}", [holds(one, least) for one, least, _ in found])
        yield _holding("and its place", [holds(one, place, "split") for one, _, place in found])
    for name in derived.FUNCTIONS:
        yield _holding(f"derive, {name}", [holds(*derived.derive_case(name, s)) for s in seeds])


def _simulated(step_db: float, seed: int) -> tuple[bool, float, bool, bool]:
    """Two branches of Nakagami fading, whose copies are alike but drawn apart."""
    rng = np.random.default_rng(seed)
    m, level = rng.choice([0.5, 1, 2]), 10 ** rng.uniform(-8, -2)
    exact = -10 * np.log10(special.gammaincinv(2 * m, level) / m)
    grid = exact + step_db * (np.arange(-2, 2) + rng.random())
    result = relaylib.outage(
        lambda snr, sr, copy: snr * np.roll(sr, copy, axis=0)[:2].sum(axis=0) < 1,
        snr_db=grid,
        channel={"relays": 6, "fading": "nakagami", "m": m},
        parameters={"copy": [0, 2, 4]},
        seed=seed,
    )
    needed = relaylib.crossing(result, level)
    first, second = needed.isel(copy=0), needed.isel(copy=1)
    gain = relaylib.derive(lambda a, b: a - b, a=first, b=second)
    error = abs(first["snr_db"].item() - exact)
    return holds(first, exact), error, holds(relaylib.best(needed), exact), holds(gain, 0)


def simulated() -> Iterator[Row]:
    """From the sampler to the answer, at 1%."""
    for step_db in (1, 10):
        with ProcessPoolExecutor() as pool:
            found = pool.map(partial(_simulated, step_db), range(_SIMULATED))
            crossings, errors, bests, gains = map(list, zip(*found, strict=True))
        yield _holding(f"Simulated crossing, {step_db} dB", crossings)
        most = 0.05 if step_db == 1 else np.inf
        yield Row("its largest error", "dB", max(errors), most=most)
        yield _holding("the best of three equal ones", bests)
        yield _holding("the gain of one over another", gains)


def _fails(quantity: Callable, snr: float, sr: np.ndarray, rd: np.ndarray) -> np.ndarray:
    return quantity(snr, sr, rd) < 1


def distributions() -> Iterator[Row]:
    """Down to about 1e-12, at 1%, as the median of three seeds."""
    warm_up()
    for name, (quantity, channel, thresholds_db) in _QUANTITIES.items():
        fails = partial(_fails, quantity)
        ratios = []
        for seed in range(3):
            keys = {"channel": channel, "seed": seed}
            ours, _ = cost(
                partial(relaylib.cdf, quantity, snr_db=0, threshold_db=thresholds_db, **keys)
            )
            other, _ = cost(partial(relaylib.outage, fails, snr_db=-thresholds_db, **keys))
            ratios.append(ours / other)
        yield Row(f"cdf of {name}", "the same curve as an outage", np.median(ratios), most=1)


SECTIONS = (generated, simulated, distributions)
