"""How much quicker two processes make a library call, and that they change no bit."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr
from joblib import cpu_count

import relaylib

from .measure import Row, best_times

# A worker takes a second or two to start, so only a call this long has a target.
_LONG_S = 10
BEST_AF_RELAY = {
    "name": "best_af",
    "mutual_information": lambda snr, sr, rd: (
        np.log2(1 + (snr**2 * sr * rd / (snr * (sr + rd) + 1)).max(axis=0)) / 2
    ),
}


def _relays(count: int | str) -> dict[str, object]:
    return {"links": {"sr": {"count": count}, "rd": {"count": count}}}


_outage = partial(relaylib.outage, BEST_AF_RELAY, rate_bits=1)
CALLS = {
    "a curve of 8 SNRs, best of 4 AF relays": partial(
        _outage, snr_db=range(5, 45, 5), channel=_relays(4)
    ),
    "a sweep from 2 to 8 AF relays": partial(
        _outage, snr_db=20, channel=_relays("relays"), parameters={"relays": range(2, 9)}
    ),
}


def _seconds(call: Callable[..., xr.Dataset]) -> list[float]:
    """With one process, and with two."""
    results: list[xr.Dataset] = []
    runs = (lambda n=n: results.append(call(workers=n)) for n in (1, 2))
    seconds = best_times(*runs, repeats=2)
    for result in results:
        xr.testing.assert_identical(result, results[0])
    return seconds


def rows() -> Iterator[Row]:
    """Nothing on a machine with one core."""
    if cpu_count() < 2:
        return
    for name, call in CALLS.items():
        for rtol in (0.01, 0.0025):
            one, two = _seconds(partial(call, rtol=rtol))
            detail, least = f"{one:.1f} s to {two:.1f} s", 1.6 if one > _LONG_S else -math.inf
            yield Row(f"workers=2: {name}, at {rtol:.2%}", "workers=1", one / two, detail, least)
