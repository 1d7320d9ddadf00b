"""Laying out a catalogue entry at the size of a two-column journal."""

import io
import math
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.style
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._labels import phrase
from . import paper, plots
from .catalogue import FigureEntry
from .lines import literal

_COLUMN_IN, _PAGE_IN = 3.5, 7.16
_LEGEND_ROW_IN = 0.145
_CHARACTER_IN = 0.058
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.linewidth": 0.6,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "savefig.dpi": 300,
}
_PAINTERS: dict[str, Callable[[xr.Dataset, Axes], object]] = {
    "outage": plots.plot_outage,
    "ranking": plots.plot_ranking,
    "dmt": plots.plot_dmt,
    "delay_limited": plots.plot_delay_limited,
    "loss": plots.plot_loss,
    "epsilon_rate": plots.plot_epsilon_rate,
    "power_control": plots.plot_power_control,
    "position": plots.plot_against_position,
    "hdp1": partial(paper.plot_protocol, "hdp1"),
    "hdp2": partial(paper.plot_protocol, "hdp2"),
    "infinite_rate": paper.plot_infinite_rate,
}


def _title(panel: dict[str, Any], dataset: xr.Dataset, width: float) -> str:
    """What is fixed in a panel. The only channel of a study goes without saying."""
    fixed = [
        phrase(axis, value)
        for axis, value in panel.items()
        if not isinstance(value, list) and (axis != "channel" or dataset.sizes[axis] > 1)
    ]
    return literal(textwrap.fill(", ".join(fixed), int(width / _CHARACTER_IN) - 10, max_lines=3))


def _paint_panels(entry: FigureEntry, dataset: xr.Dataset) -> Figure:
    count = len(entry.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows, width = math.ceil(count / columns), _COLUMN_IN if count == 1 else _PAGE_IN
    figure = Figure((width, rows * (2.2 if columns == 3 else 2.8)), layout="constrained")
    for number, panel in enumerate(entry.panels):
        ax = figure.add_subplot(rows, columns, number + 1)
        _PAINTERS[entry.painter](dataset.sel(panel), ax)
        ax.set_title(_title(panel, dataset, width / columns))
        if number % columns:
            ax.set_ylabel("")
    # One scale, so that panels can be compared.
    ends = [end for ax in figure.axes for end in ax.get_ylim()]
    for ax in figure.axes:
        ax.set_ylim(min(ends), max(ends))
    return figure


def _paint_theory(entry: FigureEntry) -> Figure:
    figure = Figure((_COLUMN_IN, 3.0), layout="constrained")
    if entry.painter == "bounds":
        paper.plot_bounds(figure.subplots())
    else:
        paper.plot_flows(*figure.subplots(2, sharex=True, height_ratios=[3, 2]))
    return figure


def _gather_legends(figure: Figure) -> None:
    """One legend under all the panels, with the figure made taller to hold it."""
    width, height = figure.get_size_inches()
    entries = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries[textwrap.fill(label, int(width / _CHARACTER_IN) - 12, max_lines=3)] = handle
        if legend := ax.get_legend():
            legend.remove()
    if not entries:
        return
    lines = [line for label in entries for line in label.split("\n")]
    columns = max(int(width / (0.45 + 0.9 * _CHARACTER_IN * max(map(len, lines)))), 1)
    rows = math.ceil(len(lines) / columns)
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=math.ceil(len(entries) / rows),
        frameon=False,
        handlelength=3,
        handletextpad=0.5,
        columnspacing=1,
    )
    figure.set_size_inches(width, height + _LEGEND_ROW_IN * rows + 0.1)


def render(entry: FigureEntry, dataset: xr.Dataset | None) -> dict[str, bytes]:
    """The figure as PDF and PNG, whatever the user's own Matplotlib settings."""
    files = {}
    with matplotlib.style.context(["default", _STYLE]):
        figure = _paint_theory(entry) if dataset is None else _paint_panels(entry, dataset)
        _gather_legends(figure)
        for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, metadata=metadata)
            figure.set_layout_engine("none")
            files[kind] = buffer.getvalue()
    return files
