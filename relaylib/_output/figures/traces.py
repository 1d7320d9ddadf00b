"""Each link of a trace: over time, and its distribution beside the fitted law."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..._channels.fitting import Fit, bin_edges, fit_links
from ..._traces.statistics.summary import Member, members
from ..._traces.trace import Trace
from ..tables.traces import fit_label
from .fonts import literal

_PAGE_IN, _ROW_IN = 7.16, 1.35
_MEASURED, _FITTED, _LOST = "#0072B2", "#D55E00", "black"
# More points than this are drawn as the band between their extremes, which keeps every fade.
_COLUMNS = 1000
# How many decades under 1/rows the fitted law is followed.
_BEYOND_DECADES = 2


def _over_time(ax: Axes, member: Member, trace: Trace) -> None:
    times = np.arange(1, trace.length + 1) if trace.source.times is None else trace.source.times
    levels = np.full(trace.length, np.nan)
    levels[member.gains > 0] = member.heard_db - trace.source.offset_db
    starts = np.arange(0, trace.length, -(-trace.length // _COLUMNS))
    if starts.size == trace.length:
        dots = "." if np.isnan(levels).any() or trace.length < 100 else ""
        ax.plot(times, levels, color=_MEASURED, linewidth=0.5, marker=dots, markersize=1)
    else:
        low, high = np.fmin.reduceat(levels, starts), np.fmax.reduceat(levels, starts)
        ax.fill_between(times[starts], low, high, color=_MEASURED, linewidth=0.3)
    lost = np.add.reduceat(np.isnan(levels), starts) / np.diff(starts, append=trace.length)
    if lost.any():
        ax.margins(y=0.14)
        # A tick is as dark as the share of its rows that were lost.
        ax.scatter(
            times[starts][lost > 0],
            np.full(np.count_nonzero(lost), 0.04),
            s=25,
            marker="|",
            color=[(0, 0, 0, 0.15 + 0.85 * share) for share in lost[lost > 0]],
            linewidths=0.4,
            transform=ax.get_xaxis_transform(),
        )
        ax.plot([], [], "|", color=_LOST, label="lost")
    if trace.length > 1 and times[0] != times[-1]:
        ax.set_xlim(times[0], times[-1])
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.ticklabel_format(axis="x", scilimits=(-3, 7))


def _density(ax: Axes, member: Member, fit: Fit | None, offset_db: float) -> None:
    heard = member.heard_db
    edges = bin_edges(member, int(np.clip(heard.size**0.5, 5, 60)))
    density = np.histogram(heard, edges)[0] / member.gains.size / np.diff(edges)
    ax.stairs(density, edges - offset_db, fill=True, color=_MEASURED, alpha=0.45)
    if fit:
        fine = np.linspace(edges[0] - 1, edges[-1] + 1, 300)
        ax.plot(fine - offset_db, np.gradient(fit.cdf(fine), fine), color=_FITTED, linewidth=1)


def _tail(ax: Axes, member: Member, fit: Fit | None, offset_db: float) -> None:
    heard, size = np.sort(member.heard_db), member.gains.size
    lost = size - heard.size
    levels = np.unique(heard[np.geomspace(1, heard.size, _COLUMNS).round().astype(int) - 1])
    share = (lost + np.searchsorted(heard, levels, side="right")) / size
    # A rounded reading stands for all gains up to half a step above it.
    at = levels + member.step_db / 2 - offset_db
    ax.plot(at, share, ".", color=_MEASURED, markersize=2.5, label="measured")
    floor = 10.0**-_BEYOND_DECADES / size
    ax.set(yscale="log", ylim=(floor, 1.5))
    ax.axhline(1 / size, color="0.5", linewidth=0.5, linestyle=":", label="1/rows")
    if fit:
        fine = np.linspace(heard[0] - 80, heard[-1] + 1, 2000)
        probability = fit.cdf(fine)
        for part, style, label in (
            (fine >= heard[0], "-", "best-fitting law"),
            ((fine <= heard[0] + 0.1) & (probability >= floor), "--", "its extrapolation"),
        ):
            ax.plot(
                fine[part] - offset_db, probability[part], style, color=_FITTED, lw=1, label=label
            )


def draw_trace(trace: Trace, names: list[str]) -> Figure:
    """One row of panels for each of these links. Levels are the file's, before `offset_db`."""
    fits, source = fit_links(trace), trace.source
    shown = [member for member in members(trace) if member.name in names]
    figure = Figure((_PAGE_IN, _ROW_IN * len(shown) + 0.4), layout="constrained")
    grid = figure.subplots(len(shown), 3, squeeze=False, width_ratios=[2.1, 1, 1.1])
    level = "\N{MINUS SIGN}path loss (dB)" if source.unit == "path_loss_db" else "Level (dB)"
    for member, (series, density, tail) in zip(shown, grid, strict=True):
        fit = fits.get(member.name)
        _over_time(series, member, trace)
        series.set_title(literal(member.name), loc="left", fontweight="bold")
        if member.gains.any():
            _density(density, member, fit, source.offset_db)
            _tail(tail, member, fit, source.offset_db)
            density.set_title(fit_label(fit) if fit else "Too few levels to fit")
        else:
            density.set_title("Never heard")
            series.set_yticks([])
            density.set_axis_off()
            tail.set_axis_off()
        series.set_ylabel(level)
        density.set_ylabel("Density (1/dB)")
        tail.set_ylabel("Share below")
        for ax in (series, density, tail):
            ax.grid(alpha=0.3, linewidth=0.4)
    time = literal(source.time_name) if source.times is not None else "Row"
    for ax, label in zip(grid[-1], (time, level, level), strict=True):
        ax.set_xlabel(label)
    return figure
