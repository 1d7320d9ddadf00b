"""Error rates and averages: their cost beside plain averaging, and their coverage."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial, wraps
from typing import Any

import numpy as np
import xarray as xr
from cases import bands, holds, means

import relaylib

from .measure import Row, cost

_BESIDE = "cost, in 1e9 exponentials"
_PLAIN_DRAWS = 2**20
_GENERATED = range(1000, 1200)


def _plain(case: means.Case) -> float:
    """The cost of 1% by plain averaging, which sees nothing here, from its speed and variance."""

    def counted() -> xr.Dataset:
        with warnings.catch_warnings(action="ignore"):
            return case.run(method="counting", max_samples=_PLAIN_DRAWS)

    @wraps(case.function)
    def squared(**arguments: Any) -> Any:
        return case.function(**arguments) ** 2.0

    spent, result = cost(counted)
    square = relaylib.error_rate(squared, **case.keys, rtol=0.1)["error_rate"].item()
    draws = (1.96 / 0.01) ** 2 * (square / case.truth**2 - 1)
    return float(spent * draws / result["samples"].item())


def _error_rates() -> Iterator[Row]:
    deep = {name: case for name, case in means.reference().items() if case.truth < 1e-11}
    for most, cases in ((0.3, deep), (0.5, means.simulated())):
        for name, case in cases.items():
            spent, result = cost(case.run)
            error = result["error_rate"].item() / case.truth - 1
            yield Row(f"{name}, at 1%", _BESIDE, spent, f"off by {error:.1%}", most=most)
            yield Row("the same", "times cheaper than plain averaging", _plain(case) / spent)
    for name, case in deep.items():
        curve = np.linspace(0, case.keys["snr_db"], 31)
        spent = cost(partial(case.run, snr_db=curve))[0]
        yield Row(f"31 SNRs up to {name}, at 1%", _BESIDE, spent, most=1)


def _averages() -> Iterator[Row]:
    for name, case in means.AVERAGES.items():
        rtol = 0.1 if "cancel" in name and case.truth else 0.01
        yield Row(f"Average: {name}, at {rtol:.0%}", _BESIDE, cost(partial(case.run, rtol=rtol))[0])


def _generated_holds(generate: Callable[[int], means.Case], seed: int) -> bool:
    case = generate(seed)
    with warnings.catch_warnings(action="ignore"):
        return bool(holds(case.run(seed=seed, rtol=0.03, max_samples=2**18), case.truth))


def rows() -> Iterator[Row]:
    """Single points, whole curves, and cases made from seeds that nothing was tuned on."""
    means.generated_error_rate(0).run(rtol=0.5)  # The imports.
    yield from _error_rates()
    yield from _averages()
    with ProcessPoolExecutor() as pool:
        for generate in (
            means.generated_error_rate,
            means.generated_average,
            bands.generated,
        ):
            held = float(np.mean(list(pool.map(partial(_generated_holds, generate), _GENERATED))))
            work = f"{len(_GENERATED)} cases of `{generate.__name__}`"
            yield Row(work, "share of intervals that hold", held, least=0.92)
