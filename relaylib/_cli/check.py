"""`relaylib check`: what a run would do."""

import argparse
import os

from .._pipeline import cost
from .._pipeline.bundle import PAPER_STUDY
from .._pipeline.steps import plan_steps
from .._study.study import load_study


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 90 else ("min", 60) if seconds < 5400 else ("h", 3600)
    return f"{seconds / size:,.0f} {unit}"


def main(arguments: argparse.Namespace) -> None:
    """Nothing is written."""
    study = load_study(arguments.study or PAPER_STUDY)
    shards = study.shards()
    missing = {path for path in shards if not os.path.exists(path)}
    print(f"{study.path} is valid. Results go to {study.folder}, and shards to {study.store}.\n")
    print(f"{'analysis':<16}{'shards':>9}{'cached':>9}{'to run':>9}")
    for name, own in [*((name, study.shards(name)) for name in study.plans), ("total", shards)]:
        todo = len(missing & own.keys())
        print(f"{name:<16}{len(own):>9,}{len(own) - todo:>9,}{todo:>9,}")
    print()
    for remark in dict.fromkeys(r for plan in study.plans.values() for r in plan.remarks()):
        print(f"Note: {remark}")
    if missing:
        times = [cost.seconds(shards[path]) for path in missing]
        total, longest = _duration(sum(times)), _duration(max(times))
        print(f"Rough cost: {total} on one core; the longest job takes {longest}.")
    elif all(step.is_current() for step in plan_steps(study).values()):
        print("Everything is up to date.")
    else:
        print("Nothing to simulate. A run would only merge, draw and report.")
