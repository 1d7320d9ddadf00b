"""Drawing estimates as lines with bands."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..._analyses.analysis import Flag, Scale
from ..._analyses.results.labels import PLAIN, Labels
from ..._analyses.results.outline import headline
from ..._analyses.sections import SNR_AXES, THRESHOLD_AXES
from ..._util.gains import FloatArray
from .chart import Chart
from .fonts import literal
from .looks import Look, Looks, marks
from .origin import is_parameter
from .overlays import draw_best, draw_formulas, drawable, mark_heights

WITHOUT_CURVE = "no curve"
"""The `gid` of an entry that says why a line is missing."""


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


def draw(ax: Axes, x: FloatArray, line: xr.Dataset, name: str, **look: Any) -> None:
    """One estimate against x. A point with no evidence keeps its band and loses its marker."""
    value, low, high = (line[name + end].values for end in ("", "_low", "_high"))
    ax.plot(x, drawable(ax, value), **look)
    if x.size == 1:
        ax.vlines(x, low, drawable(ax, high), color=look["color"], linewidth=0.8)
    else:
        ax.fill_between(x, low, drawable(ax, high), color=look["color"], alpha=0.22, linewidth=0)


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
    value, low, high = (line[name].values for name in estimate.variables)
    if (flag == Flag.NO_EVIDENCE).all() and np.isnan(value).all() and np.isinf(high - low).all():
        reasons = {"average": "may not exist", "crossing": "not passed"}
        return reasons.get(line.attrs.get("analysis", ""), "no estimate")
    if (flag == Flag.BELOW_FLOOR).all() and np.isnan(high + value).all():
        return "below the floor"
    if estimate.scale is Scale.PROBABILITY and (flag == Flag.INFINITE).all():
        return f"no {estimate.heading.lower()}"
    return "infinite" if np.isposinf(value).all() else ""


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
        x, value = line[along].values, drawable(ax, line[name].values)
        if reason := _why_no_curve(line, chart):
            ax.plot([], [], linestyle="none", label=f"{label}: {reason}", gid=WITHOUT_CURVE)
        elif not np.isnan(line[high].values).all():
            bare = is_headline and "theory" in line and bool(np.isfinite(line["theory"]).any())
            look |= {"markevery": marks(value, number, bare)}
            look |= ({"linestyle": "none"} if bare else {}) | style | {"label": label}
            draw(ax, x, line, name, **look)
            if is_headline:
                draw_formulas(ax, line, chart, labels, look["color"])
                draw_best(ax, line, [along], x, mark_heights(ax, line, name), labels)
            if estimate.scale is Scale.PROBABILITY and along == "mean_rnsnr_db":
                _draw_fall(ax, x, line, name, look)
