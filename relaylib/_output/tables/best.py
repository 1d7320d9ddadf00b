"""The table of a parameter's best value."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
import xarray as xr

from ..._analyses.results.labels import Labels
from ..._analyses.results.outline import outline_of
from ..._derived.best import Best
from ..._util.gains import BoolArray
from .results import DASH, Rows, cells, for_readers, records
from .table import Table


def _runs(labels: Sequence[str], chosen: Sequence[bool]) -> str:
    """The chosen ones, with three or more in a row as a range.

    >>> _runs("123456", [True, True, True, False, True, False])
    '1 to 3, 5'
    """
    parts = []
    for is_chosen, run in groupby(zip(labels, chosen, strict=True), lambda pair: pair[1]):
        own = [label for label, _ in run]
        if is_chosen:
            parts += [f"{own[0]} to {own[-1]}"] if len(own) > 2 else own
    return ", ".join(parts) or DASH


def _best(dataset: xr.Dataset, axis: str) -> tuple[xr.Dataset, BoolArray]:
    """The result of `best`, and which values are tied at each point. In doubt, more wins."""
    outline = outline_of(dataset)
    question = Best(outline, axis, greatest=outline.headline.better >= 0)
    found = question.answer(dataset).dataset
    return found, question.contest(dataset).tied.reshape(*found["flag"].shape, -1)


def _records(dataset: xr.Dataset, axis: str) -> list[Sequence[object]]:
    (found, tied), values = _best(dataset, axis), dataset[axis].values
    lists = [" ".join(map(str, values[row].tolist())) for row in tied.reshape(-1, values.size)]
    place = {"best": found[axis], "tied": (found["flag"].dims, np.reshape(lists, tied.shape[:-1]))}
    header, *rows = records(found.assign(place)[[*place, *dataset.data_vars]])
    return [header, *(row for row in rows if not math.isnan(row[header.index("best")]))]


def best_table(dataset: xr.Dataset, axis: str, tops: Mapping[str, float], labels: Labels) -> Table:
    """For each point of the other axes, the best value and those that are as good as it."""
    estimate, values = outline_of(dataset).headline, dataset[axis].values.tolist()
    found, tied = _best(for_readers(dataset, tops)[0], axis)
    listing = Rows(found, [*map(str, found["flag"].dims)], labels, found[axis].notnull())
    names, rows = [labels.value(axis, value) for value in values], []
    for place in listing.places:
        best = values.index(found[axis].values[place])
        at_an_end = len(values) > 2 and values[best] in (min(values), max(values))
        others = [is_tied and index != best for index, is_tied in enumerate(tied[place])]
        own = [names[best] + " (end)" * at_an_end, _runs(names, others)]
        rows.append([*listing.names(place), *own, *cells(found, estimate, place)])
    most = "least" if estimate.better < 0 else "greatest"
    return Table(
        title=f"{dataset.attrs['title']}: the best {labels.axis(axis)}",
        caption=(
            f"The value on the grid that gives the {most} "
            f"{estimate.with_units(estimate.long_name)}, and those that the intervals cannot tell "
            "from it. Past an end of the grid there may be a better one. Where the value makes no "
            f"difference there is no row.{listing.fixed} The CSV file has every point."
        ),
        records=_records(dataset, axis),
        header=[
            *map(labels.axis, listing.keys),
            labels.best(axis),
            "Cannot be told from",
            labels.estimate(estimate, estimate.heading),
        ],
        rows=rows,
        text_columns=len(listing.keys),
    )
