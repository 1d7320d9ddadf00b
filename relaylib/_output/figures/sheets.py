"""Laying out a catalogue entry at the size of a two-column journal."""

import io
import math
import re
import textwrap
import unicodedata
from collections.abc import Callable
from string import ascii_lowercase
from typing import Any, TypeAlias

import matplotlib.style
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..._analyses.planning.parameters import parameter_axes
from ..._analyses.results.labels import phrase
from ..._traces.trace import Trace
from .fonts import embed_truetype, literal, new_font_advice
from .frame import legend_entries, tick_decades
from .lines import KEY_LABELS
from .origin import names_in
from .pages import FigureEntry

COLUMN_IN, _PAGE_IN = 3.5, 7.16
_LEGEND_ROW_IN = 0.145
_CHARACTER_IN = 0.058
_TIE = "\N{NO-BREAK SPACE}"
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.linewidth": 0.6,
    "savefig.dpi": 300,
}

Painter: TypeAlias = Callable[..., Any]
"""Draws part of a dataset on an Axes. For a trace's links, or without data, it makes the Figure."""


def _title(panel: dict[str, Any], dataset: xr.Dataset) -> str:
    """What is fixed in a panel. The only channel of a study goes without saying."""
    fixed = {axis: value for axis, value in panel.items() if not isinstance(value, list)}
    if dataset.sizes["channel"] == 1:
        fixed.pop("channel", None)
    if fixed.get("multiplexing_gain") == 0:
        del fixed["multiplexing_gain"]
    settings = {str(name): axis.item() for name, axis in dataset.coords.items() if not axis.ndim}
    words = (phrase(axis, value) for axis, value in (fixed | settings).items())
    # A number stays on one line with its unit.
    return ", ".join(re.sub(r"(?<=\d) (?=dB|bit)", _TIE, text) for text in words)


def _width_in(text: str) -> float:
    return _CHARACTER_IN * sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _paint_panels(entry: FigureEntry, dataset: xr.Dataset, painter: Painter) -> Figure:
    idle = [axis for axis in parameter_axes(dataset) if axis not in (*entry.panels[0], entry.x)]
    dataset = dataset.isel(dict.fromkeys(idle, 0), drop=True)
    count = len(entry.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows, width = math.ceil(count / columns), COLUMN_IN if count == 1 else _PAGE_IN
    figure = Figure((width, rows * (2.2 if columns == 3 else 2.8)), layout="constrained")
    for number, panel in enumerate(entry.panels):
        ax = figure.add_subplot(rows, columns, number + 1)
        painter(dataset.sel(panel), ax, **({"x": entry.x} if entry.x else {}))
        title = _title(panel, dataset)
        if count > 1:
            title = f"({ascii_lowercase[number]}) {title}"
        letters = int(width / columns / _CHARACTER_IN) - 10
        ax.set_title(literal(textwrap.fill(title, letters, max_lines=3).replace(_TIE, " ")))
        if number % columns:
            ax.set_ylabel("")
    # One scale, so that panels can be compared.
    ends = [end for ax in figure.axes for end in ax.get_ylim()]
    for ax in figure.axes:
        if (
            any(other.get_yscale() == "linear" for other in figure.axes)
            and ax.get_yscale() == "log"
        ):
            ax.set_yscale("linear")
        ax.set_ylim(min(ends), max(ends))
        tick_decades(ax)
    return figure


def _neutral(handle: Artist) -> Artist:
    """The dashes and fill of a line, without the colour and marker of its scheme."""
    if not isinstance(handle, Line2D) or handle.get_marker() == "None":
        return handle
    copy = Line2D([], [])
    copy.update_from(handle)
    copy.set(color="0.35", marker="o")
    return copy


def _gather_legends(figure: Figure, across_schemes: bool) -> None:
    """One legend under all the panels, with the figure made taller to hold it."""
    width, height = figure.get_size_inches()
    entries = legend_entries(*figure.axes)
    if across_schemes:
        entries |= {label: _neutral(entries[label]) for label in entries if label not in KEY_LABELS}
    labels = [textwrap.fill(text, int(width / _CHARACTER_IN) - 12, max_lines=3) for text in entries]
    for ax in figure.axes:
        if legend := ax.get_legend():
            legend.remove()
    if not entries:
        return
    lines = [line for label in labels for line in label.split("\n")]
    columns = max(int(width / (0.45 + 0.9 * max(map(_width_in, lines)))), 1)
    rows = math.ceil(len(lines) / columns)
    figure.legend(
        list(entries.values()),
        labels,
        loc="outside lower center",
        ncols=math.ceil(len(entries) / rows),
        frameon=False,
        handlelength=3,
        handletextpad=0.5,
        columnspacing=1,
    )
    figure.set_size_inches(width, height + _LEGEND_ROW_IN * rows + 0.1)


def render(
    entry: FigureEntry, shown: xr.Dataset | Trace | None, painter: Painter
) -> dict[str, bytes]:
    """The figure as PDF and PNG, whatever the user's own Matplotlib settings."""
    files = {}
    if isinstance(shown, xr.Dataset):
        # The report gives it, once for the whole study, so the plot functions need not.
        new_font_advice(names_in(shown))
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
