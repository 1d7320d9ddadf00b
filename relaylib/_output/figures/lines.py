"""Drawing estimates as lines with bands, with their theory and their best values."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._analyses.analysis import Estimate, Flag, Scale
from ..._analyses.results.best import best_along, headline
from ..._analyses.results.labels import phrase
from ..._util.gains import FloatArray
from .fonts import literal
from .looks import Look, Looks, marks
from .origin import is_parameter

THEORY, DISAGREES, BEST, TIED = "Theory", "Disagrees with theory", "Best value", "Tied with best"
_RING = {"marker": "o", "markersize": 9, "linestyle": "none", "fillstyle": "none"}
_KEYS: dict[str, Look] = {
    THEORY: {"color": "0.15", "linewidth": 0.7, "zorder": 1.9},
    DISAGREES: {"color": "#C00000", "marker": "x", "markersize": 7, "linestyle": "none"},
    BEST: _RING | {"color": "black", "markeredgewidth": 0.9},
    TIED: _RING | {"color": "0.6", "markeredgewidth": 0.5, "markersize": 8},
}
KEY_LABELS = tuple(_KEYS)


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


def series(dataset: xr.Dataset, along: str) -> Iterator[Line]:
    """Each line along one axis. What a parameter does not change is drawn once."""
    if along not in dataset.dims:
        dataset = dataset.expand_dims(along)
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
            words = (phrase(axis, line[axis].item()) for axis in named if axis in line.coords)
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


def _key(ax: Axes, label: str, x: FloatArray, y: FloatArray, **look: Any) -> None:
    """Something that all lines draw alike, and that the legend explains once."""
    if np.isfinite(y).any():
        known = label in ax.get_legend_handles_labels()[1]
        ax.plot(x, y, label=f"_{label}" if known else label, **_KEYS[label] | look)


def _marked(ax: Axes, line: xr.Dataset, name: str) -> FloatArray:
    """Where a mark on each point goes: on its value, or else on its bound."""
    value = _shown(ax, line[name].values)
    return np.where(np.isnan(value), _shown(ax, line[f"{name}_high"].values), value)


def _draw_theory(ax: Axes, x: FloatArray, line: xr.Dataset, name: str) -> None:
    theory = _shown(ax, line["theory"].values)
    # A value between two gaps makes no line, so it gets a dash of its own.
    known = np.pad(np.isfinite(theory), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    dash = {"marker": "_", "markersize": 10, "markevery": alone} if alone.any() else {}
    _key(ax, THEORY, x, theory, **dash)
    wrong = line["theory_agrees"].values == 0
    _key(ax, DISAGREES, x[wrong], _marked(ax, line, name)[wrong])


def _draw_best(ax: Axes, x: FloatArray, line: xr.Dataset, name: str) -> None:
    if x.size > 1 and "analysis" in line.attrs and headline(line).better:
        found, y = best_along(line, str(line[name].dims[0])), _marked(ax, line, name)
        best = x == found["best"].item()
        tied = found["tied"].values & ~best & best.any()
        _key(ax, BEST, x[best], y[best])
        _key(ax, TIED, x[tied], y[tied])


def _draw_fall(ax: Axes, x: FloatArray, line: xr.Dataset, name: str, look: Look) -> None:
    """Carry a probability that becomes exactly 0 down to the axis, not to end in mid-air."""
    value = line[name].values
    zero = (value == 0) & (line["flag"].values == Flag.INFINITE)
    seen = np.flatnonzero(value > 0)
    if zero.any() and seen.size and seen[-1] < np.argmax(zero):
        ends = [value[seen[-1]], min(ax.get_ylim()[0], value[seen[-1]])]
        stroke = {key: look[key] for key in ("color", "linestyle", "linewidth")}
        ax.plot(x[[seen[-1], np.argmax(zero)]], ends, **stroke)


def without_floor(dataset: xr.Dataset, along: str, name: str) -> xr.Dataset:
    """Against the SNR, a curve ends at the floor. In a sweep, the bound may be its best point."""
    if not along.endswith("snr_db"):
        return dataset
    high = dataset[f"{name}_high"]
    return dataset.assign({high.name: high.where(dataset["flag"] != Flag.BELOW_FLOOR)})


def draw_all(ax: Axes, dataset: xr.Dataset, along: str, estimate: Estimate) -> None:
    """Every line of one estimate. Where there is a formula, it is the line under the markers."""
    name, is_probability = estimate.name, estimate.scale is Scale.PROBABILITY
    for number, label, look, line in series(without_floor(dataset, along, name), along):
        # Where an average may not exist, the mean of the draws says nothing.
        unknown = (line["flag"] == Flag.NO_EVIDENCE) & (estimate.scale is Scale.NUMBER)
        line = line.assign({name: line[name].where(~unknown)})
        x, value = line[along].values, _shown(ax, line[name].values)
        if unknown.all():
            ax.plot([], [], linestyle="none", label=f"{label}: may not exist")
        elif np.isposinf(value).all():
            ax.plot([], [], linestyle="none", label=f"{label}: infinite")
        elif is_probability and (line["flag"] == Flag.INFINITE).all():
            ax.plot([], [], linestyle="none", label=f"{label}: no {estimate.heading.lower()}")
        elif along.endswith("snr_db") and (line["flag"] == Flag.BELOW_FLOOR).all():
            ax.plot([], [], linestyle="none", label=f"{label}: below the floor")
        elif not np.isnan(line[f"{name}_high"].values).all():
            bare = "theory" in line and bool(np.isfinite(line["theory"]).any())
            stroke = look | {"linestyle": "none"} if bare else look
            draw(ax, x, line, name, label=label, markevery=marks(value, number, bare), **stroke)
            if bare:
                _draw_theory(ax, x, line, name)
            if is_probability and along == "mean_rnsnr_db":
                _draw_fall(ax, x, line, name, look)
            if along == "relay_position" or is_parameter(dataset, along):
                _draw_best(ax, x, line, name)
