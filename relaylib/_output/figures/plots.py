"""Drawing any result on one Axes, as lines, bars or a heat map."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._analyses.analysis import Scale
from ..._analyses.results.labels import Labels, name_and_units
from ..._util.errors import listed
from .bars import draw_bars
from .chart import BARS, HEAT_MAP, Chart
from .fonts import literal
from .frame import finish, finite_part, horizontal_axis, vertical_axis
from .heat_map import draw_heat_map
from .lines import draw_lines

Guides = Callable[[Axes, xr.Dataset, str], None]
"""Draws what belongs beside an analysis's lines, along an axis."""

_AXES_KEYWORDS = (
    *("title", "xlabel", "ylabel", "xscale", "yscale", "xticks", "yticks", "xlim", "ylim"),
)
# An axis has room for so many letters of the names of what it shows.
_MOST_LETTERS = 36


def along_coordinate(dataset: xr.Dataset, x: Any) -> xr.Dataset:
    """With x as a dimension, if it is a coordinate of another, as a relay's position may be."""
    is_coordinate = isinstance(x, str) and x in dataset.coords and dataset[x].ndim == 1
    if not is_coordinate or x in dataset.dims:
        return dataset
    return dataset.swap_dims({dataset[x].dims[0]: x})


def _quantities(dataset: xr.Dataset, labels: Labels) -> tuple[list[str], str]:
    """What the user's functions return, in a few words if that can be, and their shared unit."""
    schemes = np.ravel(dataset["scheme"]).tolist() if "scheme" in dataset.coords else []
    functions = list(dict.fromkeys(name.partition(".")[0] for name in schemes))
    if not schemes or "<lambda>" in functions:
        return [], ""
    names = schemes if len(schemes) == 1 else functions
    words, units = zip(*map(name_and_units, names), strict=True)
    named = list(map(labels.name, names, words))
    fits = len(names) == 1 or len(listed(named)) <= _MOST_LETTERS
    return named if fits else [], units[0] if len({*units}) == 1 else ""


def estimate_label(dataset: xr.Dataset, chart: Chart, labels: Labels) -> str:
    """An average and a distribution name the functions that they are of."""
    estimate, (names, units) = chart.estimate, _quantities(dataset, labels)
    if estimate.name == "average":
        usual = f"Average {names[0]}" if len(names) == 1 else f"Average of {listed(names)}"
        return labels.name("average", usual if names else estimate.label, units)
    if estimate.name == "cdf":
        sign = ">" if dataset.coords.get("tail") == "upper" else "<"
        return labels.name(
            "cdf", f"Pr({names[0] if len(names) == 1 else 'value'} {sign} threshold)"
        )
    if estimate.name == "pdf" and "threshold_db" in dataset.coords:
        return labels.name("pdf", estimate.label, "1/dB")
    return labels.estimate(estimate, estimate.label)


def split_style(style: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords for the Axes, and those for what is drawn on it."""
    for_axes = {key: style[key] for key in _AXES_KEYWORDS if key in style}
    return for_axes, {key: value for key, value in style.items() if key not in for_axes}


def set_axes(ax: Axes, for_axes: dict[str, Any]) -> None:
    """The title keeps the size of its letters, which `Axes.set` would reset."""
    size = ax.title.get_fontsize()
    ax.set(**for_axes)
    ax.title.set_fontsize(size)


def draw_chart(
    ax: Axes,
    dataset: xr.Dataset,
    chart: Chart,
    labels: Labels,
    style: dict[str, Any],
    guides: Guides | None = None,
) -> None:
    """All but the legend. `style` holds Matplotlib's keywords."""
    for_axes, style = split_style(style)
    if chart.x not in dataset.coords:  # One number, on no axis at all.
        dataset = dataset.assign_coords({chart.x: ""})
    shown, title = finite_part(dataset, chart.x), estimate_label(dataset, chart, labels)
    if chart.kind == HEAT_MAP and chart.y:
        draw_heat_map(ax, finite_part(shown, chart.y), chart, labels, style, title)
        title = labels.axis(chart.y)
    elif chart.kind == BARS:
        vertical_axis(ax, dataset, "", chart.estimate, for_axes.pop("yscale", None))
        draw_bars(ax, dataset, chart, labels, style)
    else:
        vertical_axis(ax, shown, chart.x, chart.estimate, for_axes.pop("yscale", None))
        horizontal_axis(ax, shown, chart.x, for_axes.pop("xscale", None))
        if shown.sizes[chart.x]:
            draw_lines(ax, shown, chart, labels, style)
    if not (ax.lines or ax.collections):
        ax.text(0.5, 0.5, "No result", transform=ax.transAxes, ha="center", color="0.35")
    is_named = chart.kind != BARS or chart.x not in ("scheme", "channel")
    xlabel = labels.axis(chart.x) if is_named else labels.name(chart.x, "")
    finish(
        ax,
        literal(xlabel),
        literal(title),
        grid={HEAT_MAP: None, BARS: "y"}.get(chart.kind, "both"),
    )
    if guides:
        guides(ax, dataset, chart.x)
    if (
        chart.estimate.scale is Scale.RATE
        and chart.kind != HEAT_MAP
        and ax.get_yscale() == "linear"
    ):
        ax.set_ylim(0, 1.02 * ax.get_ylim()[1])
    set_axes(ax, for_axes)
