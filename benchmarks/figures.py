"""Whole figures, each beside the script that it replaces."""

import statistics
from collections.abc import Iterator

from cases.figures import FIGURES

from .measure import Row, cost

_FLOOR, _SEEDS = 1e-12, range(3)
# So much of a cost, in 1e9 exponentials, does not count.
_FREE = 0.1
# The script is timed on this many of its draws, and scaled.
_TIMED_DRAWS = 10**5
_FINISHED = 0, 6  # The flags ok and below_floor.


def _row(name: str, rtol: float, most: float) -> Row:
    figure = FIGURES[name]
    share = min(_TIMED_DRAWS / figure.draws, 1)
    keys = {"rtol": rtol} | ({"floor": _FLOOR} if figure.is_probability else {})
    scripts, ours, unfinished = [], [], 0
    for seed in _SEEDS:
        scripts.append(cost(lambda: figure.script(share))[0] / share)
        spent, result = cost(lambda seed=seed: figure.run(seed=seed, **keys))
        ours.append(spent)
        unfinished += int((~result["flag"].isin(_FINISHED)).sum())
    script, spent = statistics.median(scripts), statistics.median(ours)
    detail = f"costs {spent:.2g} and {script:.2g}; {unfinished} points unfinished"
    ratio = float("inf") if unfinished else spent / script
    return Row(f"{name}, to {rtol:.0%}", "its script", ratio, detail, most=most + _FREE / script)


def rough() -> Iterator[Row]:
    """Probabilities to 10%."""
    return (_row(name, 0.1, 2) for name, figure in FIGURES.items() if figure.is_probability)


def fine() -> Iterator[Row]:
    """Probabilities to 1%."""
    return (_row(name, 0.01, 8) for name, figure in FIGURES.items() if figure.is_probability)


def means() -> Iterator[Row]:
    """Means to 1%."""
    return (_row(name, 0.01, 3) for name, figure in FIGURES.items() if not figure.is_probability)


SECTIONS = rough, fine, means
