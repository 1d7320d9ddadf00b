"""What a point or a curve costs on many links, and the slowest calls of built-in schemes.

A cost is the number of exponentials that NumPy draws in the same processor time, pilots included.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from cases import networks

import relaylib

from .judging import judge, summary, warm_up
from .measure import COST, Row, cost, usage

_RICIAN = {"fading": "rician", "k_factor_db": 6}
_MEMORY = """
import warnings
import numpy, relaylib
warnings.simplefilter("ignore")
def best(snr, sr, rd):
    return snr * numpy.minimum(sr, rd).max(axis=0) < 1
relaylib.outage(
    best, rate_bits=1, snr_db=[5, 6, 7], channel=dict(relays=32), rtol=1e-6, max_samples={samples}
)
"""


def _precise_cost(call: Callable[[], xr.Dataset]) -> float:
    """A point that misses its precision is an error."""
    warm_up()
    with warnings.catch_warnings(action="error", category=relaylib.PrecisionWarning):
        return cost(call)[0]


def points() -> Iterator[Row]:
    """Single points, beside their exact values."""
    for work, cases, rtol, most in (
        ("Each point of `networks.csv`", networks.reference_points(), 0.01, 1),
        ("Sums, ratios, products and ranks", networks.shapes(), 0.01, 1),
        ("Four networks of 32 links near 1e-12", networks.large(32), 0.03, 3),
    ):
        verdicts = {name: judge(point, rtol=rtol) for name, point in cases.items()}
        yield from summary(f"{work}, at {rtol:.0%}", verdicts, ok=1, error=3 * rtol, most_cost=most)


def _own_af(snr: float, sd: np.ndarray, sr: np.ndarray, rd: np.ndarray) -> np.ndarray:
    return np.log2(1 + snr * sd + networks.amplified(snr * sr, snr * rd)) / 2


def _curve_calls() -> dict[str, tuple[Callable[[], xr.Dataset], float]]:
    """Each call, and the most that it may cost."""
    outage, dmt = relaylib.outage, relaylib.dmt
    best_af = networks.reference_points()["best_af K=4 x=3 at 30 dB"]
    slopes = {"multiplexing_gain": [0.25, 0.5, 0.75], "snr_db": [20, 40, 60]}
    shadowed = {"fading": "lognormal", "sigma_db": 3}
    return {
        "Best-of-four AF (9 links), 31 SNRs down to 1e-12": (
            partial(best_af.run, snr_db=range(31)),
            1,
        ),
        "AF as a user's function, 0 to 60 dB, 61 points": (
            partial(outage, _own_af, rate_bits=1, snr_db=range(61)),
            0.3,
        ),
        '`dmt("hd_cutset")`, Rician 6 dB, 3 gains at 3 SNRs': (
            partial(dmt, "hd_cutset", channel=_RICIAN, **slopes),
            1,
        ),
        '`outage("af")` at 2,000 SNRs from 0 to 60 dB': (
            partial(outage, "af", rate_bits=1, snr_db=np.linspace(0, 60, 2000)),
            1,
        ),
        '`outage("hd_cutset")`, lognormal 3 dB, 3 bits, RNSNR 0 to 20 dB': (
            partial(outage, "hd_cutset", rate_bits=3, rnsnr_db=range(21), channel=shadowed),
            1,
        ),
    }


def curves() -> Iterator[Row]:
    """Whole curves."""
    for work, (call, most) in _curve_calls().items():
        yield Row(f"{work}, at 1%", COST, _precise_cost(call), most=most)


def _own_hdp1(rate_bits: float, sd: np.ndarray, sr: np.ndarray, rd: np.ndarray) -> np.ndarray:
    least = relaylib.required_rnsnr("hdp1", rate_bits=rate_bits, sd=sd, sr=sr, rd=rd)
    return np.atleast_2d(least).min(axis=0)


def samplers() -> Iterator[Row]:
    """Each special sampler beside the adaptive sampler, which gets the same formula as a user's."""
    calls = {
        "Radial: HDP1, 0 to 60 dB": ({}, range(61)),
        "Cells: HDP1, Rician 6 dB, 0 to 50 dB": (_RICIAN, range(51)),
        "Staircase: HDP1, 8 relays, 20 dB": ({"relays": 8}, 20),
    }
    for work, (channel, levels) in calls.items():
        call = partial(relaylib.outage, rate_bits=3, rnsnr_db=levels, channel=channel)
        special, general = (_precise_cost(partial(call, scheme)) for scheme in ("hdp1", _own_hdp1))
        yield Row(work, "times faster than the adaptive sampler", general / special, least=2)


def memory() -> Iterator[Row]:
    """It must not grow with the draws."""
    with tempfile.TemporaryDirectory() as folder:
        few, many = (
            usage([sys.executable, "-c", _MEMORY.format(samples=n)], Path(folder))
            for n in (2**16, 2**20)
        )
    work = "Best of 32 relays (64 links), 3 SNRs, 2^20 draws"
    yield Row(work, "peak memory, MB", many.peak_mb, most=500)
    yield Row("the same", "memory over that of 2^16 draws", many.peak_mb / few.peak_mb, most=1.05)


SECTIONS = (points, curves, samplers, memory)
