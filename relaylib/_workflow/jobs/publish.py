"""The step that turns the datasets into derived results, figures, tables and the report.

It is one job, because importing xarray and Matplotlib takes longer than most figures do. Workers
join in the drawing if it lasts until they have started.
"""

import sys
from contextlib import closing
from dataclasses import replace
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes

from ..._analyses.planning.parameters import parameter_axes
from ..._analyses.results.outline import headline
from ..._api.plots import draw
from ..._derived.question import Answer
from ..._output.figures.catalogue import TRACES
from ..._output.figures.chart import BARS
from ..._output.figures.pages import FigureEntry
from ..._output.figures.sheets import Painter, render
from ..._output.figures.traces import draw_trace
from ..._output.report.findings import findings_of
from ..._output.report.page import render_page, trace_section
from ..._output.report.precision import Precision
from ..._output.tables.best import best_table
from ..._output.tables.results import result_table
from ..._output.tables.table import Table, as_csv, as_latex
from ..._output.tables.theory import theory_table
from ..._output.tables.traces import trace_table
from ..._paper.catalogue import TOP_DB
from ..._paper.figures import PAINTERS as PAPER_PAINTERS
from ..._paper.tables import COMPARISON, paper_tables
from ..._traces.trace import Trace
from ..._util.code import PACKAGE
from ..._util.inputs import located
from ..._util.workers import Pool
from ..planning.steps import REPORT, SUMMARY
from ..store.datasets import open_dataset, write_dataset
from ..store.files import write_bytes
from ..study.catalogue import best_names, figures_of, table_names, trace_names
from ..study.study import Study

# Any other figure is drawn as `plot` draws it.
_PAINTERS: dict[str, Painter] = {"trace": draw_trace, **PAPER_PAINTERS}

_Shown = xr.Dataset | Trace | None


def load_results(study: Study) -> dict[str, xr.Dataset]:
    """The merged datasets, by analysis."""
    return {name: open_dataset(study.folder / f"{name}.nc") for name in study.plans}


def derive_all(study: Study, results: dict[str, xr.Dataset]) -> dict[str, Answer]:
    """The study's derived results, by name."""
    known, answers = dict(results), {}
    for name, (question, sources) in study.presentation.derived.items():
        inputs = (known[source].sel(selection) for source, selection in sources)
        answers[name] = located("derived", located, name, question.answer, *inputs)
        known[name] = answers[name].dataset
    return answers


def tables_of(study: Study, results: dict[str, xr.Dataset]) -> dict[str, Table]:
    """The study's tables by name, from all its results, the derived ones too."""
    top = {"rnsnr_db": TOP_DB} if study.paper_channel else {}
    labels = study.presentation.labels
    tables = {name: result_table(results[name], top, labels) for name in study.plans}
    for name, (question, _) in study.presentation.derived.items():
        table = result_table(results[name], top, labels, question.meaning)
        tables[name] = replace(table, title=f"{table.title} ({name})")
    for name, plan in study.plans.items():
        tables |= {
            key: best_table(results[name], axis, top, labels)
            for key, axis in best_names(plan).items()
        }
        if plan.formulas:
            tables[f"{name}_theory"] = theory_table(results[name], labels)
    for key, name in trace_names(study).items():
        tables[key] = trace_table(name, study.traces[name])
    if study.paper_channel:
        # No parameter reaches the paper's schemes on the paper's channel.
        own = {name: results[name].sel(channel=study.paper_channel) for name in study.plans}
        tables |= paper_tables(
            {k: d.isel(dict.fromkeys(parameter_axes(d), 0), drop=True) for k, d in own.items()}
        )
    return {name: tables[name] for name in table_names(study)}


def paint(figure: FigureEntry, dataset: xr.Dataset, ax: Axes) -> None:
    """One panel, as `plot` draws it. A ranking has bars, with the best scheme first."""
    kind = figure.kind
    if figure.painter == "ranking":
        name = headline(dataset).name
        dataset, kind = dataset.sortby(dataset[name].squeeze(drop=True)), BARS
    draw(dataset, ax, figure.labels, figure.x, figure.y, kind, **figure.style)


def draw_figure(figure: FigureEntry, shown: _Shown) -> dict[str, bytes]:
    """One entry of the catalogue, as PDF and PNG."""
    return render(figure, shown, _PAINTERS.get(figure.painter, partial(paint, figure)))


def _draw(folder: Path, todo: list[tuple[FigureEntry, _Shown]], index: int) -> None:
    figure, shown = todo[index]
    for kind, content in draw_figure(figure, shown).items():
        write_bytes(folder / f"{figure.name}.{kind}", content)


def _draw_all(study: Study, results: dict[str, xr.Dataset], processes: int) -> None:
    def shown_in(figure: FigureEntry) -> _Shown:
        is_trace = figure.source == TRACES
        return study.traces[figure.panels[0]["channel"]] if is_trace else results.get(figure.source)

    todo = [(figure, shown_in(figure)) for figure in figures_of(study)]
    draw_one = partial(_draw, study.folder / "figures", todo)
    # A worker imports the package by its name, and must find the copy that this job runs.
    found = PathFinder.find_spec(PACKAGE.name)
    if found is None or found.origin != str(PACKAGE / "__init__.py"):
        sys.path.insert(0, str(PACKAGE.parent))
    with closing(Pool(draw_one, range(len(todo)))) as pool:
        pool.start_workers(draw_one, processes - 1)
        for index in range(len(todo)):
            pool.value(index)


def publish(study: Study, processes: int) -> None:
    """Write all that people read, and the summary with which a run ends."""
    folder, results = study.folder, load_results(study)
    answers = derive_all(study, results)
    derived = {name: answer.dataset for name, answer in answers.items()}
    for name, dataset in derived.items():
        write_dataset(folder / f"{name}.nc", dataset)
    _draw_all(study, results | derived, processes)
    images = {f: (folder / "figures" / f"{f.name}.png").read_bytes() for f in figures_of(study)}
    tables = tables_of(study, results | derived)
    precision = Precision(results, study.resolved["sampling"].get("shards"))
    findings = findings_of(results, answers, precision, list(images))
    traces = [
        trace_section(name, study.traces[name], table, list(images))
        for table, name in trace_names(study).items()
    ]
    texts = {
        **{f"tables/{name}.csv": as_csv(table.records) for name, table in tables.items()},
        **{f"tables/{name}.tex": as_latex(table) for name, table in tables.items()},
        REPORT: render_page(
            study.resolved | study.presentation.plain,
            images,
            tables,
            precision,
            findings,
            traces,
            COMPARISON,
        ),
        "precision.csv": as_csv(precision.records()),
        SUMMARY: "\n".join([*findings.last_words(), f"Report: {folder / REPORT}", ""]),
    }
    for file, text in texts.items():
        write_bytes(folder / file, text.encode())
