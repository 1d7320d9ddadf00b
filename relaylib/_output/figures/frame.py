"""What stands around the lines: the two axes, and the legend."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from ..._analyses.analysis import Estimate, Flag, Scale
from ..._util.errors import RelaylibError, suggest
from .fonts import add_fallbacks, embed_truetype
from .lines import KEY_LABELS, without_floor
from .origin import is_parameter

# Most curves end above this, so one that goes deeper may leave the figure.
_USUAL_FLOOR = 1e-13
# Along another axis the lowest point is the best one, and must be seen.
_SWEPT_FLOOR = 1e-30
# Under power control the curves are nearly upright by here, and deeper points add nothing.
_FALLING_FLOOR = 1e-4
# Positive numbers that differ by this factor need a logarithmic axis.
_WIDE = 1000
# Whole numbers up to this many each get a tick.
_FEW_TICKS = 9


def choose_x(dataset: xr.Dataset, x: str | None, usual: str) -> tuple[xr.Dataset, str]:
    """The horizontal axis, and the dataset along it.

    By default it is the analysis's usual one, unless that is one point and a parameter is swept.
    """
    if x is None:
        swept = {str(a): n for a, n in dataset.sizes.items() if is_parameter(dataset, str(a))}
        longest = max(swept, key=swept.__getitem__, default=usual)
        x = longest if dataset.sizes.get(usual, 1) == 1 < dataset.sizes.get(longest, 1) else usual
    numeric = [str(name) for name, axis in dataset.coords.items() if axis.dtype.kind in "iuf"]
    if not isinstance(x, str) or x not in numeric:
        raise RelaylibError(
            f"x={x!r} is not a numeric axis of this dataset. {suggest(str(x), numeric)}"
        )
    if dataset[x].ndim == 1:
        # A coordinate of another dimension, as a relay's position is of its channel.
        dimension = dataset[x].dims[0]
        dataset = dataset.swap_dims({dimension: x}) if dimension != x else dataset
    return dataset, x


def finite_part(dataset: xr.Dataset, along: str) -> xr.Dataset:
    """Without the points that have no place on the axis, such as an infinite rate."""
    if along not in dataset.dims:
        dataset = dataset.expand_dims(along)
    return dataset.isel({along: np.isfinite(dataset[along].values)})


def horizontal_axis(ax: Axes, dataset: xr.Dataset, along: str) -> None:
    """Logarithmic for a grid that grows by factors, and with whole ticks for whole numbers."""
    x = np.unique(dataset[along].values).astype(float)
    named = along == "epsilon" or is_parameter(dataset, along)
    ax.margins(x=0.04 if named or x.size <= _FEW_TICKS else 0.015)
    if x.size < 2:
        return
    by_factors = x.size > 2 and 0 < 100 * x[0] <= x[-1] and np.median(x) < x[-1] / 4
    if named and by_factors and not along.endswith("_db"):
        ax.set_xscale("log")
    elif (x == np.round(x)).all():
        few = x.size <= _FEW_TICKS and np.diff(x).min() > np.ptp(x) / 12
        ticks = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True)
        ax.xaxis.set_major_locator(FixedLocator(x.tolist()) if few else ticks)


def probability_axis(ax: Axes, dataset: xr.Dataset, along: str, name: str) -> None:
    """A logarithmic axis. One curve that plunges is not allowed to flatten the others."""
    dataset = without_floor(dataset, along, name)
    shown = dataset[name].where(dataset[name] > 0, dataset[f"{name}_high"])
    if "theory" in dataset:
        # A formula that is off must be seen to be, unless it is off the scale altogether.
        theory = dataset["theory"].where(dataset["theory"] > shown / 100)
        shown = xr.concat([shown, theory], "source")
    shown = shown.where(shown > 0)
    over = [axis for axis in (along, "source") if axis in shown.dims]
    minima = shown.fillna(np.inf).reduce(np.min, over, initial=np.inf).values.ravel()
    minima = np.sort(minima[np.isfinite(minima)])
    if minima.size:
        falls = along == "mean_rnsnr_db" and (dataset["flag"] == Flag.INFINITE).any()
        usual = _USUAL_FLOOR if along.endswith("snr_db") else _SWEPT_FLOOR
        usual = _FALLING_FLOOR if falls else usual
        bottom = max(minima[0], min(usual, minima[minima.size // 2]))
        ax.set_ylim(bottom / 2, min(2 * float(shown.max()), 1.3))
    else:
        ax.set_ylim(1e-6, 1.3)
    ax.set_yscale("log")
    tick_decades(ax)


def vertical_axis(ax: Axes, dataset: xr.Dataset, along: str, estimate: Estimate) -> None:
    """The scale and the label that suit an estimate."""
    values = dataset[estimate.name].values
    values = values[np.isfinite(values)]
    if estimate.scale is Scale.PROBABILITY:
        probability_axis(ax, dataset, along, estimate.name)
    elif estimate.scale is Scale.NUMBER and values.size and 0 < _WIDE * values.min() < values.max():
        ax.set_yscale("log")
    ax.set_ylabel(estimate.with_units(estimate.label))


def tick_decades(ax: Axes) -> None:
    """Ticks that count down from 1 in even steps, on a logarithmic axis of many decades."""
    low, high = ax.get_ylim()
    if ax.get_yscale() == "log" and (decades := math.log10(high / low)) > 6:
        step = next((step for step in (1, 2, 3, 5, 10, 20) if decades <= 8 * step), 50)
        ax.yaxis.set_major_locator(FixedLocator([10.0**-power for power in range(0, 301, step)]))
        ax.yaxis.set_minor_locator(NullLocator())


def legend_entries(*axes: Axes) -> dict[str, Artist]:
    """The handles by label: the curves, then what has no curve, then the keys."""
    entries: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)

    def rank(label: str) -> int:
        if label in KEY_LABELS:
            return 2 + KEY_LABELS.index(label)
        return label.endswith((": infinite", ": infinite loss", ": no outage", ": below the floor"))

    return {label: entries[label] for label in sorted(entries, key=rank)}


def finish(ax: Axes, xlabel: str, ylabel: str | None = None) -> Axes:
    """Labels, a grid, and a legend that covers no data."""
    ax.set(xlabel=xlabel, ylabel=ylabel or ax.get_ylabel())
    ax.grid(color="0.88", linewidth=0.5)
    ax.set_axisbelow(True)
    if entries := legend_entries(ax):
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
        ax.legend(list(entries.values()), list(entries), frameon=False, handlelength=3, **place)
    add_fallbacks(ax.xaxis.label, ax.get_legend())
    if figure := ax.get_figure(root=True):
        embed_truetype(figure)
    return ax
