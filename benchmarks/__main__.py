"""python -m benchmarks [PART[.SECTION] ...]: exits non-zero if a target is missed.

A part is a module with a function `rows`, or with several such functions listed in `SECTIONS`.
"""

import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

PARTS = (
    "figures",
    "speed",
    "networks",
    "functions",
    "workflow",
    "traces",
    "theory",
    "coverage",
    "stopping",
    "random_networks",
    "cancelling",
    "signals",
    "nested",
    "large",
    "means",
    "derived",
    "workers",
)


def _sections(name: str) -> list[Callable]:
    """The functions that give the rows of a part, or of its one named section."""
    part, _, chosen = name.partition(".")
    module = import_module(f"benchmarks.{part}")
    sections = {f.__name__: f for f in getattr(module, "SECTIONS", None) or [module.rows]}
    if not chosen:
        return list(sections.values())
    if chosen not in sections:
        sys.exit(f"unknown section {name}. Choose from: {', '.join(sections)}.")
    return [sections[chosen]]


def main(parts: list[str]) -> int:
    """Print one Markdown table a part."""
    if unknown := {name.partition(".")[0] for name in parts} - set(PARTS):
        sys.exit(f"unknown benchmark {min(unknown)}. Choose from: {', '.join(PARTS)}.")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    # The cases with exact values, and the way to run a study, are shared with the tests.
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from .measure import seconds_a_cost  # NumPy reads the variables as it loads.

    missed = 0
    for part in parts or PARTS:
        sections = _sections(part)
        print(f"\n## {part}\n\nA cost of 1e9 is {seconds_a_cost():.1f} s.\n")
        print("| Work | Beside | Measured | Target |\n|---|---|---|---|", flush=True)
        for section in sections:
            for row in section():
                print(row.markdown(), flush=True)
                missed += not row.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
