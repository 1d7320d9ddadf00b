"""Estimates beside exact values: whether their intervals hold, and what they cost."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from cases import holds
from cases.networks import Point
from numpy.typing import ArrayLike

import relaylib
from relaylib._analyses.analysis import Flag

from .measure import COST, Row, cost


class Verdict(NamedTuple):
    """On one call. Of a curve, every point must hold or be ok, and the error is the worst."""

    holds: bool
    ok: bool
    error: float
    cost: float


@cache
def warm_up() -> None:
    """Pay for the imports before anything is timed."""
    rician = {"fading": "rician", "k_factor_db": 6}
    relaylib.outage(lambda snr, sd: snr * sd < 1, rate_bits=1, snr_db=0, channel=rician, rtol=0.1)


def judge_call(call: Callable[[], xr.Dataset], truth: ArrayLike, name: str = "outage") -> Verdict:
    """Judge the variable `name` of what a call returns."""
    warm_up()
    with warnings.catch_warnings(action="ignore", category=relaylib.PrecisionWarning):
        spent, result = cost(call)
    in_decibels = name.endswith("_db")
    value = 10 ** (result[name].to_numpy() / 10) if in_decibels else result[name].to_numpy()
    return Verdict(
        holds=bool(holds(result, 10 * np.log10(truth) if in_decibels else truth, name).all()),
        ok=bool((result["flag"] == Flag.OK).all()),
        error=float(np.abs(value / truth - 1).max()),
        cost=spent,
    )


def judge(point: Point, **options: Any) -> Verdict:
    """Judge one point, with these options of `outage`."""
    return judge_call(partial(point.run, **options), point.truth)


def _judge_numbered(model: Callable[[int], Point], number: int, **options: Any) -> Verdict:
    return judge(model(number), seed=number, **options)


def judge_many(
    model: Callable[[int], Point],
    numbers: Sequence[int],
    family: Callable[[int], str] = lambda number: "model",
    **options: Any,
) -> dict[str, Verdict]:
    """Judge a generator's models on all cores, each with a seed of its own."""
    with ProcessPoolExecutor() as pool:
        verdicts = pool.map(partial(_judge_numbered, model, **options), numbers)
        return {f"{family(n)} {n}": verdict for n, verdict in zip(numbers, verdicts, strict=True)}


def summary(
    work: str,
    verdicts: Mapping[str, Verdict],
    *,
    error: float,
    holding: float = -np.inf,
    ok: float = -np.inf,
    median_cost: float = np.inf,
    most_cost: float = np.inf,
) -> Iterator[Row]:
    """Coverage, flags, the worst point that is flagged ok, and the cost, each with its target."""
    missing = [name for name, verdict in verdicts.items() if not verdict.holds]
    flagged = [name for name, verdict in verdicts.items() if not verdict.ok]
    for subject, beside, names, least in (
        (work, "share of intervals that hold", missing, holding),
        ("the same", "share flagged ok", flagged, ok),
    ):
        detail = "not " + "; ".join(names) if names else ""
        yield Row(subject, beside, (len(verdicts) - len(names)) / len(verdicts), detail, least)
    errors = [(verdict.error, name) for name, verdict in verdicts.items() if verdict.ok]
    worst = max(errors, default=(np.nan, "none is ok"))
    yield Row("the same", "worst relative error of those", *worst, most=error)
    costs = [(verdict.cost, name) for name, verdict in verdicts.items()]
    median = float(np.median([spent for spent, _ in costs]))
    yield Row("the same", f"median {COST}", median, most=median_cost)
    yield Row("the same", f"worst {COST}", *max(costs), most=most_cost)
