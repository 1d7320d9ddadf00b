"""Which figures and tables a study gets. This imports neither Matplotlib nor xarray."""

from dataclasses import dataclass
from typing import Any

from ..._analyses.planning.plan import Plan
from ..._output.figures.catalogue import AnalysisFigures, trace_figures
from ..._output.figures.pages import FigureEntry
from ..._paper.catalogue import background_figures, paper_table_names, with_outage_figures
from ..._traces.trace import Trace
from ..._util.inputs import InputError
from .presentation import Presentation


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What follows from a study's keys alone.

    Attributes:
        resolved: The study with every default and grid written out, as plain data.
        positions: The relay's position, for the channels that give one.
        paper_channel: The unit Rayleigh channel, if results are to be set beside the paper's.
        presentation: What is made of the results. `resolved` leaves it out, so no dataset holds it.
    """

    plans: dict[str, Plan]
    resolved: dict[str, Any]
    positions: dict[str, float]
    paper_channel: str | None
    presentation: Presentation

    @property
    def traces(self) -> dict[str, Trace]:
        """The measured channels, by name."""
        channels = next(iter(self.plans.values())).channels
        return {name: channel for name, channel in channels.items() if isinstance(channel, Trace)}


def _series(figure: FigureEntry) -> str:
    """Its name without the number of its page."""
    return figure.name.partition("-")[0].casefold()


def _usual_figures(study: Contents) -> list[FigureEntry]:
    figures = []
    for name, plan in study.plans.items():
        general = AnalysisFigures(plan, study.positions.values(), study.presentation.labels)
        if name == "outage" and study.paper_channel:
            figures += with_outage_figures(general.figures(), general.axes, study.paper_channel)
        else:
            figures += general.figures()
    figures += trace_figures(study.traces)
    return figures + background_figures() if study.paper_channel else figures


def figures_of(study: Contents) -> list[FigureEntry]:
    """In the order of the report. One that the user names replaces any other of that name."""
    named = study.presentation.named_figures
    others = [*study.presentation.derived_figures, *_usual_figures(study)]
    replaced = {*map(_series, named)}
    return named + [figure for figure in others if _series(figure) not in replaced]


def best_names(plan: Plan) -> dict[str, str]:
    """A table's name, and its parameter, for each one along which some result can change."""
    return {f"{plan.analysis.name}_best_{axis}": axis for axis in plan.used_parameters}


def trace_names(study: Contents) -> dict[str, str]:
    """A table's name, and its channel, for each trace."""
    return {f"trace_{number}": name for number, name in enumerate(study.traces, 1)}


def table_names(study: Contents) -> list[str]:
    """In the order of the report."""
    names = [*study.presentation.derived]
    names += paper_table_names(study.plans) if study.paper_channel else []
    for name, plan in study.plans.items():
        names += [*best_names(plan), name]
        if plan.formulas:
            names.append(f"{name}_theory")
    return [*names, *trace_names(study)]


def check_derived_names(study: Contents) -> None:
    """Refuse a derived result whose table or figure would overwrite another."""
    derived = study.presentation.derived
    tables = table_names(study)[len(derived) :]
    taken = {*map(str.casefold, tables), *map(_series, _usual_figures(study) if derived else ())}
    for name in derived:
        if name.casefold() in taken:
            raise InputError(
                "another table or figure has this name. Choose another.", ("derived", name)
            )
