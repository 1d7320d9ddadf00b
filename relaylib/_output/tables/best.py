"""The table of a parameter's best value."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
import xarray as xr

from ..._analyses.results.best import best_along, headline
from ..._analyses.results.labels import axis_label, value_label
from .results import DASH, Rows, cells, for_readers, records
from .table import Table


def _runs(axis: str, values: Sequence[float], tied: Sequence[bool], best: float) -> str:
    """The other tied values, with three or more in a row as a range.

    >>> _runs("split", [1, 2, 3, 4, 5, 6], [True, True, True, True, True, False], 4)
    '1 to 3, 5'
    """
    parts = []
    for chosen, run in groupby(zip(values, tied, strict=True), lambda p: p[1] and p[0] != best):
        labels = [value_label(axis, value) for value, _ in run]
        if chosen:
            parts += [f"{labels[0]} to {labels[-1]}"] if len(labels) > 2 else labels
    return ", ".join(parts) or DASH


def _records(dataset: xr.Dataset, axis: str, axes: list[str]) -> list[Sequence[object]]:
    found = best_along(dataset, axis)
    values, tied = dataset[axis].values, found["tied"].transpose(*axes, axis).values
    lists = [" ".join(map(str, values[row].tolist())) for row in tied.reshape(-1, values.size)]
    found = found.drop_vars(["tied", axis]).assign(tied=(axes, np.reshape(lists, tied.shape[:-1])))
    rest = [name for name in found.data_vars if name not in ("best", "tied")]
    return records(found[["best", "tied", *rest]], axes)


def best_table(dataset: xr.Dataset, axis: str, tops: Mapping[str, float]) -> Table:
    """For each point of the other axes, the best value and those that are as good as it."""
    estimate = headline(dataset)
    axes = [str(other) for other in dataset["flag"].dims if other != axis]
    found = best_along(for_readers(dataset, tops)[0], axis).transpose(*axes, axis)
    listing = Rows(found, axes, found["best"].notnull())
    values, rows = dataset[axis].values.tolist(), []
    for place in listing.places:
        best = float(found["best"].values[place])
        at_an_end = len(values) > 2 and best in (min(values), max(values))
        rows.append(
            [
                *listing.labels(place),
                value_label(axis, best) + (" (end)" if at_an_end else ""),
                _runs(axis, values, found["tied"].values[place], best),
                *cells(found, estimate, place),
            ]
        )
    most = "least" if estimate.better < 0 else "greatest"
    return Table(
        title=f"{dataset.attrs['title']}: the best {axis_label(axis)}",
        caption=(
            f"The value on the grid that gives the {most} "
            f"{estimate.with_units(estimate.long_name)}, and those whose 95% intervals meet its "
            "own. Past an end of the grid there may be a better one. Where the value makes no "
            f"difference there is no row.{listing.fixed} The CSV file has every point."
        ),
        records=_records(dataset, axis, axes),
        header=[
            *map(axis_label, listing.keys),
            f"Best {axis_label(axis)}",
            "Cannot be told from",
            estimate.with_units(estimate.heading),
        ],
        rows=rows,
        text_columns=len(listing.keys),
    )
