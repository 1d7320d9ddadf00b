"""Estimates as bars, with their intervals as whiskers."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ..._analyses.analysis import BOUNDS
from ..._analyses.results.labels import Labels
from ..._analyses.results.markup import without_markup
from ..._analyses.sections import SNR_AXES
from .chart import Chart
from .fonts import add_fallbacks, literal
from .lines import series
from .looks import Looks

_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----")
_GROUP_WIDTH = 0.8
# Names of more letters than this, side by side, would overlap in a column.
_LEVEL_LETTERS = 36
_MOST_TICKS = 16


def _base(ax: Axes, dataset: xr.Dataset, chart: Chart) -> float:
    """Where the bars begin. A required SNR or power has no natural zero."""
    values = dataset[chart.estimate.name].to_numpy()
    if chart.estimate.name not in SNR_AXES or ax.get_yscale() == "log":
        return 0
    return min(10 * np.floor(values[np.isfinite(values)].min(initial=10) / 10 - 0.2), 0)


def draw_bars(
    ax: Axes, dataset: xr.Dataset, chart: Chart, labels: Labels, style: dict[str, Any]
) -> None:
    """A group for each value of x. A point that is only a bound has an arrowhead there."""
    groups = list(series(dataset, chart.x, labels))
    ticks = groups[0].data[chart.x].to_numpy().tolist()
    base, width = _base(ax, dataset, chart), _GROUP_WIDTH / len(groups)
    for number, (_, label, look, line) in enumerate(groups):
        value, low, high = (line[name].to_numpy() for name in chart.estimate.variables)
        is_bound = np.isin(line["flag"], BOUNDS) & ~(np.isfinite(value + high - low) & (value != 0))
        value = np.where(is_bound | np.isinf(value), np.nan, value)
        x = np.arange(len(ticks)) + (number - (len(groups) - 1) / 2) * width
        colours = [look["color"]] * len(ticks)
        if chart.x == "scheme" and len(groups) == 1:
            looks = Looks(dataset, ["scheme"])
            colours = [looks.of(line.isel(scheme=i))["color"] for i in range(len(ticks))]
        own: dict[str, Any] = {
            "width": width,
            "color": colours,
            "hatch": _HATCHES[number % len(_HATCHES)],
            "alpha": 0.85,
            "edgecolor": "white",
            "linewidth": 0,
            "label": label if len(groups) > 1 else None,
        }
        ax.bar(x, value - base, bottom=base, **own | cbook.normalize_kwargs(style, Rectangle))
        whiskers = np.maximum([value - low, high - value], 0)
        ax.errorbar(x, value, whiskers, linestyle="none", color="black", linewidth=0.7, capsize=2)
        least, most = chart.estimate.scale.range
        for end, marker in (
            (np.where(high < most, high, np.nan), "v"),
            (np.where(low > least, low, np.nan), "^"),
        ):
            ax.scatter(x[is_bound], end[is_bound], 14, np.array(colours)[is_bound], marker=marker)

    places = range(0, len(ticks), -(-len(ticks) // _MOST_TICKS))
    names = [labels.value(chart.x, ticks[place]) for place in places]
    is_crowded = len(names) * max(len(without_markup(name)) for name in names) > _LEVEL_LETTERS
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(places, [*map(literal, names)], **(slant if is_crowded else {}))
    add_fallbacks(*ax.get_xticklabels())
    ax.set_xlim(-0.6, len(ticks) - 0.4)
