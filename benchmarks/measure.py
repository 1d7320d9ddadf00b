"""Timing, and the rows in which results are reported."""

import math
import os
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    """A figure, and the range in which it must lie."""

    work: str
    beside: str
    value: float
    detail: str = ""
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        """Whether it reaches its target, if it has one."""
        return self.least <= self.value <= self.most

    def markdown(self) -> str:
        """As a line of a table."""
        target = f"≥ {self.least:g}" * (self.least > -math.inf) + f"≤ {self.most:g}" * (
            self.most < math.inf
        )
        value = f"{float(f'{self.value:.3g}'):,g}" + f" ({self.detail})" * bool(self.detail)
        return f"| {self.work} | {self.beside} | {value} | {target}{' MISSED' * (not self.met)} |"


def best_times(*functions: Callable[[], object], repeats: int = 5) -> list[float]:
    """The shortest time of each. They take turns, so that a busy spell slows all alike."""
    best = [math.inf] * len(functions)
    for _ in range(repeats):
        for index, function in enumerate(functions):
            start = time.perf_counter()
            function()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


class Usage(NamedTuple):
    """What a command and its children used."""

    wall_s: float
    cpu_s: float
    peak_mb: float


def usage(command: Sequence[str | Path], folder: Path) -> Usage:
    """Run a command that must succeed."""
    start = time.perf_counter()
    with (folder / "benchmark.log").open("w+") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, used = os.wait4(process.pid, 0)
        process.returncode = status
        log.seek(0)
        if status:
            raise RuntimeError(log.read())
    return Usage(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
