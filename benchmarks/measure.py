"""Timing, and the rows in which results are reported."""

import math
import os
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

COST = "cost, in 1e9 exponentials"
_Result = TypeVar("_Result")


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
        has_target = self.least > -math.inf or self.most < math.inf
        return not has_target or self.least <= self.value <= self.most

    def markdown(self) -> str:
        """As a line of a table."""
        target = []
        if self.least > -math.inf:
            target.append(f"≥ {self.least:g}")
        if self.most < math.inf:
            target.append(f"≤ {self.most:g}")
        if not self.met:
            target.append("MISSED")
        value = f"{float(f'{self.value:.3g}'):,g}"
        if self.detail:
            value += f" ({self.detail})"
        return f"| {self.work} | {self.beside} | {value} | {' '.join(target)} |"


def _exponential_s() -> float:
    """The time of one, drawn into a buffer that stays in the cache: NumPy at its fastest."""
    rng, buffer = np.random.default_rng(0), np.empty(10_000)
    start = time.process_time()
    for _ in range(1000):
        rng.standard_exponential(out=buffer)
    return (time.process_time() - start) / 1e7


def seconds_a_cost() -> float:
    """The seconds in which NumPy draws 1e9 exponentials here, which turn a cost into a time."""
    return 1e9 * min(_exponential_s() for _ in range(5))


def cost(call: Callable[[], _Result]) -> tuple[float, _Result]:
    """The billions of exponentials that NumPy draws in a call's processor time, and its result."""
    before, start = _exponential_s(), time.process_time()
    result = call()
    spent = time.process_time() - start
    return spent / ((before + _exponential_s()) / 2) / 1e9, result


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
