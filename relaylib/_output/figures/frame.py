"""What stands around the lines: the two axes."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from ..._analyses.analysis import Estimate, Flag, Scale
from ..._analyses.results.labels import is_in_decibels
from ..._analyses.results.outline import grows_by_factors, spans_decades
from ..._analyses.results.verdicts import ACCUSED_SIDES
from ..._analyses.sections import theory_variable
from .fonts import add_fallbacks, embed_truetype
from .lines import runs_into_a_tail, without_floor
from .origin import is_parameter

# Most curves end above this, so one that goes deeper may leave the figure.
_USUAL_FLOOR = 1e-13
# Along another axis the lowest point is the best one, and must be seen.
_SWEPT_FLOOR = 1e-30
# Under power control the curves are nearly upright by here, and deeper points add nothing.
_FALLING_FLOOR = 1e-4
# Whole numbers up to this many each get a tick.
_FEW_TICKS = 9


def finite_part(dataset: xr.Dataset, along: str) -> xr.Dataset:
    """Without the points that have no place on the axis, such as an infinite rate."""
    if along not in dataset.dims:
        dataset = dataset.expand_dims(along)
    values = dataset[along].values
    return dataset.isel({along: np.isfinite(values)}) if values.dtype.kind == "f" else dataset


def scale_axis(axis: Axis, dataset: xr.Dataset, name: str) -> None:
    """Logarithmic for a grid that grows by factors, and with whole ticks for whole numbers."""
    x = np.unique(dataset[name].values).astype(float)
    is_linear = is_in_decibels(name) or (
        name in ("rate_bits", "multiplexing_gain") and not is_parameter(dataset, name)
    )
    if grows_by_factors(x) and not is_linear:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    elif x.size > 1 and (x == np.round(x)).all():
        few = (
            x.size <= min(_FEW_TICKS, axis.get_tick_space() + 1)
            and np.diff(x).min() > np.ptp(x) / 12
        )
        ticks = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True)
        axis.set_major_locator(FixedLocator(x.tolist()) if few else ticks)


def horizontal_axis(ax: Axes, dataset: xr.Dataset, along: str, scale: str | None = None) -> None:
    """The margins, and the scale unless the user has chosen one."""
    is_sparse = not runs_into_a_tail(dataset, along) or dataset.sizes[along] <= _FEW_TICKS
    ax.margins(x=0.04 if is_sparse else 0.015)
    if scale:
        ax.set_xscale(scale)
    else:
        scale_axis(ax.xaxis, dataset, along)


def probability_axis(ax: Axes, dataset: xr.Dataset, along: str, name: str) -> None:
    """A logarithmic axis. One curve that plunges is not allowed to flatten the others."""
    dataset = without_floor(dataset, along, name)
    shown = dataset[name].where(dataset[name] > 0, dataset[f"{name}_high"])
    # A formula that is off must be seen to be, unless it is off the scale altogether.
    formulas = [dataset[key] for key in map(theory_variable, ACCUSED_SIDES) if key in dataset]
    shown = xr.concat([shown, *(one.where(one > shown / 100) for one in formulas)], "source")
    shown = shown.where(shown > 0)
    over = [axis for axis in (along, "source") if axis in shown.dims]
    minima = shown.fillna(np.inf).reduce(np.min, over, initial=np.inf).values.ravel()
    minima = np.sort(minima[np.isfinite(minima)])
    if minima.size:
        falls = along == "mean_rnsnr_db" and (dataset["flag"] == Flag.INFINITE).any()
        usual = _USUAL_FLOOR if runs_into_a_tail(dataset, along) else _SWEPT_FLOOR
        usual = _FALLING_FLOOR if falls else usual
        bottom = max(minima[0], min(usual, minima[minima.size // 2]))
        ends = bottom / 2, min(2 * float(shown.max()), 1.3)
        if ax.has_data() and ax.get_yscale() == "log":  # What was drawn before must stay in view.
            ends = min(ends[0], ax.get_ylim()[0]), max(ends[1], ax.get_ylim()[1])
        ax.set_ylim(ends)
    else:
        ax.set_ylim(1e-6, 1.3)
    ax.set_yscale("log")
    tick_decades(ax)


def vertical_axis(
    ax: Axes, dataset: xr.Dataset, along: str, estimate: Estimate, scale: str | None = None
) -> None:
    """The scale that suits an estimate, unless the user has chosen one."""
    if estimate.scale is Scale.PROBABILITY and scale in (None, "log"):
        probability_axis(ax, dataset, along, estimate.name)
    elif scale:
        ax.set_yscale(scale)
    elif estimate.scale is Scale.NUMBER and spans_decades(dataset[estimate.name].values):
        ax.set_yscale("log")


def tick_decades(ax: Axes) -> None:
    """Ticks that count down from 1 in even steps, on a logarithmic axis of many decades."""
    low, high = ax.get_ylim()
    if ax.get_yscale() == "log" and high < 10 and (decades := math.log10(high / low)) > 6:
        step = next((step for step in (1, 2, 3, 5, 10, 20) if decades <= 8 * step), 50)
        ax.yaxis.set_major_locator(FixedLocator([10.0**-power for power in range(0, 301, step)]))
        ax.yaxis.set_minor_locator(NullLocator())


def finish(ax: Axes, xlabel: str, ylabel: str, grid: Any = "both") -> None:
    """The labels, the grid along these axes, and fonts that can draw it all."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if grid:
        ax.grid(axis=grid, color="0.88", linewidth=0.5)
        ax.set_axisbelow(True)
    add_fallbacks(ax.xaxis.label, ax.yaxis.label)
    if figure := ax.get_figure(root=True):
        embed_truetype(figure)
