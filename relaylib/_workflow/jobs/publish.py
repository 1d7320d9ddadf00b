"""The step that turns the datasets into figures, tables and the report.

It is one job, because importing xarray and Matplotlib takes longer than most figures do. Workers
join in the drawing if it lasts until they have started.
"""

import sys
from contextlib import closing
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path

import xarray as xr

from ..._output.figures.catalogue import TRACES, figures_of
from ..._output.figures.pages import FigureEntry
from ..._output.figures.sheets import render
from ..._output.report.findings import findings_of
from ..._output.report.page import render_page
from ..._output.report.precision import Precision
from ..._output.report.traces import trace_sections
from ..._output.tables.table import as_csv, as_latex
from ..._study.study import Study
from ..._traces.trace import Trace
from ..._util.code import PACKAGE
from ..._util.workers import Pool
from ..planning.steps import REPORT, SUMMARY
from ..store.files import write_bytes
from .tabulate import load_results, tables_of

# Figures that have one source, each with what it shows.
_Batch = list[tuple[FigureEntry, xr.Dataset | Trace | None]]


def _draw(folder: Path, batches: list[_Batch], index: int) -> None:
    for figure, shown in batches[index]:
        for kind, content in render(figure, shown).items():
            write_bytes(folder / f"{figure.name}.{kind}", content)


def _draw_all(study: Study, results: dict[str, xr.Dataset], processes: int) -> None:
    batches: dict[str, _Batch] = {}
    for figure in figures_of(study):
        shown: xr.Dataset | Trace | None = results.get(figure.source)
        if figure.source == TRACES:
            shown = study.traces[figure.panels[0]["channel"]]
        batches.setdefault(figure.source, []).append((figure, shown))
    draw = partial(_draw, study.folder / "figures", list(batches.values()))
    # A worker imports the package by its name, and must find the copy that this job runs.
    found = PathFinder.find_spec(PACKAGE.name)
    if found is None or found.origin != str(PACKAGE / "__init__.py"):
        sys.path.insert(0, str(PACKAGE.parent))
    with closing(Pool(draw, range(len(batches)))) as pool:
        pool.start_workers(draw, processes - 1)
        for index in range(len(batches)):
            pool.value(index)


def publish(study: Study, processes: int) -> None:
    """Write all that people read, and the summary with which a run ends."""
    folder, results = study.folder, load_results(study)
    _draw_all(study, results, processes)
    images = {f: (folder / "figures" / f"{f.name}.png").read_bytes() for f in figures_of(study)}
    tables = tables_of(study, results)
    precision = Precision(results, study.resolved["sampling"].get("shards"))
    findings = findings_of(results, precision, list(images))
    traces = trace_sections(study, list(images))
    texts = {
        **{f"tables/{name}.csv": as_csv(table.records) for name, table in tables.items()},
        **{f"tables/{name}.tex": as_latex(table) for name, table in tables.items()},
        REPORT: render_page(study.resolved, images, tables, precision, findings, traces),
        "precision.csv": as_csv(precision.records()),
        SUMMARY: "\n".join([*findings.last_words(), f"Report: {folder / REPORT}", ""]),
    }
    for file, text in texts.items():
        write_bytes(folder / file, text.encode())
