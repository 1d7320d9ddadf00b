"""Reading a trace beside pandas, and how often the intervals over a trace hold the truth."""

import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from cases.traces import ANALYSES, ROWS, SNR_DB, coverage, rayleigh_rows
from scipy.stats import binomtest

import relaylib
from relaylib._channels.config.family import as_channel

from .measure import Row, best_times, usage

SEEDS = range(250)
MILLION = 1_000_000
PACKETS = {
    "time": "seq",
    "missing": {"rows": "deep_fade"},
    "columns": {
        link: {"column": "rssi", "where": {"src": src, "dst": dst}}
        for link, src, dst in (("sd", 1, 3), ("sr", 1, 2), ("rd", 2, 3))
    },
}


def _tables() -> dict[str, tuple[pd.DataFrame, dict[str, object]]]:
    rng = np.random.default_rng(0)
    levels = 10 * np.log10(rng.exponential(size=(MILLION, 3))) - 70
    wide = pd.DataFrame(levels, columns=["sd", "sr", "rd"]).rename_axis("time").reset_index()
    row = np.flatnonzero(rng.random(2 * MILLION) < 0.9)[:MILLION]
    nodes = np.array([[1, 3], [1, 2], [2, 3]])[row % 3]
    log = {"seq": row // 3, "src": nodes[:, 0], "dst": nodes[:, 1], "rssi": levels[:, 0].round()}
    return {
        "two decimals": (wide.round(2), {}),
        "all digits": (wide, {}),
        "a packet log": (pd.DataFrame(log).astype(int), PACKETS),
    }


def _cost(path: Path, repeats: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes of a process that reads the file's rows so many times over."""
    header, body = path.read_bytes().split(b"\n", 1)
    long = path.with_name("long.csv")
    with long.open("wb") as file:
        file.writelines([header + b"\n", *([body] * repeats or [body[: body.index(b"\n") + 1]])])
    code = "from relaylib._channels.config.family import as_channel\n"
    code += "as_channel(dict(trace='long.csv', unit='db'))"
    # A child starts with its parent's peak memory, so a small process goes between.
    peak = "import resource as r; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    runner = f"import subprocess, sys; subprocess.check_call([sys.executable, '-c', {code!r}]); "
    used = usage([sys.executable, "-c", runner + peak], path.parent)
    return used.cpu_s, int((path.parent / "benchmark.log").read_text()) / 1024


def reading() -> Iterator[Row]:
    """A million rows in three forms, and ten million in one."""
    with tempfile.TemporaryDirectory() as folder:
        for name, (frame, keys) in _tables().items():
            path = Path(folder, f"{name}.csv")
            frame.to_csv(path, index=False)
            read = partial(as_channel, {"trace": path, "unit": "db", **keys})
            ours, theirs = best_times(read, partial(pd.read_csv, path))
            detail = f"{ours:.2f} s, {theirs:.2f} s"
            yield Row(
                f"Reading a million rows: {name}",
                "`pandas.read_csv`",
                ours / theirs,
                detail,
                most=3,
            )
        idle, two, ten = (np.array(_cost(Path(folder, "two decimals.csv"), n)) for n in (0, 2, 10))
        growth = (ten - idle) / (5 * (two - idle))
        for what, ratio, value in zip(("time", "memory"), growth, ten - idle, strict=True):
            detail = f"{value:.1f} s" if what == "time" else f"{value:.0f} MB"
            yield Row(
                f"Ten million rows: {what} a row", "two million rows", ratio, detail, most=1.5
            )


def _width_ratio(seed: int) -> float:
    trace = relaylib.Trace(**rayleigh_rows(seed, 0))
    result = relaylib.outage("direct", rate_bits=1, snr_db=SNR_DB, channel=trace)
    counted = [binomtest(round(p * ROWS), ROWS).proportion_ci() for p in result["outage"].values]
    return float(np.max((result["outage_high"] - result["outage_low"]) / np.ptp(counted, axis=1)))


def intervals() -> Iterator[Row]:
    """The worst point of each analysis, at each correlation and step."""
    cases = list(product((0, 0.9, 0.99), (0, 1)))
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(partial(coverage, seeds=SEEDS), *zip(*cases, strict=True)))
        widest = max(pool.map(_width_ratio, SEEDS))
    for name in ANALYSES:
        worst = [float(shares[name].min()) for shares in found]
        plain, rounded = (", ".join(f"{share:.2f}" for share in worst[i::2]) for i in (0, 1))
        yield Row(
            f"Coverage of `{name}` over {ROWS:,} rows",
            "worst point at correlations 0, 0.9 and 0.99",
            min(worst),
            f"{plain}; in whole dB {rounded}",
            least=0.9,
        )
    yield Row("Width on independent rows", "Clopper and Pearson's, worst seed", widest, most=1.3)


def rows() -> Iterator[Row]:
    """Reading, then the intervals."""
    yield from reading()
    yield from intervals()
