"""The table of how each formula fared against the simulation."""

from typing import Any

import xarray as xr

from ..._analyses.results.labels import value_label
from ..._analyses.results.verdicts import verdicts
from .results import DASH
from .table import Table


def theory_table(dataset: xr.Dataset) -> Table:
    """A row for each formula. The analysis's own CSV file has each point's verdict."""
    records: list[list[Any]] = [
        ["scheme", "agrees", "disagrees", "no_value", "no_evidence", "worst_ratio", "worst_point"]
    ]
    rows = []
    for verdict in verdicts(dataset):
        counts = [verdict.agreed, len(verdict.misses), verdict.faults, verdict.unjudged]
        worst = verdict.misses[0] if verdict.misses else None
        records.append(
            [verdict.scheme, *counts, *((worst.ratio, worst.where) if worst else ("", ""))]
        )
        label = value_label("scheme", verdict.scheme)
        rows.append([label, *(f"{count:,}" for count in counts), worst.excess if worst else DASH])
    return Table(
        title=f"{dataset.attrs['title']}: formulas against the simulation",
        caption=(
            "Numbers of points. A formula disagrees where it lies outside the interval, once that "
            "is widened to allow for the number of points. It has no value where it raised an "
            "error or returned no usable number."
        ),
        records=records,
        header=["Scheme", "Agrees", "Disagrees", "No value", "No evidence", "At worst"],
        rows=rows,
        text_columns=1,
    )
