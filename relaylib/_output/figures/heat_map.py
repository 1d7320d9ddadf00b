"""An estimate over two axes, as colours with contours."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ..._analyses.analysis import BOUNDS, Scale
from ..._analyses.results.labels import Labels
from ..._analyses.results.outline import outline_of, spans_decades
from ..._util.errors import RelaylibError, listed
from ..._util.gains import FloatArray
from .chart import Chart
from .fonts import add_fallbacks, literal
from .frame import scale_axis
from .overlays import draw_best

_MOST_CONTOURS = 5
# Within this factor, probabilities have too few round values for logarithmic colours.
_NARROW = 4
_HALO: Any = [withStroke(linewidth=1.6, foreground="white", alpha=0.7)]


def _places(
    axis: Axis, dataset: xr.Dataset, name: str, labels: Labels
) -> tuple[FloatArray, FloatArray]:
    """The middles of the cells along one side, and their edges."""
    values = dataset[name].to_numpy()
    if values.dtype.kind in "iuf":
        scale_axis(axis, dataset, name)
    else:
        axis.set_ticks(
            range(values.size), [literal(labels.value(name, v)) for v in values.tolist()]
        )
        add_fallbacks(*axis.get_ticklabels())
        values = np.arange(values.size)
    even = axis.get_transform().transform(values.astype(float))
    padded = np.r_[2 * even[0] - even[1], even, 2 * even[-1] - even[-2]]
    return values, axis.get_transform().inverted().transform((padded[1:] + padded[:-1]) / 2)


def _levels(values: FloatArray, is_logarithmic: bool) -> FloatArray:
    """Round values for the contours, within those of the map."""
    least, most = np.nanmin(values), np.nanmax(values)
    if not is_logarithmic:
        levels = np.array(MaxNLocator(_MOST_CONTOURS).tick_values(least, most))
        return levels[(least < levels) & (levels < most)]
    decades = 10.0 ** np.arange(np.floor(np.log10(least)), np.log10(most))
    for steps in ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1]):
        levels = np.outer(decades, steps).ravel()
        if (levels := levels[(least < levels) & (levels < most)]).size <= _MOST_CONTOURS:
            break
    return levels[:: max(-(-levels.size // _MOST_CONTOURS), 1)]


def _draw_contours(
    ax: Axes,
    places: tuple[FloatArray, FloatArray],
    values: FloatArray,
    levels: FloatArray,
    is_logarithmic: bool,
) -> None:
    """They are interpolated as the axes and the colours are scaled."""
    if np.isnan(values).all():
        return
    pairs = zip((ax.xaxis, ax.yaxis), places, strict=True)
    x, y = (axis.get_transform().transform(own.astype(float)) for axis, own in pairs)
    scaled = np.log if is_logarithmic else np.asarray
    look: dict[str, Any] = {"colors": "black", "linewidths": 0.5, "linestyles": "-"}
    lines = ax.contour(
        x, y, scaled(values), scaled(levels), transform=ax.transLimits + ax.transAxes, **look
    )
    names = dict(zip(lines.levels, _contour_labels(levels), strict=True))
    size = 0.85 * float(ax.get_xticklabels()[0].get_fontsize())
    for text in ax.clabel(lines, fmt=names, fontsize=size, inline_spacing=2):
        text.set_path_effects(_HALO)


def _only(dataset: xr.Dataset, sides: list[str]) -> xr.Dataset:
    """The dataset on these two axes, which rise if they are numbers."""
    others = [str(axis) for axis in dataset["flag"].dims if axis not in sides]
    if swept := [axis for axis in others if dataset.sizes[axis] > 1]:
        example = f"{swept[0]}={dataset[swept[0]].to_numpy().tolist()[0]!r}"
        raise RelaylibError(
            f"a heat map shows two axes, but this result also has {listed(swept)}. Select one "
            f"value of each, as in result.sel({example})."
        )
    numeric = [axis for axis in sides if dataset[axis].dtype.kind in "iuf"]
    return dataset.squeeze(others).sortby(numeric).transpose(*sides)


def _add_colour_bar(ax: Axes, mesh: QuadMesh, title: str, has_bounds: bool) -> None:
    """With letters of the sizes that the axes have."""
    bar = ax.figure.colorbar(mesh, ax=ax, extend="min" if has_bounds else "neither", pad=0.03)
    bar.set_label(literal(title), fontsize=ax.xaxis.label.get_fontsize())
    size = ax.get_xticklabels()[0].get_fontsize()
    bar.ax.tick_params(which="both", labelsize=size)
    bar.ax.yaxis.get_offset_text().set_fontsize(size)
    add_fallbacks(bar.ax.yaxis.label)


def draw_heat_map(
    ax: Axes, dataset: xr.Dataset, chart: Chart, labels: Labels, style: dict[str, Any], title: str
) -> None:
    """A probability that is only a bound has that bound's colour. Other gaps are left white."""
    assert chart.y
    sides, estimate = [chart.y, chart.x], chart.estimate
    dataset, is_probability = _only(dataset, sides), estimate.scale is Scale.PROBABILITY
    x, x_edges = _places(ax.xaxis, dataset, chart.x, labels)
    y, y_edges = _places(ax.yaxis, dataset, chart.y, labels)
    value, low, high = (dataset[name].to_numpy() for name in estimate.variables)
    is_bound = np.isin(dataset["flag"], BOUNDS) & is_probability
    value = np.where(is_bound, high, value)
    is_known = np.isfinite(value + high - low) & ((value > 0) | (not is_probability))
    if not is_known.any():
        return

    value = np.where(is_known, value, np.nan)
    is_logarithmic = estimate.scale is Scale.NUMBER and spans_decades(value)
    is_logarithmic |= is_probability and np.nanmax(value) > _NARROW * np.nanmin(value)
    style = cbook.normalize_kwargs(style, QuadMesh)
    levels = np.array(style.pop("levels", _levels(value, is_logarithmic)), float)
    limits = {key: style.pop(key) for key in ("vmin", "vmax") if key in style}
    norm = (LogNorm if is_logarithmic else Normalize)(**limits)
    own: dict[str, Any] = {"cmap": "viridis_r" if estimate.better < 0 else "viridis", "norm": norm}
    own |= {"edgecolor": "face", "linewidth": 0.1}  # Or seams between the cells show in a PDF.
    mesh = ax.pcolormesh(x_edges, y_edges, value, **own | style)
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    _add_colour_bar(ax, mesh, title, bool(is_bound.any()))
    if all(dataset[side].dtype.kind in "iuf" for side in sides) and levels.size:
        _draw_contours(ax, (x, y), np.where(is_bound, np.nan, value), levels, is_logarithmic)
    if estimate == outline_of(dataset).headline:
        draw_best(ax, dataset, sides, np.tile(x, y.size), np.repeat(y, x.size), labels)


def _contour_labels(levels: FloatArray) -> list[str]:
    """All in one form: as decimals, or with powers of ten."""
    if all(level == 0 or 0.01 <= abs(level) < 1e4 for level in levels):
        return [f"{level:.4g}".replace("-", "\N{MINUS SIGN}") for level in levels]
    labels = []
    for digits, exponent in (f"{level:.3e}".split("e") for level in levels):
        factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
        labels.append(f"${factor}10^{{{int(exponent)}}}$" if float(digits) else "0")
    return labels
