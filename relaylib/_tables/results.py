"""The table of one analysis."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._analyses.base import Flag
from .._gains import FloatArray
from .._labels import AXES, thin, value_label
from .table import Power, Table

_MAX_COLUMNS = 7
_MAX_ROWS = 400
_SHOWN = {"dmt": "diversity", "delay_limited": "loss_db", "epsilon_rate": "rate_bits"}
_DASH = "\N{EN DASH}"


def number(value: float, decimals: int) -> str:
    """A number with a true minus sign, and none before a zero."""
    if not math.isfinite(value):
        return _DASH if math.isnan(value) else "∞" if value > 0 else "\N{MINUS SIGN}∞"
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
    if value == 0 or value >= 0.01:
        return f"{prefix}{value:#.3g}" if value else "0"
    digits, exponent = f"{value:.2e}".split("e")
    return Power(prefix + digits, int(exponent))


def _cell(name: str, value: float, low: float, high: float, flag: int) -> str | Power:
    if flag == Flag.UNDEFINED:
        return _DASH
    if flag == Flag.NO_EVIDENCE:
        # Rounding must not tighten a bound.
        return _scientific(min(1.005 * high, 1), "< ") if name == "outage" else "?"
    if name == "outage" or (name == "rate_bits" and value < 0.01):
        return _scientific(value)
    return with_error(value, low, high)


def _worst(errors: FloatArray) -> str:
    worst = errors[np.isfinite(errors)].max(initial=0)
    return f"{float(f'{100 * worst:.2g}'):g}%" if worst else _DASH


def _round_values(points: Sequence[float]) -> list[float]:
    """A few of the points, at a round spacing if there is one."""
    for step in (1, 2, 5, 10, 20, 50) if len(points) > _MAX_COLUMNS else ():
        chosen = [point for point in points if point % step == 0]
        if 3 <= len(chosen) <= _MAX_COLUMNS:
            return chosen
    return thin(points, _MAX_COLUMNS)


def _records(dataset: xr.Dataset) -> list[Sequence[Any]]:
    axes = [str(axis) for axis in dataset["flag"].dims]
    frame = dataset.reset_coords(drop=True).to_dataframe(axes).reset_index()
    frame["flag"] = np.array([flag.name.lower() for flag in Flag])[frame["flag"]]
    return [list(frame.columns), *frame.itertuples(index=False, name=None)]


def result_table(dataset: xr.Dataset, tops: Mapping[str, float]) -> Table:
    """Every point for CSV. Readers get the last axis as a few columns, none above its `tops`."""
    name = _SHOWN.get(dataset.attrs["analysis"], "outage")
    axes = [str(axis) for axis in dataset["flag"].dims]
    across = axes.pop() if len(axes) > 3 else None
    shown = dataset.expand_dims("column", axis=-1)
    if across:
        points = dataset[across].values.tolist()
        points = _round_values([p for p in points if p <= tops.get(across, math.inf)] or points)
        shown = dataset.sel({across: points})
    keys = axes[1:] if dataset.sizes["channel"] == 1 else axes

    def cells(name: str, place: tuple[int, ...]) -> list[str | Power]:
        parts = (shown[key].values[place] for key in (name, f"{name}_low", f"{name}_high", "flag"))
        return [_cell(name, *point) for point in zip(*parts, strict=True)]

    rows = []
    for place in thin(list(np.ndindex(shown["flag"].shape[:-1])), _MAX_ROWS):
        where = dict(zip(axes, place, strict=True))
        labels = [value_label(axis, shown[axis].values.item(where[axis])) for axis in keys]
        last = [_worst(shown["relative_error"].values[place])] if across else cells("snr_db", place)
        rows.append([*labels, *cells(name, place), *last])

    caption = "Half-widths of the 95% intervals follow ±. SNR is the long-term mean."
    header = ["Loss (dB)", "SNR (dB)"]
    if across:
        header = [*(f"{value_label(across, point)} dB" for point in points), "Error"]
        units = dataset[name].attrs["units"]
        caption = (
            f"Cells give the {dataset[name].attrs['long_name']}{f' ({units})' * (units != '1')} by "
            f"{dataset[across].attrs['long_name']}. Error is the row's largest relative half-width "
            "of a 95% interval; < marks an upper bound, and ? a point with no evidence."
        )
    return Table(
        title=dataset.attrs["title"],
        caption=f"{caption} The CSV file has every point, with its interval.",
        records=_records(dataset),
        header=[*(AXES[axis] for axis in keys), *header],
        rows=rows,
        text_columns=len(keys),
    )
