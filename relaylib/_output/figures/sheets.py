"""Laying out figures at the size of a two-column journal."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from string import ascii_lowercase
from typing import Any, TypeAlias

import matplotlib.style
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..._analyses.planning.parameters import parameter_axes
from ..._analyses.results.labels import Labels
from ..._analyses.results.markup import wrapped
from ..._traces.trace import Trace
from .fonts import embed_truetype, literal, new_font_advice
from .frame import tick_decades
from .legend import JOURNAL_POINTS, add_figure_legend, legend_entries
from .origin import names_in
from .overlays import KEYS
from .pages import FigureEntry

COLUMN_IN, _PAGE_IN, _PANEL_IN = 3.5, 7.16, 2.8
_POINTS = 8
_CHARACTER_IN = 0.058
_WHOLE_LETTERS = 30
_TIE = "\N{NO-BREAK SPACE}"
_STYLE = {
    "font.size": _POINTS,
    "axes.titlesize": _POINTS,
    "legend.fontsize": JOURNAL_POINTS,
    "xtick.labelsize": JOURNAL_POINTS,
    "ytick.labelsize": JOURNAL_POINTS,
    "axes.linewidth": 0.6,
    "savefig.dpi": 300,
}

Painter: TypeAlias = Callable[..., Any]
"""Draws part of a dataset on an Axes. For a trace's links, or without data, it makes the Figure."""


def _use_journal_letters(ax: Axes) -> None:
    ax.tick_params(which="both", labelsize=JOURNAL_POINTS)
    ax.title.set_fontsize(_POINTS)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(_POINTS)
        axis.get_offset_text().set_fontsize(JOURNAL_POINTS)


@contextmanager
def column_axes(ax: Axes | None, size: tuple[float, float] | None) -> Iterator[Axes]:
    """The user's Axes, or those of a new figure, which is closed again if the drawing fails.

    In a column, Matplotlib's own size of letters gives way to a journal's. A user's size stays.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        size = size or (COLUMN_IN, _PANEL_IN)
        figure, new = plt.subplots(figsize=size, dpi=200, layout="constrained")
        try:
            with column_axes(new, None):
                yield new
        except BaseException:
            plt.close(figure)
            raise
        return
    is_column = (ax.get_figure(root=True) or ax).bbox.width < 1.1 * COLUMN_IN * ax.figure.dpi
    sizes = {ax.xaxis.label.get_fontsize(), matplotlib.rcParams["font.size"]}
    if is_column and sizes == {matplotlib.rcParamsDefault["font.size"]}:
        _use_journal_letters(ax)
    yield ax


def _title(panel: dict[str, Any], dataset: xr.Dataset, labels: Labels) -> str:
    """What is fixed in a panel. The only channel of a study goes without saying."""
    fixed = {axis: value for axis, value in panel.items() if not isinstance(value, list)}
    if dataset.sizes.get("channel") == 1:
        fixed.pop("channel", None)
    if fixed.get("multiplexing_gain") == 0:
        del fixed["multiplexing_gain"]
    settings = {str(name): axis.item() for name, axis in dataset.coords.items() if not axis.ndim}
    words = (labels.phrase(axis, value) for axis, value in (fixed | settings).items())
    # A short phrase stays on one line.
    return ", ".join(
        text.replace(" ", _TIE) if len(text) < _WHOLE_LETTERS else text for text in words
    )


def _paint_panels(entry: FigureEntry, dataset: xr.Dataset, painter: Painter) -> Figure:
    drawn = *entry.panels[0], entry.x, entry.y
    idle = [axis for axis in parameter_axes(dataset) if axis not in drawn]
    dataset = dataset.isel(dict.fromkeys(idle, 0), drop=True)
    count, is_map = len(entry.panels), entry.y in dataset.dims
    columns = 2 if count == 4 or (is_map and count > 1) else min(count, 3)
    rows, width = math.ceil(count / columns), COLUMN_IN if count == 1 else _PAGE_IN
    figure = Figure((width, rows * (2.2 if columns == 3 else _PANEL_IN)), layout="constrained")
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for number, (ax, panel) in enumerate(zip(axes, entry.panels, strict=True)):
        painter(dataset.sel(panel), ax)
        title = _title(panel, dataset, entry.labels)
        if count > 1:
            title = f"({ascii_lowercase[number]}) {title}"
        margins = 18 if is_map else 14 if count == 1 else 10  # In letters.
        letters = int(width / columns / _CHARACTER_IN) - margins
        ax.set_title(literal(wrapped(title, letters).replace(_TIE, " ")))
    if len({ax.get_ylabel() for ax in axes}) == 1:
        _share_vertical_axis(axes, columns)
    return figure


def _share_vertical_axis(axes: list[Axes], columns: int) -> None:
    """One scale, so that panels can be compared, and one label for each row."""
    ends = [end for ax in axes for end in ax.get_ylim()]
    is_linear = any(ax.get_yscale() == "linear" for ax in axes)
    for number, ax in enumerate(axes):
        if is_linear and ax.get_yscale() == "log":
            ax.set_yscale("linear")
        ax.set(ylim=(min(ends), max(ends)), ylabel="" if number % columns else ax.get_ylabel())
        tick_decades(ax)


def _neutral(handle: Artist) -> Artist:
    """The dashes and fill of a line, without the colour and marker of its scheme."""
    if not isinstance(handle, Line2D) or handle.get_marker() == "None" or handle.get_gid() in KEYS:
        return handle
    copy = Line2D([], [])
    copy.update_from(handle)
    copy.set(color="0.35", marker="o")
    return copy


def _gather_legends(figure: Figure, across_schemes: bool) -> None:
    """One legend for all the panels."""
    entries = legend_entries(*figure.axes)
    if across_schemes:
        entries = {label: _neutral(handle) for label, handle in entries.items()}
    if entries:
        add_figure_legend(figure, entries)


def render(
    entry: FigureEntry, shown: xr.Dataset | Trace | None, painter: Painter
) -> dict[str, bytes]:
    """The figure as PDF and PNG, whatever the user's own Matplotlib settings."""
    files = {}
    if isinstance(shown, xr.Dataset):
        # The report gives it, once for the whole study, so the plot functions need not.
        new_font_advice([*names_in(shown), *entry.labels.texts])
    with matplotlib.style.context(["default", _STYLE]):
        if isinstance(shown, xr.Dataset):
            figure = _paint_panels(entry, shown, painter)
        elif isinstance(shown, Trace):
            figure = painter(shown, [panel["link"] for panel in entry.panels])
        else:
            figure = painter()
        schemes = {str(panel.get("scheme")) for panel in entry.panels}
        _gather_legends(figure, across_schemes=len(schemes) > 1)
        embed_truetype(figure)
        for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, metadata=metadata)
            figure.set_layout_engine("none")
            files[kind] = buffer.getvalue()
    return files
