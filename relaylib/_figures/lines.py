"""Drawing estimates as lines with bands, told apart by colour, marker and dash together."""

import json
import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator

from .._gains import FloatArray
from .._labels import phrase

# Okabe and Ito's colour-blind-safe palette, without its yellow, which fades in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>PXph*"
_DASHES: tuple[Any, ...] = ("-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 1.2)), (0, (1, 1)))
_MARKS_A_LINE = 7
_USUAL_FLOOR = 1e-13


def style(number: int) -> dict[str, Any]:
    """The look of the line with this number."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markerfacecolor": "none",
        "markersize": 3.6,
        "markeredgewidth": 0.8,
        "linewidth": 1.1,
    }


def guide(number: int = 0, colour: str = "0.35") -> dict[str, Any]:
    """The look of a line that is there for comparison."""
    dashes = _DASHES[number % len(_DASHES)]
    return {"color": colour, "linestyle": dashes, "linewidth": 0.8, "zorder": 1.9}


def marks(count: int, number: int) -> slice:
    """Which points get markers: a few, staggered so that lines that coincide both show."""
    every = max(round(count / _MARKS_A_LINE), 1) if count > 12 else 1
    return slice(number * max(every // 3, 1) % every, None, every)


def literal(text: str) -> str:
    """Text that Matplotlib neither reads as mathematics nor hides from a legend."""
    return ("\N{WORD JOINER}" if text.startswith("_") else "") + text.replace("$", r"\$")


def series(dataset: xr.Dataset, along: str) -> Iterator[tuple[int, str, xr.Dataset]]:
    """Each line along one axis: its number, its label and its data."""
    if along not in dataset.dims:
        dataset = dataset.expand_dims(along)
    dataset = dataset.sortby(along)
    others = [str(axis) for axis in dataset["flag"].dims if axis != along]
    named = [axis for axis in others if dataset.sizes[axis] > 1] or ["scheme"]
    for number, place in enumerate(product(*(range(dataset.sizes[axis]) for axis in others))):
        line = dataset.isel(dict(zip(others, place, strict=True)))
        label = ", ".join(phrase(axis, line[axis].item()) for axis in named if axis in line.coords)
        yield number, literal(label), line


def channel_of(line: xr.Dataset) -> dict[str, Any]:
    """The links of a line's channel, as the dataset records them; empty if it does not."""
    channels = json.loads(line.attrs.get("channels", "{}"))
    name = line["channel"].item() if "channel" in line.coords else next(iter(channels), "")
    return {link: law for link, law in channels.get(name, {}).items() if isinstance(law, dict)}


def draw(ax: Axes, x: FloatArray, line: xr.Dataset, name: str, **look: Any) -> None:
    """One estimate against x. A point with no evidence keeps its band and loses its marker."""
    value, low, high = (line[name + end].values for end in ("", "_low", "_high"))
    if ax.get_yscale() == "log":
        value, high = np.where(value > 0, value, np.nan), np.where(high > 0, high, np.nan)
    ax.plot(x, value, **look)
    if x.size == 1:
        ax.vlines(x, low, high, color=look["color"], linewidth=0.8)
    else:
        ax.fill_between(x, low, high, color=look["color"], alpha=0.22, linewidth=0)


def draw_all(ax: Axes, dataset: xr.Dataset, along: str, name: str) -> None:
    """Every line of one estimate."""
    for number, label, line in series(dataset, along):
        x = line[along].values
        if np.isposinf(line[name].values).all():
            ax.plot([], [], linestyle="none", label=f"{label}: infinite")
        elif not np.isnan(line[f"{name}_high"].values).all():
            draw(ax, x, line, name, label=label, markevery=marks(x.size, number), **style(number))


def probability_axis(ax: Axes, dataset: xr.Dataset, along: str) -> None:
    """A logarithmic outage axis. One curve that plunges is not allowed to flatten the others."""
    shown = dataset["outage"].where(dataset["outage"] > 0, dataset["outage_high"])
    shown = shown.where(shown > 0)
    minima = (shown.min(along) if along in shown.dims else shown).values.ravel()
    minima = minima[np.isfinite(minima)]
    if minima.size:
        bottom = max(minima.min(), min(_USUAL_FLOOR, np.sort(minima)[minima.size // 2]))
        ax.set_ylim(bottom / 2, min(2 * float(shown.max()), 1.3))
    else:
        ax.set_ylim(1e-6, 1.3)
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high / low > 1e6:
        decades = math.log10(high / low)
        step = next((step for step in (1, 2, 3, 5, 10, 20) if decades <= 8 * step), 50)
        ax.yaxis.set_major_locator(FixedLocator([10.0**-power for power in range(0, 301, step)]))
        ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylabel("Outage probability")
