"""The step that writes the report, and the account of the precision reached."""

from .._figures.catalogue import figures_of
from .._report.findings import findings_of
from .._report.page import render_page
from .._report.precision import Precision
from .._report.traces import trace_sections
from .._store.files import write_bytes
from .._study.study import Study
from .._tables.table import as_csv
from .steps import SUMMARY
from .tabulate import load_results, tables_of


def run(study: Study, subject: str) -> None:
    """Write report.html, precision.csv and the summary with which a run ends."""
    results = load_results(study)
    precision = Precision(results, study.resolved["sampling"].get("shards"))
    figures = {
        figure: (study.folder / "figures" / f"{figure.name}.png").read_bytes()
        for figure in figures_of(study)
    }
    findings = findings_of(results, precision, list(figures))
    tables, traces = tables_of(study, results), trace_sections(study, list(figures))
    page = render_page(study.resolved, figures, tables, precision, findings, traces)
    report = study.folder / "report.html"
    summary = [*findings.last_words(), f"Report: {report}", ""]
    write_bytes(report, page.encode())
    write_bytes(study.folder / "precision.csv", as_csv(precision.records()).encode())
    write_bytes(study.folder / SUMMARY, "\n".join(summary).encode())
