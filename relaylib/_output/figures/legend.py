"""A legend that leaves the curves their room: in an empty corner, or else under the axes."""

import math
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, ScaledTranslation

from .fonts import add_fallbacks, rewrapped
from .lines import WITHOUT_CURVE
from .overlays import KEYS

JOURNAL_POINTS = 7
"""The size of a legend's letters in a journal's column."""

# Axes narrower than this are taken to be for a column.
_NARROW_IN = 4.0
# A legend may take this share of the height of the axes, but must leave them so many inches.
_SPARE_SHARE, _LEAST_HEIGHT_IN = 0.25, 1.4
# Within the axes, it keeps so many inches from any curve.
_CLEARANCE_IN = 0.04
_LOOK: dict[str, Any] = {"handlelength": 2.6, "handletextpad": 0.5, "columnspacing": 1}


def legend_entries(*axes: Axes) -> dict[str, Artist]:
    """The handles by label: the curves, then what has no curve, then the keys."""
    entries: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)

    def rank(label: str) -> int:
        key = entries[label].get_gid() if isinstance(entries[label], Artist) else None
        return 2 + KEYS.index(key) if key in KEYS else key == WITHOUT_CURVE

    return {label: entries[label] for label in sorted(entries, key=rank)}


def _fitted(make: Callable[..., Legend], entries: dict[str, Artist], room: float) -> Legend:
    """With as many columns as fit into so many pixels, and with long labels broken."""

    def legend(labels: list[str], columns: int) -> Legend:
        made = make([*entries.values()], labels, ncols=columns, frameon=False, borderpad=0, **_LOOK)
        add_fallbacks(made)
        return made

    labels = list(entries)
    trial = legend(labels, 1)
    width = trial.get_window_extent().width
    widest = max(text.get_window_extent().width for text in trial.get_texts())
    if width > room:
        labels = rewrapped(labels, 1 - (width - room) / widest)
    # Columns are only as wide as their own labels, so more may fit than the widest allows.
    for rows in range(math.ceil(len(labels) / (2 + room // width)), len(labels) + 1):
        trial.remove()
        trial = legend(labels, math.ceil(len(labels) / rows))
        if trial.get_window_extent().width <= room:
            break
    return trial


def add_figure_legend(figure: Figure, entries: dict[str, Artist]) -> None:
    """One legend under all the panels, with the figure made taller to hold it."""

    def make(*entries: Any, **look: Any) -> Legend:
        return figure.legend(*entries, loc="outside lower center", **look)

    legend = _fitted(make, entries, 0.95 * figure.bbox.width)
    figure.set_figheight(
        figure.get_figheight() + legend.get_window_extent().height / figure.dpi + 0.1
    )


def _covers_data(ax: Axes, box: Bbox) -> bool:
    if any(isinstance(each, QuadMesh) for each in ax.collections):
        return True
    drawn: list[Any] = [*ax.lines, *ax.patches]
    outlines = [(each.get_transform(), each.get_path()) for each in drawn]
    outlines += [
        (each.get_transform(), path) for each in ax.collections for path in each.get_paths()
    ]
    paths = (transform.transform_path(path) for transform, path in outlines)
    return any(
        path.intersects_bbox(box, filled=path.codes is not None)
        or box.count_contains(path.vertices)
        for path in paths
        if len(path)
    )


def _goes_inside(ax: Axes, entries: dict[str, Artist], size: float, dpi: float) -> bool:
    """Whether some corner is free for the legend, which is then put there."""
    for columns in (1, 2):
        look = _LOOK | {"ncols": columns, "fontsize": size, "edgecolor": "none", "framealpha": 0.9}
        legend = ax.legend([*entries.values()], list(entries), loc="best", **look)
        add_fallbacks(legend)
        box = legend.get_window_extent()
        fits = box.width < 0.9 * ax.bbox.width and box.height < 0.9 * ax.bbox.height
        if fits and not _covers_data(ax, box.padded(_CLEARANCE_IN * dpi)):
            return True
    return False


def _put_under(ax: Axes, figure: Figure, entries: dict[str, Artist], size: float) -> Legend:
    """Below the axis's label. It may reach to the left as far as the other axis's label does."""
    ticks = [axis.get_tightbbox() or ax.bbox for axis in (ax.xaxis, ax.yaxis)]
    drop = ScaledTranslation(
        0, (ticks[0].y0 - ax.bbox.y0) / figure.dpi - 0.05, figure.dpi_scale_trans
    )

    def make(*entries: Any, **look: Any) -> Legend:
        place = {"bbox_to_anchor": (1, 0), "bbox_transform": ax.transAxes + drop}
        return ax.legend(
            *entries, loc="upper right", borderaxespad=0, fontsize=size, **place | look
        )

    left = max(min(ticks[1].x0, ax.bbox.x0), 0)
    legend = _fitted(make, entries, 0.97 * (ax.bbox.x1 - left))
    if legend.get_window_extent().width < ax.bbox.width:
        legend.set_loc("upper center")
        legend.set_bbox_to_anchor((0.5, 0), ax.transAxes + drop)
    return legend


def _height_under(ax: Axes) -> float:
    """That of its legend in pixels, if that is under it."""
    box = legend.get_window_extent() if (legend := ax.get_legend()) else ax.bbox
    return box.height if box.y1 < ax.bbox.y0 else 0


def _lowest(ax: Axes) -> float:
    """Where all that belongs to the axes ends below, in pixels."""
    return (ax.get_tightbbox() or ax.bbox).y0


def add_legend(ax: Axes, is_ours: bool) -> None:
    """The figure grows taller where the axes could not spare the room. Ours never spare any."""
    figure, entries = ax.get_figure(root=True), legend_entries(ax)
    if not (entries and isinstance(figure, Figure)):
        return
    if earlier := ax.get_legend():
        earlier.remove()
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    width, height = ax.bbox.width / figure.dpi, ax.bbox.height / figure.dpi
    size = FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size_in_points()
    size = min(size, JOURNAL_POINTS) if is_ours or width < _NARROW_IN else size
    if not is_ours and _goes_inside(ax, entries, size, figure.dpi):
        return

    beside = [one for one in figure.axes if one is not ax and math.isclose(one.bbox.y0, ax.bbox.y0)]
    reserved = max(map(_height_under, beside), default=0) / figure.dpi
    needed = _put_under(ax, figure, entries, size).get_window_extent().height / figure.dpi + 0.1
    spare = 0 if is_ours else max(min(_SPARE_SHARE * height, height - _LEAST_HEIGHT_IN), 0)
    if (growth := needed - reserved - spare) > 0.1:
        figure.set_figheight(figure.get_figheight() + growth)
    if engine is None:  # Then nothing else would make the room.
        left, bottom, wide, high = ax.get_position().bounds
        lift = min(
            max(needed / figure.get_figheight(), 0.01 - _lowest(ax) / figure.bbox.height),
            0.7 * high,
        )
        ax.set_position((left, bottom + lift, wide, high - lift))
        ax.set_in_layout(True)
