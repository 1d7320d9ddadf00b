"""How often a right formula is accused, and how surely one that is 5% off is caught."""

import math
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from cases import exact
from cases.ergodic import rayleigh

import relaylib
from relaylib._analyses.results.outline import headline
from relaylib._analyses.results.verdicts import judge

from .measure import Row

SEEDS = range(200)
# Curves of 60 points, with outages that stay probabilities when they are 5% too high.
_LEVELS = {"rnsnr_db": range(60), "rate_bits": 0}
_SNRS = {"snr_db": range(5, 65), "rate_bits": 1}


def _direct(rnsnr: float) -> float:
    return -math.expm1(-1 / rnsnr)


def _hdp1(rnsnr: float) -> float:
    return float(exact.low_rate_outage({}, {}, {}, 10 * math.log10(rnsnr)))


def _two_hops(snr: float, rate_bits: float, sr: np.ndarray, rd: np.ndarray) -> np.ndarray:
    return snr * np.minimum(sr, rd) < 4**rate_bits - 1


_CURVES: dict[str, tuple[Callable[..., xr.Dataset], Callable[..., float], dict[str, Any]]] = {
    "hdp1, whose points share their draws": (partial(relaylib.outage, "hdp1"), _hdp1, _LEVELS),
    "a user's two hops": (
        partial(relaylib.outage, _two_hops),
        lambda snr: -math.expm1(-6 / snr),
        _SNRS,
    ),
    "ergodic rate of a link": (
        partial(relaylib.ergodic_rate, "direct", max_samples=8192),
        rayleigh,
        {"snr_db": range(-20, 40)},
    ),
}
# Its last points have few events or none, so it shows false alarms only.
_COUNTED = "plain counting, down to no evidence"
_CURVES[_COUNTED] = (
    partial(relaylib.outage, "direct", method="counting", max_samples=2**15),
    _direct,
    _LEVELS,
)


def _run(name: str, seed: int) -> tuple[bool, bool]:
    """Whether the right formula is accused anywhere, and both wrong ones everywhere."""
    analysis, formula, axes = _CURVES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = analysis(theory=formula, seed=seed, rtol=0.01, **axes)
    variable = headline(result)[0]
    simulated = [result[key].values for key in (variable, f"{variable}_low", f"{variable}_high")]
    wrong = [
        judge(factor * result["theory"].values, *simulated, result["flag"].values)
        for factor in (0.95, 1.05)
    ]
    return bool((result["theory_agrees"] == 0).any()), not np.any(wrong)


def rows() -> Iterator[Row]:
    """Shares of 200 runs, each of a 60-point curve at an rtol of 1%."""
    with ProcessPoolExecutor() as pool:
        for name in _CURVES:
            accused, caught = np.mean(list(pool.map(partial(_run, name), SEEDS)), axis=0)
            yield Row(name, "runs that accuse a right formula", accused, most=0.0099)
            if name != _COUNTED:
                yield Row(name, "runs that catch 5% off at every point", caught, least=1)
