"""The table of one analysis."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..._analyses import ANALYSES
from ..._analyses.analysis import BOUNDS, Estimate, Flag, Scale
from ..._analyses.planning.parameters import parameter_axes
from ..._analyses.results.best import headline
from ..._analyses.results.labels import axis_label, phrase, thin, value_label
from ..._util.gains import FloatArray
from .table import Power, Table

_MAX_COLUMNS = 7
MAX_ROWS = 400
_LEVELS = ("snr_db", "rnsnr_db", "mean_rnsnr_db")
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
    if flag in BOUNDS:
        # Rounding must not tighten a bound.
        if scale is Scale.PROBABILITY:
            return _scientific(min(1.005 * high, 1), "< ")
        return _scientific(0.995 * low, "> ") if scale is not Scale.LEVEL and low > 0 else "?"
    if scale is Scale.PROBABILITY or (scale is Scale.RATE and value < 0.01):
        return _scientific(value)
    # A number that its interval hardly tells from zero keeps its ±.
    if scale is Scale.NUMBER and not 0.01 <= abs(value) < 1e6 and high < low + abs(value):
        return _scientific(value)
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
    """The dataset at a few SNRs, none above its `tops`; and that axis, if it has one."""
    across = next((axis for axis in _LEVELS if axis in dataset.dims), None)
    if across:
        points = dataset[across].values.tolist()
        points = _round_values([p for p in points if p <= tops.get(across, math.inf)] or points)
        dataset = dataset.sel({across: points})
    return dataset, across


def records(dataset: xr.Dataset, axes: Sequence[str]) -> list[Sequence[Any]]:
    """A header, and every point at full precision."""
    frame = dataset.reset_coords(drop=True).to_dataframe(axes).reset_index()
    frame = frame[frame["best"].notna()] if "best" in frame else frame
    frame = frame.assign(flag=np.array([flag.name.lower() for flag in Flag])[frame["flag"]])
    return [list(frame.columns), *frame.itertuples(index=False, name=None)]


class Rows:
    """The rows of a table for readers, and the columns that say which is which.

    Rows that only repeat each other along a parameter become one, which says "any".

    Attributes:
        places: Each row's index along the axes.
        keys: The axes that have a column.
        fixed: A sentence that gives the numbers which all rows share.
    """

    def __init__(
        self, dataset: xr.Dataset, axes: list[str], wanted: xr.DataArray | bool = True
    ) -> None:
        self._dataset, self._axes = dataset, axes
        swept = [axis for axis in parameter_axes(dataset) if axis in axes]
        lone = [axis for axis in ("channel", *swept) if dataset.sizes[axis] == 1]
        shared = [a for a in dataset.coords if not dataset[a].ndim or a in {*lone} - {"channel"}]
        phrases = ", ".join(phrase(str(axis), dataset[axis].item()) for axis in shared)
        self.fixed = f" All are at {phrases}." if phrases else ""

        estimates = dataset[headline(dataset).name].fillna(-np.inf)
        rest = [axis for axis in estimates.dims if axis not in ("channel", "scheme")]
        self._flat = {
            axis: (estimates == estimates.isel({axis: 0}, drop=True)).all(rest).values
            for axis in swept
        }
        self.keys = [a for a in axes if a not in lone and not np.all(self._flat.get(a, False))]
        kept = xr.DataArray(np.ones([dataset.sizes[a] for a in axes], bool), dims=axes) & wanted
        mask = kept.transpose(*axes).values.copy()
        for axis, flat in self._flat.items():
            np.moveaxis(mask, axes.index(axis), 2)[:, :, 1:][flat] = False
        found = np.argwhere(mask)
        self.places = [tuple(found[row]) for row in thin(range(len(found)), MAX_ROWS)]

    def labels(self, place: tuple[int, ...]) -> list[str]:
        """The cells that name a row."""
        where = dict(zip(self._axes, place, strict=True))
        return [
            "any"
            if axis in self._flat and self._flat[axis][place[:2]]
            else value_label(axis, self._dataset[axis].values.item(where[axis]))
            for axis in self.keys
        ]


def result_table(dataset: xr.Dataset, tops: Mapping[str, float]) -> Table:
    """Every point for CSV. Readers get the SNRs as a few columns, none above its `tops`."""
    analysis = ANALYSES[dataset.attrs["analysis"]]
    every = [str(axis) for axis in dataset["flag"].dims]
    shown, across = for_readers(dataset, tops)
    axes = [axis for axis in every if axis != across]
    shown = shown.transpose(*axes, ...)
    listing = Rows(shown, axes)

    rows: list[list[str | Power]] = []
    for place in listing.places:
        rows.append([*listing.labels(place)])
        for estimate in [analysis.headline] if across else analysis.estimates:
            rows[-1] += cells(shown, estimate, place)
        if across:
            rows[-1].append(_worst(shown["relative_error"].values[place]))

    if across:
        points = shown[across].values.tolist()
        header = [*(f"{value_label(across, point)} dB" for point in points), "Error"]
        meaning = analysis.headline.with_units(analysis.headline.long_name)
        caption = (
            f"Cells give the {meaning} by {dataset[across].attrs['long_name']}. Error is the "
            "row's largest relative half-width of a 95% interval; < and > mark bounds, and ? a "
            "point with no evidence."
        )
    else:
        header = [estimate.with_units(estimate.heading) for estimate in analysis.estimates]
        meanings = (f"{each.heading} is the {each.long_name}." for each in analysis.estimates)
        caption = " ".join(["Half-widths of the 95% intervals follow ±.", *meanings])
    return Table(
        title=dataset.attrs["title"],
        caption=f"{caption}{listing.fixed} The CSV file has every point, with its interval.",
        records=records(dataset, every),
        header=[*map(axis_label, listing.keys), *header],
        rows=rows,
        text_columns=len(listing.keys),
    )
