"""Which figures and tables a study gets. This imports neither Matplotlib nor xarray."""

from ..._analyses.planning.plan import Plan
from ..._output.figures.catalogue import AnalysisFigures, trace_figures
from ..._output.figures.pages import FigureEntry
from ..._paper.catalogue import background_figures, paper_table_names, with_outage_figures
from ..study.study import Study


def figures_of(study: Study) -> list[FigureEntry]:
    """The study's figures, in the order of the report: its own results, then the background."""
    figures = []
    for name, plan in study.plans.items():
        general = AnalysisFigures(plan, study.positions.values())
        if name == "outage" and study.paper_channel:
            figures += with_outage_figures(general.figures(), general.axes, study.paper_channel)
        else:
            figures += general.figures()
    figures += trace_figures(study.traces)
    return figures + background_figures() if study.paper_channel else figures


def best_names(plan: Plan) -> dict[str, str]:
    """A table's name, and its parameter, for each one along which some result can change."""
    return {f"{plan.analysis.name}_best_{axis}": axis for axis in plan.used_parameters}


def trace_names(study: Study) -> dict[str, str]:
    """A table's name, and its channel, for each trace."""
    return {f"trace_{number}": name for number, name in enumerate(study.traces, 1)}


def table_names(study: Study) -> list[str]:
    """In the order of the report."""
    names = paper_table_names(study.plans) if study.paper_channel else []
    for name, plan in study.plans.items():
        names += [*best_names(plan), name]
        if plan.formulas:
            names.append(f"{name}_theory")
    return [*names, *trace_names(study)]
