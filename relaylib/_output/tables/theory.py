"""The table of how each formula fared against the simulation."""

from typing import Any

import xarray as xr

from ..._analyses.results.labels import Labels
from ..._analyses.results.verdicts import NEAR, verdicts
from .results import DASH
from .table import Table


def theory_table(dataset: xr.Dataset, labels: Labels) -> Table:
    """A row for each formula. The analysis's own CSV file has each point's verdict."""
    records: list[list[Any]] = [
        ["scheme", "agrees", "disagrees", "no_value", "no_evidence", "worst_ratio", "worst_point"]
    ]
    header, rows = ["Scheme", "Agrees", "Disagrees", "No value", "No evidence", "At worst"], []
    caption = (
        "Numbers of points. A formula disagrees where it lies outside the interval, once that is "
        "widened to allow for the number of points. It has no value where it raised an error or "
        "returned no usable number."
    )
    found = list(verdicts(dataset))
    for verdict in found:
        counts: list[Any] = [verdict.agreed, len(verdict.misses), verdict.faults, verdict.unjudged]
        worst = verdict.misses[0] if verdict.misses else None
        if verdict.nearest:
            counts[1] = ""
        at_worst = (worst.ratio, worst.where) if worst else ("", "")
        records.append([verdict.scheme, *counts, *at_worst])
        shown = [DASH if count == "" else f"{count:,}" for count in counts]
        rows.append(
            [labels.value("scheme", verdict.scheme), *shown, worst.excess if worst else DASH]
        )

    has_kinds = any(verdict.kind != "exact" for verdict in found)
    if has_kinds:
        caption += (
            " A bound is judged on its own side. An asymptote or an approximation is never "
            f"accused, and counts as agreeing where it is within {NEAR:.0%}."
        )
        header = [header[0], "Kind", *header[1:], "At best"]
        records[0] += ["kind", "nearest_ratio", "nearest_point"]
        for verdict, row, record in zip(found, rows, records[1:], strict=True):
            nearest = verdict.nearest
            row.insert(1, verdict.kind.replace("_", " "))
            row.append(nearest.closeness if nearest else DASH)
            record += [verdict.kind, *((nearest.ratio, nearest.where) if nearest else ("", ""))]
    return Table(
        title=f"{dataset.attrs['title']}: formulas against the simulation",
        caption=caption,
        records=records,
        header=header,
        rows=rows,
        text_columns=1 + has_kinds,
    )
