"""What the checks on a user's function cost, beside the function and its simulation."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import relaylib
from relaylib._schemes.spec import as_scheme

from .measure import Row, best_times

SOURCE = """
import numpy as np

def fails(snr, rate_bits, sd, sr, rd, share=1):
    first, second = share * snr * sr, snr * rd
    relayed = (first * second / (first + second + 1)).max(axis=0)
    return np.log2(1 + snr * sd + relayed) / 2 < rate_bits
"""
RNG = np.random.default_rng(0)
CALLS, VALUES = 256, 100
SMALL_CALLS = 4096


def rows() -> Iterator[Row]:
    """Each call's overhead, and the probing of one more value of a parameter."""
    relays = [relaylib.Rayleigh()] * 4
    channel = relaylib.Channel(sd=relaylib.Rayleigh(), sr=relays, rd=relays)
    fades, few = (channel.fades(RNG.random((channel.size, draws))) for draws in (8192, 256))
    snrs = np.geomspace(1, 1e4, SMALL_CALLS).tolist()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(SOURCE)
        entry = {"name": "mine", "outage": f"{folder}/mine.py:fails"}
        scheme = as_scheme(entry)
        plain, checked = scheme.load(), scheme.bind(channel, {}, False).evaluate

        def sweep() -> None:
            fresh = as_scheme(entry)
            for share in range(VALUES):
                fresh.bind(channel, {"share": share + 1}, False).code()

        bare, watched, bare_few, watched_few, probing, point = best_times(
            lambda: [plain(100.0, 1.0, **fades) for _ in range(CALLS)],
            lambda: [checked(100.0, 1.0, fades) for _ in range(CALLS)],
            lambda: [plain(snr, 1.0, **few) for snr in snrs],
            lambda: [checked(snr, 1.0, few) for snr in snrs],
            sweep,
            lambda: relaylib.outage(entry, rate_bits=1, snr_db=30, channel=channel),
            repeats=3,
        )
    work = "Best-of-four AF as a user's function"
    yield Row(
        f"{work}, with its checks", "the bare function, on 8,192 draws", watched / bare, most=1.5
    )
    yield Row(
        f"{work}, with its checks, at ever new SNRs",
        "the bare function, on 256 draws",
        watched_few / bare_few,
        most=8,
    )
    yield Row(
        f"{work}, probed for one value", "one point at 1%", probing / VALUES / point, most=0.1
    )
