"""Which tables a study gets. Planning imports this, but not xarray."""

from ..._analyses.planning.plan import Plan
from ..._study.study import Study


def best_names(plan: Plan) -> dict[str, str]:
    """A table's name, and its parameter, for each one along which some result can change."""
    used = set().union(*(plan.uses(s.name, c) for s in plan.schemes for c in plan.channels))
    return {f"{plan.analysis.name}_best_{axis}": axis for axis in plan.parameters if axis in used}


def trace_names(study: Study) -> dict[str, str]:
    """A table's name, and its channel, for each trace."""
    return {f"trace_{number}": name for number, name in enumerate(study.traces, 1)}


def table_names(study: Study) -> list[str]:
    """In the order of the report."""
    names = []
    if study.paper_channel:
        sources = {"paper_table_1": "delay_limited", "loss_at_outage": "outage"}
        names = ["paper_claims", *(name for name in sources if sources[name] in study.plans)]
    for name, plan in study.plans.items():
        names += [*best_names(plan), name]
        if plan.formulas:
            names.append(f"{name}_theory")
    return [*names, *trace_names(study)]
