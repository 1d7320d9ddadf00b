"""Matrices, estimates, correlated entries and variables, beside exact values and plain counting."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from cases import arrays, plain_counting, signals

from .judging import judge, judge_many, summary
from .measure import COST, Row, cost, usage

# The sampler was tuned on models numbered below 2000.
MODELS = range(5000, 5100)
# Plain counting is timed on this many draws, and scaled to as many as it would need.
_TIMED_DRAWS = 2**15
_MEMORY = """
import warnings
import numpy, relaylib
warnings.simplefilter("ignore", relaylib.PrecisionWarning)
relaylib.outage(
    {function}, rate_bits=1, snr_db={snr_db}, channel=dict(links={links}), max_samples=2**16
)
"""


def reference() -> Iterator[Row]:
    """Each array case of signals.csv."""
    verdicts = {}
    for name, point in signals.with_arrays().items():
        verdict = verdicts[name] = judge(point, rtol=0.02)
        counting, _ = cost(partial(plain_counting.counted, point, _TIMED_DRAWS))
        counting *= plain_counting.draws_needed(point.truth, 0.02) / _TIMED_DRAWS
        detail = f"counting would cost {counting:.2g}"
        yield Row(f"{name}, at 2%", COST, verdict.cost, detail, most=1)
    yield from summary("All of these", verdicts, ok=1, error=0.05)


def variables() -> Iterator[Row]:
    """Rare values are found as deep fades are."""
    verdicts = {name: judge(point, rtol=0.02) for name, point in signals.rare_values().items()}
    work = "A blockage, a cell's edge and an empty field near 1e-9, at 2%"
    yield from summary(work, verdicts, ok=1, error=0.05)


def generated() -> Iterator[Row]:
    """Models that the sampler was not tuned on."""
    verdicts = judge_many(arrays.random_model, MODELS, arrays.family, rtol=0.05, max_samples=2**21)
    work = f"{len(MODELS)} random array models, 1e-3 to 1e-12, at 5%"
    yield from summary(work, verdicts, holding=0.92, ok=0.9, error=0.125)


def memory() -> Iterator[Row]:
    """The largest draws that are allowed."""
    gains = {"count": 2048}
    cases = {
        "A surface of 2,048": (
            "lambda snr, f, g: snr * numpy.sqrt(f * g).sum(axis=0) ** 2 < 1",
            -63.2,
            {"f": gains, "g": gains},
        ),
        "The power of a 64 x 32 complex matrix": (
            "lambda snr, h: snr * (abs(h) ** 2).sum(axis=(0, 1)) < 1",
            -32.5,
            {"h": {"complex": True, "shape": [64, 32]}},
        ),
    }
    for work, (function, snr_db, links) in cases.items():
        script = _MEMORY.format(function=function, snr_db=snr_db, links=links)
        with tempfile.TemporaryDirectory() as folder:
            used = usage([sys.executable, "-c", script], Path(folder))
        yield Row(f"{work} (4,096 numbers)", "peak memory, MB", used.peak_mb, most=500)


SECTIONS = (reference, variables, generated, memory)
