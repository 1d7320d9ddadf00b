"""python -m benchmarks [PART ...]: exits non-zero if a target is missed."""

import os
import sys
from importlib import import_module
from pathlib import Path

PARTS = (
    "speed",
    "networks",
    "functions",
    "workflow",
    "traces",
    "theory",
    "coverage",
    "stopping",
    "random_networks",
)


def main(parts: list[str]) -> int:
    """Print one Markdown table a part."""
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"unknown benchmark {min(unknown)}. Choose from: {', '.join(PARTS)}.")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    # The exact values, and the way to run a study, are shared with the tests.
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    missed = 0
    for part in parts or PARTS:
        print(
            f"\n## {part}\n\n| Work | Beside | Measured | Target |\n|---|---|---|---|", flush=True
        )
        for row in import_module(f"benchmarks.{part}").rows():
            print(row.markdown(), flush=True)
            missed += not row.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
