"""The table of what was read from a trace."""

from ..._channels.fitting import Fit, fit_links
from ..._traces.statistics.summary import HEADINGS, Summary, independence, scale_of, summarise
from ..._traces.trace import Trace
from .table import Table


def fit_label(fit: Fit) -> str:
    """A fitted law, with a word of warning if it fits badly."""
    return f"{fit} (poor)" if fit.poor else str(fit)


def trace_table(name: str, trace: Trace) -> Table:
    """One row a link: its readings, and the law that fits them best."""
    records: list[list[object]] = [[*Summary._fields, "law", "largest_gap"]]
    rows, fits = [], fit_links(trace)
    for summary in summarise(trace):
        fit = fits.get(summary.link)
        link, *numbers = summary.cells()
        law, gap = ("none", "-") if fit is None else (str(fit), f"{fit.distance:.3f}")
        records.append([*summary, law, fit.distance if fit else ""])
        rows.append([link, fit_label(fit) if fit else law, *numbers, gap])
    return Table(
        title=f"What was read for {name}",
        caption=f"{scale_of(trace)} The gap is the largest between the law's distribution and the "
        f"readings'. {independence(trace)}",
        records=records,
        header=[HEADINGS[0], "best law", *HEADINGS[1:], "gap"],
        rows=rows,
        text_columns=2,
    )
