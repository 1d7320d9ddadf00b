"""Whole figures, each beside the script that it replaces."""

import resource
import statistics
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from cases import curves, holds, large
from cases.figures import FIGURES

import relaylib
from relaylib._analyses.analysis import Flag

from .judging import warm_up
from .measure import Row, cost

_FLOOR, _SEEDS = 1e-12, range(3)
# So much of a cost, in 1e9 exponentials, does not count.
_FREE = 0.1
# The script is timed on this many of its draws, and scaled.
_TIMED_DRAWS = 10**5
_FINISHED = Flag.OK, Flag.BELOW_FLOOR
# The sampler was tuned on curves numbered below 2000.
_CURVES, _CURVES_RTOL = range(5000, 5096), 0.1


def _row(name: str, rtol: float, most: float) -> Row:
    warm_up()
    figure = FIGURES[name]
    share = min(_TIMED_DRAWS / figure.draws, 1)
    keys = {"rtol": rtol} | ({"floor": _FLOOR} if figure.is_probability else {})
    scripts, ours, unfinished = [], [], 0
    for seed in _SEEDS:
        scripts.append(cost(lambda: figure.script(share))[0] / share)
        spent, result = cost(lambda seed=seed: figure.run(seed=seed, **keys))
        ours.append(spent)
        unfinished += int((~result["flag"].isin(_FINISHED)).sum())
    script, spent = statistics.median(scripts), statistics.median(ours)
    detail = f"costs {spent:.2g} and {script:.2g}; {unfinished} points unfinished"
    ratio = float("inf") if unfinished else spent / script
    return Row(f"{name}, to {rtol:.0%}", "its script", ratio, detail, most=most + _FREE / script)


def rough() -> Iterator[Row]:
    """Probabilities to 10%."""
    return (_row(name, 0.1, 2) for name, figure in FIGURES.items() if figure.is_probability)


def fine() -> Iterator[Row]:
    """Probabilities to 1%."""
    return (_row(name, 0.01, 8) for name, figure in FIGURES.items() if figure.is_probability)


def means() -> Iterator[Row]:
    """Means to 1%."""
    return (_row(name, 0.01, 3) for name, figure in FIGURES.items() if not figure.is_probability)


def _median_cost(call: Callable[..., object]) -> float:
    return statistics.median(cost(partial(call, seed=seed))[0] for seed in _SEEDS)


def shares() -> Iterator[Row]:
    """What should cost no more than its parts."""
    warm_up()
    surfaces, harvesting = FIGURES["surfaces_rate"], FIGURES["harvesting"]
    keys = {"scheme": surfaces.function, "snr_db": 0, "channel": surfaces.channel}
    rate = partial(relaylib.epsilon_rate, **keys, epsilon=1e-5)
    point = partial(relaylib.outage, **keys, rate_bits=rate()["rate_bits"].item())
    ratio = _median_cost(rate) / _median_cost(point)
    yield Row("an epsilon-rate at 1e-5 through five surfaces", "the outage there", ratio, most=3)

    uneven = large.uneven()["A surface of 64 with unequal means"]
    grid = [uneven.snr_db - 1, uneven.snr_db]
    both, *each = (
        _median_cost(partial(uneven.run, snr_db=own, rtol=0.03)) for own in (grid, *grid)
    )
    yield Row("two SNRs of a surface with unequal means", "each alone", both / sum(each), most=1)

    relays = partial(FIGURES["best_af"].run, parameters={"relays": 8}, rtol=0.01, floor=_FLOOR)
    wide, narrow = (_median_cost(partial(relays, snr_db=range(end + 1))) for end in (100, 20))
    yield Row("eight relays up to 100 dB", "up to the floor, at 20 dB", wide / narrow, most=1.3)

    finer = dict.fromkeys(harvesting.parameters, np.linspace(0.1, 0.9, 18))
    grids = (finer, harvesting.parameters)
    many, few = (cost(partial(harvesting.run, parameters=own, rtol=0.1))[0] for own in grids)
    yield Row("harvesting on four times the points", "its own grid", many / few, most=4.4)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield Row("all figures so far", "peak memory, MB", peak, most=500)


def _judged(number: int) -> tuple[str, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A curve's name, and each point's flag, truth, relative error and whether it holds."""
    curve = curves.generated(number)
    with warnings.catch_warnings(action="ignore", category=relaylib.PrecisionWarning):
        result = curve.run(seed=number, rtol=_CURVES_RTOL, floor=_FLOOR)
    error = np.abs(result["outage"].to_numpy() / curve.truth - 1)
    flags = result["flag"].to_numpy()
    return f"{curve.name} {number}", flags, curve.truth, error, holds(result, curve.truth)


def coverage() -> Iterator[Row]:
    """Curves that the sampler was not tuned on, whose ways of failing take turns."""
    with ProcessPoolExecutor() as pool:
        names, *parts = zip(*pool.map(_judged, _CURVES), strict=True)
    flags, truth, error, held = map(np.array, parts)
    is_below, is_ok = flags == Flag.BELOW_FLOOR, flags == Flag.OK
    work = f"{len(_CURVES)} random curves, at {_CURVES_RTOL:.0%}"
    detail = f"of {np.sum(~is_below)} above the floor"
    yield Row(work, "share of intervals that hold", held[~is_below].mean(), detail, least=0.93)
    yield Row("the same", "share flagged ok", is_ok[~is_below].mean(), least=0.98)
    errors = np.where(is_ok, error, 0).max(axis=1)
    worst = errors.max(), names[errors.argmax()]
    yield Row("the same", "worst relative error of those", *worst, most=2.5 * _CURVES_RTOL)
    lost = np.sum(is_below & (truth > 2 * _FLOOR))
    yield Row("the same", "points wrongly below the floor", lost, f"of {is_below.sum()}", most=0)


SECTIONS = rough, fine, means, shares, coverage
