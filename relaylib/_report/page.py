"""The report: one HTML file that needs no network and no script."""

import base64
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import yaml

from .._figures.pages import FigureEntry
from .._tables.table import Table
from .._version import FORMAT_VERSION, VERSION
from .precision import Precision

_LIBRARIES = ("numpy", "scipy", "xarray", "netCDF4", "matplotlib", "snakemake")


def render_page(
    study: dict[str, Any],
    figures: dict[FigureEntry, bytes],
    tables: dict[str, Table],
    precision: Precision,
    notes: list[str],
) -> str:
    """The page, with the figures' PNG bytes inside it. All text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    versions = {
        "relaylib": VERSION,
        "file format": FORMAT_VERSION,
        "Python": platform.python_version(),
    }
    return environment.get_template("report.html.jinja").render(
        name=study["name"],
        figures={entry: base64.b64encode(png).decode() for entry, png in figures.items()},
        tables=tables,
        precision=precision,
        notes=notes,
        study=yaml.safe_dump(
            study, sort_keys=False, allow_unicode=True, default_flow_style=None, width=96
        ),
        versions=versions | {name: version(name) for name in _LIBRARIES},
    )
