"""The report: one HTML file that needs no network and no script."""

import base64
import platform
from collections.abc import Collection, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import yaml

from ..._analyses.results.markup import with_dollars
from ..._channels.fitting import channel_text, fit_caveats, fit_links
from ..._traces.trace import Trace
from ..._version import FORMAT_VERSION, VERSION
from ..figures.catalogue import BACKGROUND, TRACES
from ..figures.pages import FigureEntry
from ..tables.table import Comparison, Table
from .findings import Findings
from .mathematics import as_html
from .precision import Precision

_LIBRARIES = ("numpy", "scipy", "xarray", "netCDF4", "matplotlib", "snakemake")


class TraceSection(NamedTuple):
    """The name of its table, its figures, and the fitted channel if any link could be fitted."""

    table: str
    figures: list[FigureEntry]
    channel: str
    caveats: str


def trace_section(name: str, trace: Trace, table: str, figures: list[FigureEntry]) -> TraceSection:
    """For the measured channel of this name, given the study's figures."""
    fits = fit_links(trace)
    own = [f for f in figures if f.source == TRACES and f.panels[0]["channel"] == name]
    channel = channel_text(name, trace, fits) if fits else ""
    return TraceSection(table, own, channel, fit_caveats(trace, fits))


def _by_section(
    tables: dict[str, Table], analyses: list[str], derived: Collection[str]
) -> dict[str, dict[str, Table]]:
    """The tables of every point; those of what was found in them; and those of a comparison."""
    sections: dict[str, dict[str, Table]] = {"points": {}, "findings": {}, "comparison": {}}
    for name, table in tables.items():
        is_finding = name in derived or name.startswith(tuple(f"{one}_" for one in analyses))
        section = "points" if name in analyses else "findings" if is_finding else "comparison"
        sections[section][name] = table
    return sections


def render_page(
    study: dict[str, Any],
    figures: dict[FigureEntry, bytes],
    tables: dict[str, Table],
    precision: Precision,
    findings: Findings,
    traces: Sequence[TraceSection],
    comparison: Comparison,
) -> str:
    """The page, with the figures' PNG bytes inside it. All text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"as_html": as_html, "plain": with_dollars}
    others = {name: tables[name] for name in tables if all(name != t.table for t in traces)}
    versions = {
        "relaylib": VERSION,
        "file format": FORMAT_VERSION,
        "Python": platform.python_version(),
    }
    return environment.get_template("report.html.jinja").render(
        name=study["name"],
        images={entry: base64.b64encode(png).decode() for entry, png in figures.items()},
        numbers={entry: number for number, entry in enumerate(figures, 1)},
        figures={
            "results": [entry for entry in figures if entry.source not in (BACKGROUND, TRACES)],
            "background": [entry for entry in figures if entry.source == BACKGROUND],
        },
        traces=[(section, tables[section.table]) for section in traces],
        tables=_by_section(others, list(precision.accounts), study.get("derived", ())),
        comparison=comparison,
        precision=precision,
        findings=findings,
        study=yaml.safe_dump(
            study, sort_keys=False, allow_unicode=True, default_flow_style=None, width=96
        ),
        versions=versions | {name: version(name) for name in _LIBRARIES},
    )
