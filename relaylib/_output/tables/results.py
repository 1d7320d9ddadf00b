"""The table of one result."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ..._analyses.analysis import BOUNDS, Estimate, Flag, Scale
from ..._analyses.planning.parameters import parameter_axes
from ..._analyses.results.labels import Labels, name_and_units, thin
from ..._analyses.results.outline import headline, outline_of
from ..._analyses.sections import SNR_AXES, THRESHOLD_AXES
from ..._util.gains import FloatArray
from .table import Power, Table

_MAX_COLUMNS = 7
MAX_ROWS = 400
DASH = "\N{EN DASH}"


def number(value: float, decimals: int) -> str:
    """A number with a true minus sign, and none before a zero."""
    if not math.isfinite(value):
        return DASH if math.isnan(value) else "∞" if value > 0 else "\N{MINUS SIGN}∞"
    return f"{value:z.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def with_error(value: float, low: float, high: float) -> str:
    """The value and its half-width, rounded up to one digit, or to the fourth decimal.

    >>> with_error(2.16143, 2.1592, 2.1637)
    '2.161 ± 0.003'
    """
    width = max(high - value, value - low) if math.isfinite(value) else 0
    if not 0 < width < math.inf:
        return number(value, 3) + (" ± ∞" if width == math.inf else "")
    decimals = min(max(-math.floor(math.log10(width)), 0), 4)
    rounded = math.ceil(width * 10**decimals) / 10**decimals
    return f"{number(value, decimals)} ± {number(rounded, decimals)}"


def _scientific(value: float, prefix: str = "") -> str | Power:
    if value < 0:
        prefix += "\N{MINUS SIGN}"
    if value == 0 or 0.01 <= abs(value) < 1000:
        return f"{prefix}{abs(value):#.3g}".rstrip(".") if value else "0"
    digits, exponent = f"{abs(value):.2e}".split("e")
    return Power(prefix + digits, int(exponent))


def cell(scale: Scale, value: float, low: float, high: float, flag: int) -> str | Power:
    """An estimate for readers."""
    if flag == Flag.UNDEFINED:
        return DASH
    if flag == Flag.BELOW_FLOOR and scale is Scale.PROBABILITY:
        return _scientific(high, "< ")
    if flag in BOUNDS and scale is Scale.PROBABILITY:
        return _scientific(min(1.005 * high, 1), "< ")
    has_low, has_high = low > scale.range[0], high < scale.range[1]
    if math.isnan(value) or (flag in BOUNDS and not (has_low and has_high)):
        # Rounding must not tighten a bound.
        if has_low == has_high:
            return "?"
        return (
            _scientific(low - abs(low) / 200, "> ")
            if has_low
            else _scientific(high + abs(high) / 200, "< ")
        )
    if scale is Scale.PROBABILITY or (scale is Scale.RATE and value < 0.01):
        return _scientific(value)
    # A number that its interval hardly tells from zero keeps its ±.
    if scale is Scale.NUMBER and not 0.01 <= abs(value) < 1e6 and high < low + abs(value):
        return _scientific(value)
    nearer, farther = sorted([value - low, high - value])
    if max(2 * nearer, abs(value) / 4) < farther < math.inf:  # One half-width would mislead.
        return f"{value:.3g} ({low:.3g} to {high:.3g})".replace("-", "\N{MINUS SIGN}")
    return with_error(value, low, high)


def cells(dataset: xr.Dataset, estimate: Estimate, place: tuple[int, ...]) -> list[str | Power]:
    """An estimate at one place, along whatever axis is left."""
    parts = (np.atleast_1d(dataset[key].values[place]) for key in (*estimate.variables, "flag"))
    return [cell(estimate.scale, *point) for point in zip(*parts, strict=True)]


def _worst(errors: FloatArray) -> str:
    worst = errors[np.isfinite(errors)].max(initial=0)
    return f"{float(f'{100 * worst:.2g}'):g}%" if worst else DASH


def _round_values(points: Sequence[float]) -> list[float]:
    """A few of the points, at a round spacing if there is one."""
    for step in (1, 2, 5, 10, 20, 50) if len(points) > _MAX_COLUMNS else ():
        chosen = [point for point in points if point % step == 0]
        if 3 <= len(chosen) <= _MAX_COLUMNS:
            return chosen
    return thin(points, _MAX_COLUMNS)


def for_readers(dataset: xr.Dataset, tops: Mapping[str, float]) -> tuple[xr.Dataset, str | None]:
    """The dataset at a few SNRs and thresholds, none above its `tops`; and its usual such axis."""
    outline = outline_of(dataset)
    long = [
        a for a in (*SNR_AXES, *THRESHOLD_AXES) if a in outline.axes and a not in outline.parameters
    ]
    for axis in long:
        points = outline.axes[axis]
        points = _round_values([p for p in points if p <= tops.get(axis, math.inf)] or points)
        dataset = dataset.sel({axis: points})
    return dataset, outline.usual if outline.usual in long else next(iter(long), None)


def records(dataset: xr.Dataset) -> list[Sequence[Any]]:
    """A header, and every point at full precision."""
    axes, names = dataset["flag"].dims, np.array([flag.name.lower() for flag in Flag])
    columns = {name: each.transpose(*axes).values.ravel() for name, each in dataset.items()}
    columns["flag"] = names[columns["flag"]]
    points = product(*(dataset[axis].values.tolist() for axis in axes))
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [[*axes, *columns], *(point + own for point, own in zip(points, values, strict=True))]


class Rows:
    """The rows of a table for readers, and the columns that say which is which.

    Rows that only repeat each other along a parameter become one, which says "any".

    Attributes:
        places: Each row's index along the axes.
        keys: The axes that have a column.
        fixed: A sentence that gives the numbers which all rows share.
    """

    def __init__(
        self,
        dataset: xr.Dataset,
        axes: list[str],
        labels: Labels,
        wanted: xr.DataArray | bool = True,
    ) -> None:
        self._dataset, self._axes, self._labels = dataset, axes, labels
        swept = [axis for axis in parameter_axes(dataset) if axis in axes]
        lone = [axis for axis in ("channel", *swept) if dataset.sizes.get(axis) == 1]
        shared = [a for a in dataset.coords if not dataset[a].ndim or a in {*lone} - {"channel"}]
        phrases = ", ".join(labels.phrase(str(axis), dataset[axis].item()) for axis in shared)
        self.fixed = f" All are at {phrases}." if phrases else ""

        estimates = dataset[headline(dataset).name].fillna(-np.inf)
        rest = [
            axis for axis in estimates.dims if axis not in axes or axis not in ("channel", "scheme")
        ]
        every = xr.DataArray(np.ones([dataset.sizes[axis] for axis in axes], bool), dims=axes)
        self._flat = {
            axis: (every & (estimates == estimates.isel({axis: 0}, drop=True)).all(rest)).values
            for axis in swept
        }
        self.keys = [a for a in axes if a not in lone and not np.all(self._flat.get(a, False))]
        kept = (every & wanted).values.copy()
        for axis, flat in self._flat.items():
            is_later = np.indices(kept.shape, sparse=True)[axes.index(axis)] > 0
            kept &= ~(flat & is_later)
        found = np.argwhere(kept)
        self.places = [tuple(found[row]) for row in thin(range(len(found)), MAX_ROWS)]

    def names(self, place: tuple[int, ...]) -> list[str]:
        """The cells that name a row."""
        where = dict(zip(self._axes, place, strict=True))
        return [
            "any"
            if axis in self._flat and self._flat[axis][place]
            else self._labels.value(axis, self._dataset[axis].values.item(where[axis]))
            for axis in self.keys
        ]


def _place_cell(dataset: xr.Dataset, axis: str, place: tuple[int, ...], labels: Labels) -> str:
    """Where a best value is, and in brackets the span of the points that are as good."""
    value = dataset[axis].values.item(place)
    if value == "" or value != value:
        return DASH if dataset["flag"].values[place] == Flag.UNDEFINED else "any"
    ends = [dataset[axis + end].values[place] for end in ("_low", "_high") if axis + end in dataset]
    span = " to ".join(labels.value(axis, end) for end in ends)
    return labels.value(axis, value) + (f" ({span})" if len({*ends}) > 1 else "")


def _relative_errors(dataset: xr.Dataset, estimate: Estimate) -> FloatArray:
    if "relative_error" in dataset:
        return dataset["relative_error"].values
    value, low, high = (dataset[name] for name in estimate.variables)
    return ((high - low) / 2 / abs(value)).values


def result_table(
    dataset: xr.Dataset, tops: Mapping[str, float], labels: Labels, meaning: str = ""
) -> Table:
    """Every point for CSV. Readers get a few SNRs, none above its `tops`, mostly as columns.

    `meaning` says what a derived result is.
    """
    outline, (shown, across) = outline_of(dataset), for_readers(dataset, tops)
    across, estimate = None if outline.places else across, outline.headline
    axes = [axis for axis in outline.axes if axis != across]
    shown = shown.transpose(*axes, ...)
    listing, sentences = Rows(shown, axes, labels), [meaning] * bool(meaning)

    if across:
        estimates, units = [estimate], name_and_units(across)[1]
        header = [f"{labels.value(across, x)} {units}".rstrip() for x in shown[across].values]
        quantity = estimate.with_units(estimate.long_name)
        sentences.append(f"Cells give the {quantity} by {dataset[across].attrs['long_name']}.")
    else:
        estimates = [each for each in outline.estimates if each.name not in outline.places]
        header = [labels.estimate(each, each.heading) for each in estimates]
        sentences.append("Half-widths of the 95% intervals follow ±.")
        if len(estimates) > 1:
            sentences += [f"{each.heading} is the {each.long_name}." for each in estimates]
    rows = [
        [*listing.names(place), *(c for each in estimates for c in cells(shown, each, place))]
        for place in listing.places
    ]
    # The cells of a level always have their ±.
    if estimate.scale is not Scale.LEVEL or (across and "relative_error" in shown):
        errors = _relative_errors(shown, estimate)
        header.append("Error")
        sentences.append("Error is the row's largest relative half-width of a 95% interval.")
        for row, place in zip(rows, listing.places, strict=True):
            row.append(_worst(np.atleast_1d(errors[place])))
    if outline.places:
        header += [labels.best(axis) for axis in outline.places]
        sentences.append("Brackets hold the values that cannot be told from the best.")
        for row, place in zip(rows, listing.places, strict=True):
            row += [_place_cell(shown, axis, place, labels) for axis in outline.places]
    sentences.append(
        f"The signs < and > mark bounds, and ? a point with no evidence.{listing.fixed}"
    )
    is_own = outline.analysis == "derive"
    return Table(
        title=labels.name(estimate.name, outline.title) if is_own else outline.title,
        caption=" ".join([*sentences, "The CSV file has every point, with its interval."]),
        records=records(dataset),
        header=[*map(labels.axis, listing.keys), *header],
        rows=rows,
        text_columns=len(listing.keys),
    )
