"""What is drawn on the curves: their formulas, where those disagree, and their best values."""

from typing import Any

import numpy as np
import scipy
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..._analyses.results.labels import Labels
from ..._analyses.results.outline import outline_of
from ..._analyses.results.theory import stored_line
from ..._analyses.sections import FORMULA_KINDS, theory_variable
from ..._derived.best import Best
from ..._util.gains import FloatArray
from .chart import Chart
from .fonts import literal
from .looks import Look

DISAGREES, BEST, TIED = "disagrees", "best", "tied"
_FORMULA = {"linewidth": 0.7, "zorder": 1.9}
_RING = {"marker": "o", "markersize": 9, "linestyle": "none", "fillstyle": "none"}
_KEYS: dict[str, tuple[str, Look]] = {
    "exact": ("Theory", _FORMULA | {"color": "0.15"}),
    "asymptote": ("Asymptote", _FORMULA | {"linestyle": (0, (7, 3))}),
    "approximation": ("Approximation", _FORMULA | {"linestyle": (0, (7, 2, 1.5, 2))}),
    "lower_bound": ("Lower bound", _FORMULA | {"linestyle": (0, (1.2, 1.8))}),
    "upper_bound": ("Upper bound", _FORMULA | {"linestyle": (0, (3, 1.5, 3, 5))}),
    DISAGREES: (
        "Disagrees with theory",
        {"color": "#C00000", "marker": "x", "markersize": 7, "linestyle": "none"},
    ),
    BEST: ("Best value", _RING | {"color": "black", "markeredgewidth": 0.9}),
    TIED: ("Tied with best", _RING | {"color": "0.6", "markeredgewidth": 0.5, "markersize": 8}),
}
KEYS = tuple(_KEYS)
"""What all lines draw alike. The artist that stands for one in the legend has it as its `gid`."""
# A formula's line has about so many points.
_SMOOTH_POINTS = 160


def drawable(ax: Axes, values: FloatArray) -> FloatArray:
    """With gaps for what a logarithmic axis cannot show."""
    return np.where(values > 0, values, np.nan) if ax.get_yscale() == "log" else values


def draw_key(ax: Axes, key: str, x: FloatArray, y: FloatArray, labels: Labels, **look: Any) -> None:
    """Something that all lines draw alike, and that the legend explains once."""
    if not np.isfinite(y).any():
        return
    usual, own = _KEYS[key]
    label = literal(labels.name(key, usual))
    is_first = not any(one.get_gid() == key for one in ax.lines)
    if is_first and "color" not in own:  # It has each curve's colour, and in the legend none.
        ax.plot([], [], label=label, gid=key, color="0.35", **own)
        is_first = False
    entry: Look = {"label": label, "gid": key} if is_first else {"label": f"_{label}"}
    line = Line2D(x, y, **look | own | entry)
    # An asymptote may run off to anywhere, and must not take the axis with it.
    add = ax.add_artist if key == "asymptote" else ax.add_line
    add(line)
    ax.autoscale_view()


def mark_heights(ax: Axes, line: xr.Dataset, name: str) -> FloatArray:
    """Where a mark on each point goes: on its value, or else on its bound."""
    value = drawable(ax, line[name].values)
    return np.where(np.isnan(value), drawable(ax, line[f"{name}_high"].values), value)


def _smooth(ax: Axes, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A monotone cubic through each unbroken run of points, as the axes show them."""
    scales = ax.xaxis.get_transform(), ax.yaxis.get_transform()
    known = np.isfinite(y)
    u, v = scales[0].transform(x.astype(float)), scales[1].transform(np.where(known, y, 1))
    steps = max(_SMOOTH_POINTS // x.size, 1)
    fine = np.interp(np.arange((x.size - 1) * steps + 1) / steps, np.arange(x.size), u)
    curve = np.full(fine.size, np.nan)
    for start, stop in np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2):
        run, within = slice(start, stop), slice(start * steps, (stop - 1) * steps + 1)
        curve[within] = (
            scipy.interpolate.pchip_interpolate(u[run], v[run], fine[within])
            if stop - start > 1
            else v[run]
        )
    return scales[0].inverted().transform(fine), scales[1].inverted().transform(curve)


def draw_formulas(ax: Axes, line: xr.Dataset, chart: Chart, labels: Labels, colour: Any) -> None:
    """A line's formulas in its colour, and a mark on each point at which one disagrees."""
    x = line[chart.x].values
    for kind in (kind for kind in FORMULA_KINDS if theory_variable(kind) in line):
        finer, values = stored_line(line, chart.x, x, line[theory_variable(kind)].values)
        finer, values = _smooth(ax, finer, drawable(ax, values))
        # A value between two gaps makes no line, so it gets a dash of its own.
        known = np.pad(np.isfinite(values), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        dash = {"marker": "_", "markersize": 10, "markevery": alone} if alone.any() else {}
        draw_key(ax, kind, finer, values, labels, color=colour, **dash)
    if "theory_agrees" in line:
        wrong = line["theory_agrees"].values == 0
        draw_key(
            ax, DISAGREES, x[wrong], mark_heights(ax, line, chart.estimate.name)[wrong], labels
        )


def draw_best(
    ax: Axes, dataset: xr.Dataset, axes: list[str], x: FloatArray, y: FloatArray, labels: Labels
) -> None:
    """Ring the best of the points of these axes, which are drawn at x and y, and those as good.

    The end of a monotone sweep is no optimum. So nothing is ringed if the best point is at an end,
    nor on a curve that has only levelled off, so that an end lies within the best one's interval.
    """
    outline = outline_of(dataset)
    is_swept = all(axis == "relay_position" or axis in outline.parameters for axis in axes)
    if not (is_swept and outline.headline.better):
        return
    question = Best(outline, axes)
    contest, at_an_end = question.contest(dataset), np.logical_or.reduce(question.at_an_end())
    best, tied = np.arange(x.size) == contest.winner[0], contest.tied[0]
    is_level = (len(axes) == 1) & (contest.low[0] <= y) & (y <= contest.high[0])
    if contest.matters.all() and not at_an_end[best | is_level].any():
        draw_key(ax, BEST, x[best], y[best], labels)
        draw_key(ax, TIED, x[tied & ~best], y[tied & ~best], labels)
