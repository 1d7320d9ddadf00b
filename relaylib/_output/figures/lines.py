"""Drawing estimates as lines with bands, with their formulas and their best values."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..._analyses.analysis import Flag, Scale
from ..._analyses.results.labels import PLAIN, Labels
from ..._analyses.results.outline import headline, outline_of
from ..._analyses.results.theory import stored_line
from ..._analyses.sections import FORMULA_KINDS, SNR_AXES, THRESHOLD_AXES, theory_variable
from ..._derived.best import Best
from ..._util.gains import FloatArray
from .chart import Chart
from .fonts import literal
from .looks import Look, Looks, marks
from .origin import is_parameter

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
WITHOUT_CURVE = "no curve"
"""The `gid` of an entry that says why a line is missing."""
# A formula's line has about so many points.
_SMOOTH_POINTS = 160


class Line(NamedTuple):
    """One curve of a plot."""

    number: int
    label: str
    look: Look
    data: xr.Dataset


def _repeats(data: xr.Dataset, axis: str) -> bool:
    """Whether nothing changes along an axis, as for a parameter that a scheme does not use."""
    arrays = (v.transpose(axis, ...).values for v in data.data_vars.values() if axis in v.dims)
    return all(((a == a[:1]) | ((a != a) & (a[:1] != a[:1]))).all() for a in arrays)


def series(dataset: xr.Dataset, along: str, labels: Labels = PLAIN) -> Iterator[Line]:
    """Each line along one axis. What a parameter does not change is drawn once."""
    if along not in dataset.dims:
        dataset = dataset.expand_dims(along)
    if dataset[along].dtype.kind in "iuf":
        dataset = dataset.sortby(along)
    others = [str(axis) for axis in dataset["flag"].dims if axis != along]
    looks, varying = Looks(dataset, others), [axis for axis in others if dataset.sizes[axis] > 1]
    swept = [axis for axis in varying if is_parameter(dataset, axis) and "scheme" in varying]
    for number, indices in enumerate(product(*(range(dataset.sizes[axis]) for axis in others))):
        place = dict(zip(others, indices, strict=True))
        scheme = dataset.isel(scheme=place["scheme"]) if swept else dataset
        unused = [axis for axis in swept if _repeats(scheme, axis)]
        if not any(place[axis] for axis in unused):
            line = dataset.isel(place)
            named = [axis for axis in varying if axis not in unused] or ["scheme"]
            named = [axis for axis in named if axis in line.coords and axis != along]
            words = (labels.phrase(axis, line[axis].item()) for axis in named)
            yield Line(number, literal(", ".join(words)), looks.of(line), line)


def _shown(ax: Axes, values: FloatArray) -> FloatArray:
    return np.where(values > 0, values, np.nan) if ax.get_yscale() == "log" else values


def draw(ax: Axes, x: FloatArray, line: xr.Dataset, name: str, **look: Any) -> None:
    """One estimate against x. A point with no evidence keeps its band and loses its marker."""
    value, low, high = (line[name + end].values for end in ("", "_low", "_high"))
    ax.plot(x, _shown(ax, value), **look)
    if x.size == 1:
        ax.vlines(x, low, _shown(ax, high), color=look["color"], linewidth=0.8)
    else:
        ax.fill_between(x, low, _shown(ax, high), color=look["color"], alpha=0.22, linewidth=0)


def draw_key(ax: Axes, key: str, x: FloatArray, y: FloatArray, labels: Labels, **look: Any) -> None:
    """Something that all lines draw alike, and that the legend explains once."""
    if not np.isfinite(y).any():
        return
    usual, own = _KEYS[key]
    label, is_first = (
        literal(labels.name(key, usual)),
        not any(one.get_gid() == key for one in ax.lines),
    )
    if is_first and "color" not in own:  # It has each curve's colour, and in the legend none.
        ax.plot([], [], label=label, gid=key, color="0.35", **own)
        is_first = False
    entry: Look = {"label": label, "gid": key} if is_first else {"label": f"_{label}"}
    line = Line2D(x, y, **look | own | entry)
    # An asymptote may run off to anywhere, and must not take the axis with it.
    add = ax.add_artist if key == "asymptote" else ax.add_line
    add(line)
    ax.autoscale_view()


def _marked(ax: Axes, line: xr.Dataset, name: str) -> FloatArray:
    """Where a mark on each point goes: on its value, or else on its bound."""
    value = _shown(ax, line[name].values)
    return np.where(np.isnan(value), _shown(ax, line[f"{name}_high"].values), value)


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


def _draw_formulas(ax: Axes, line: xr.Dataset, chart: Chart, labels: Labels, colour: Any) -> None:
    x = line[chart.x].values
    for kind in (kind for kind in FORMULA_KINDS if theory_variable(kind) in line):
        finer, values = stored_line(line, chart.x, x, line[theory_variable(kind)].values)
        finer, values = _smooth(ax, finer, _shown(ax, values))
        # A value between two gaps makes no line, so it gets a dash of its own.
        known = np.pad(np.isfinite(values), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        dash = {"marker": "_", "markersize": 10, "markevery": alone} if alone.any() else {}
        draw_key(ax, kind, finer, values, labels, color=colour, **dash)
    if "theory_agrees" in line:
        wrong = line["theory_agrees"].values == 0
        draw_key(ax, DISAGREES, x[wrong], _marked(ax, line, chart.estimate.name)[wrong], labels)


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


def _draw_fall(ax: Axes, x: FloatArray, line: xr.Dataset, name: str, look: Look) -> None:
    """Carry a probability that becomes exactly 0 down to the axis, not to end in mid-air."""
    value = line[name].values
    zero = (value == 0) & (line["flag"].values == Flag.INFINITE)
    seen = np.flatnonzero(value > 0)
    if zero.any() and seen.size and seen[-1] < np.argmax(zero):
        ends = [value[seen[-1]], min(ax.get_ylim()[0], value[seen[-1]])]
        stroke = {key: look[key] for key in ("color", "linestyle", "linewidth")}
        ax.plot(x[[seen[-1], np.argmax(zero)]], ends, **stroke)


def runs_into_a_tail(dataset: xr.Dataset, along: str) -> bool:
    """Whether a probability falls along this axis without end, so that it has no best point."""
    return along in (*SNR_AXES, *THRESHOLD_AXES) and not is_parameter(dataset, along)


def without_floor(dataset: xr.Dataset, along: str, name: str) -> xr.Dataset:
    """Against the SNR, a curve ends at the floor. In a sweep, the bound may be its best point."""
    if not runs_into_a_tail(dataset, along):
        return dataset
    high = dataset[f"{name}_high"]
    return dataset.assign({high.name: high.where(dataset["flag"] != Flag.BELOW_FLOOR)})


def _why_no_curve(line: xr.Dataset, chart: Chart) -> str:
    """What the legend says in place of a line, or ""."""
    estimate, flag = chart.estimate, line["flag"]
    value, _, high = (line[name].values for name in estimate.variables)
    if estimate.scale is not Scale.PROBABILITY and (flag == Flag.NO_EVIDENCE).all():
        reasons = {"average": "may not exist", "crossing": "not passed"}
        reason = reasons.get(line.attrs.get("analysis", ""), "no estimate")
        return (
            reason
            if np.isnan(value).all() and np.isinf(high - line[estimate.variables[1]]).all()
            else ""
        )
    if np.isposinf(value).all():
        return "infinite"
    if estimate.scale is Scale.PROBABILITY and (flag == Flag.INFINITE).all():
        return f"no {estimate.heading.lower()}"
    return (
        "below the floor"
        if (flag == Flag.BELOW_FLOOR).all() and np.isnan(high + value).all()
        else ""
    )


def draw_lines(
    ax: Axes, dataset: xr.Dataset, chart: Chart, labels: Labels, style: dict[str, Any]
) -> None:
    """Every line of one estimate. An exact formula is the line under bare markers."""
    estimate, along = chart.estimate, chart.x
    name, low, high = estimate.variables
    is_headline, style = estimate == headline(dataset), cbook.normalize_kwargs(style, Line2D)
    if estimate.scale is Scale.PROBABILITY:
        dataset = without_floor(dataset, along, name)
    elif estimate.scale is Scale.NUMBER:  # Where an average may not exist, its draws say nothing.
        is_open = (dataset["flag"] == Flag.NO_EVIDENCE) & np.isinf(dataset[high] - dataset[low])
        dataset = dataset.assign({name: dataset[name].where(~is_open)})
    lines = list(series(dataset, along, labels))
    for number, label, look, line in lines:
        if style.get("label"):
            label = f"{style['label']}, {label}" if len(lines) > 1 else style["label"]
        x, value = line[along].values, _shown(ax, line[name].values)
        if reason := _why_no_curve(line, chart):
            ax.plot([], [], linestyle="none", label=f"{label}: {reason}", gid=WITHOUT_CURVE)
        elif not np.isnan(line[high].values).all():
            bare = is_headline and "theory" in line and bool(np.isfinite(line["theory"]).any())
            look |= {"markevery": marks(value, number, bare)}
            look |= ({"linestyle": "none"} if bare else {}) | style | {"label": label}
            draw(ax, x, line, name, **look)
            if is_headline:
                _draw_formulas(ax, line, chart, labels, look["color"])
                draw_best(ax, line, [along], x, _marked(ax, line, name), labels)
            if estimate.scale is Scale.PROBABILITY and along == "mean_rnsnr_db":
                _draw_fall(ax, x, line, name, look)
