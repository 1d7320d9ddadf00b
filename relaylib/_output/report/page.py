"""The report: one HTML file that needs no network and no script."""

import base64
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import yaml

from ..._version import FORMAT_VERSION, VERSION
from ..figures.catalogue import BACKGROUND, TRACES
from ..figures.pages import FigureEntry
from ..tables.table import Table
from .findings import Findings
from .precision import Precision
from .traces import TraceSection

_LIBRARIES = ("numpy", "scipy", "xarray", "netCDF4", "matplotlib", "snakemake")


def _by_section(tables: dict[str, Table], analyses: list[str]) -> dict[str, dict[str, Table]]:
    """The tables of every point; those of what was found in them; and the paper's."""
    sections: dict[str, dict[str, Table]] = {"points": {}, "findings": {}, "paper": {}}
    for name, table in tables.items():
        derived = name.startswith(tuple(f"{analysis}_" for analysis in analyses))
        sections["points" if name in analyses else "findings" if derived else "paper"][name] = table
    return sections


def render_page(
    study: dict[str, Any],
    figures: dict[FigureEntry, bytes],
    tables: dict[str, Table],
    precision: Precision,
    findings: Findings,
    traces: Sequence[TraceSection] = (),
) -> str:
    """The page, with the figures' PNG bytes inside it. All text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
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
        tables=_by_section(others, list(precision.accounts)),
        precision=precision,
        findings=findings,
        study=yaml.safe_dump(
            study, sort_keys=False, allow_unicode=True, default_flow_style=None, width=96
        ),
        versions=versions | {name: version(name) for name in _LIBRARIES},
    )
