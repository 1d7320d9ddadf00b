"""The report's account of each trace."""

from typing import NamedTuple

from ..._channels.fitted_channel import channel_text, fit_caveats
from ..._channels.fitting import fit_links
from ..._study.study import Study
from ..figures.catalogue import TRACES
from ..figures.pages import FigureEntry
from ..tables.catalogue import trace_names


class TraceSection(NamedTuple):
    """The name of its table, its figures, and the fitted channel if any link could be fitted."""

    table: str
    figures: list[FigureEntry]
    channel: str
    caveats: str


def trace_sections(study: Study, figures: list[FigureEntry]) -> list[TraceSection]:
    """One for each measured channel."""
    sections = []
    for table, name in trace_names(study).items():
        trace = study.traces[name]
        fits = fit_links(trace)
        own = [f for f in figures if f.source == TRACES and f.panels[0]["channel"] == name]
        channel = channel_text(name, trace, fits) if fits else ""
        sections.append(TraceSection(table, own, channel, fit_caveats(trace, fits)))
    return sections
