"""`relaylib check`: what a run would do."""

import argparse

from .._traces.statistics.summary import summary_lines
from .._workflow.environment import prepare_process
from .._workflow.paths import PAPER_STUDY
from .._workflow.planning.steps import outdated_steps, plan_steps
from .._workflow.planning.survey import Need, forecast, survey
from .._workflow.snakemake.given import nested
from .._workflow.study.study import load_study


def _row(name: str, needs: list[Need]) -> str:
    """A + marks a count that may grow, because sampling goes on until it is precise."""
    cached, missing = sum(n.cached for n in needs), sum(len(n.missing) for n in needs)
    more = "+" if any(need.missing and need.task.growing for need in needs) else " "
    return f"{name:<16}{cached + missing:>9,}{more}{cached:>8,}{missing:>9,}{more}".rstrip()


def main(arguments: argparse.Namespace) -> None:
    """Nothing is written."""
    prepare_process()
    path = arguments.study or PAPER_STUDY
    study = load_study(path, list(map(nested, arguments.config)))
    needs = survey(study, study.plans)
    print(f"{path} is valid. Results go to {study.folder}, and shards to {study.store}.\n")
    print(f"{'analysis':<16}{'shards':>9}{'cached':>9}{'to run':>9}")
    for name in study.plans:
        print(_row(name, [need for need in needs if name in need.works]))
    print(_row("total", needs), end="\n\n")
    for name, trace in study.traces.items():
        print(*summary_lines(name, trace), sep="\n", end="\n\n")
    for remark in dict.fromkeys(r for plan in study.plans.values() for r in plan.remarks()):
        print(f"Note: {remark}")
    if lines := forecast(needs):
        print(*lines, sep="\n")
    elif outdated_steps(plan_steps(study)):
        print("Nothing to simulate. A run would only merge, draw and report.")
    else:
        print("Everything is up to date.")
