"""The figures that follow, or answer, those of Wong, Lok and Shea."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from .._analyses.results.labels import PLAIN
from .._channels.channel import Channel
from .._derived.calls import derive
from .._output.figures.frame import finish, probability_axis
from .._output.figures.lines import draw, series
from .._output.figures.looks import guide, marks, scheme_number, style
from .._output.figures.origin import channels_of
from .._output.figures.sheets import COLUMN_IN
from .._schemes.solve import allocate
from .._util.gains import FloatArray
from .._util.units import LN_PER_DB
from .bounds import bound_label, epsilon_rate_bound, outage_bounds
from .catalogue import EXAMPLE_GAINS, TOP_DB

_BOUNDS = ("hdp1_upper", "hdp2_upper", "hdp1_lower", "hdp2_lower", "fd_df_lower", "fd_cutset_lower")


def bounds_figure() -> Figure:
    """The bounds of the outage theorem, each in the colour and marker of its scheme."""
    figure = Figure((COLUMN_IN, 3.0), layout="constrained")
    ax = figure.subplots()
    bounds = outage_bounds(rnsnr_db=np.linspace(0, 40, 161))
    for number, name in enumerate(_BOUNDS):
        scheme, _, side = name.rpartition("_")
        look = style(scheme_number(scheme), side == "upper")
        look |= {"label": bound_label(name)}
        ax.semilogy(bounds["rnsnr_db"], bounds[name], markevery=marks(bounds[name], number), **look)
    ax.set(xlim=(0, 40), ylim=(1e-8, 1))
    finish(ax, PLAIN.axis("rnsnr_db"), "Outage probability")
    return figure


def flows_figure() -> Figure:
    """HDP1's flows, and both protocols' listening times, against the rate."""
    figure = Figure((COLUMN_IN, 3.0), layout="constrained")
    flows, time = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    rates = np.linspace(0, 10, 201)
    hdp1, hdp2 = (allocate(name, rate_bits=rates, **EXAMPLE_GAINS) for name in ("hdp1", "hdp2"))
    # The flows take looks that none of the paper's schemes has.
    curves = [
        (flows, hdp1.direct_bits_1, "Direct flow $x_1$", style(7)),
        (flows, hdp1.relay_bits, "Relayed flow $x_2$", style(8)),
        (flows, hdp1.direct_bits_2, "Direct flow $x_3$", style(9)),
        (time, hdp1.listen_time, "$t_1$ of HDP1", style(scheme_number("hdp1"))),
        (time, hdp2.listen_time, "$t_1$ of HDP2", style(scheme_number("hdp2"))),
    ]
    for number, (ax, values, label, look) in enumerate(curves):
        ax.plot(rates, values, label=label, markevery=marks(values, number), **look)
    time.set_xlim(rates[0], rates[-1])
    finish(flows, "", "HDP1 flow (bit/s/Hz)")
    finish(time, PLAIN.axis("rate_bits"), "Listening time $t_1$")
    return figure


def _sparse(x: FloatArray, number: int) -> tuple[float, float] | None:
    """Markers for eight curves that run close together."""
    return marks(x, number) and (0.06 + 0.045 * number, 0.4)


def _draw_protocol(name: str, dataset: xr.Dataset, ax: Axes) -> None:
    x = dataset["rnsnr_db"].values
    for number, _, look, line in series(dataset.sel(scheme=name), "rnsnr_db"):
        label = f"{name.upper()}, {PLAIN.phrase('rate_bits', line['rate_bits'].item())}"
        draw(ax, x, line, "outage", label=label, markevery=_sparse(x, number), **look)
    for number, other in enumerate(("direct", "fd_df", "fd_cutset"), 5):
        if other in dataset["scheme"]:
            line = dataset.sel(scheme=other).isel(rate_bits=0)
            look = style(scheme_number(other)) | {"markevery": _sparse(x, number), "zorder": 1.9}
            draw(ax, x, line, "outage", label=PLAIN.phrase("scheme", other), **look)


def _label_rates(dataset: xr.Dataset, ax: Axes) -> None:
    """Each rate on its curve, in place of markers, at two heights so that neighbours fit."""
    for drawn in ax.lines:
        drawn.set_marker("")
    for number, _, look, line in series(dataset, "rnsnr_db"):
        height = (1.6e-4, 7e-5)[number % 2]
        x = np.interp(-np.log(height), -np.log(line["outage"].clip(1e-300)), line["rnsnr_db"])
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.4}
        text = PLAIN.value("rate_bits", line["rate_bits"].item())
        place: dict[str, Any] = {"ha": "center", "va": "center", "clip_on": True}
        ax.text(float(x), height, text, color=look["color"], fontsize=6, bbox=box, **place)


def plot_protocol(name: str, dataset: xr.Dataset, ax: Axes) -> None:
    """One protocol at each rate, beside the schemes that do not depend on the rate."""
    dataset = dataset.sel(rnsnr_db=slice(None, TOP_DB))
    probability_axis(ax, dataset, "rnsnr_db", "outage")
    _draw_protocol(name, dataset, ax)
    ax.margins(x=0)
    finish(ax, PLAIN.axis("rnsnr_db"), "Outage probability")

    # Over the whole range the curves crowd together, and they leave the lower left corner empty.
    near = dataset.sel(rnsnr_db=slice(18, 28))
    if near.sizes["rnsnr_db"] > 5 and dataset["rnsnr_db"][[0, -1]].values.tolist() == [0, TOP_DB]:
        detail = ax.inset_axes((0.115, 0.075, 0.36, 0.3), xlim=(19, 27), ylim=(4e-5, 2.5e-4))
        detail.set_yscale("log")
        _draw_protocol(name, near, detail)
        detail.set(xticks=[20, 22, 24, 26], yticks=[1e-4])
        detail.tick_params(which="both", labelsize=6, length=2, pad=1)
        detail.tick_params(which="minor", labelleft=False)
        detail.grid(color="0.88", linewidth=0.5)
        _label_rates(near.sel(scheme=name), detail)
        ax.add_patch(Rectangle((19, 4e-5), 8, 2.1e-4, fill=False, linewidth=0.5, zorder=3))


def plot_infinite_rate(dataset: xr.Dataset, ax: Axes) -> None:
    """Outage times S squared, beside the paper's fit."""
    dataset = dataset.sel(rnsnr_db=slice(0, None))
    level_db = dataset["rnsnr_db"]
    scaled = derive(lambda lost, rnsnr: lost * rnsnr**2, name="outage", lost=dataset)
    for number, label, look, line in series(scaled, "rnsnr_db"):
        every = marks(level_db, number)
        draw(ax, level_db.values, line, "outage", label=label, markevery=every, **look)
    ax.plot(level_db, 2.85 * LN_PER_DB * level_db, label="Paper's fit, 2.85 ln $S$", **guide())
    ax.set_ylim(0, 2.2 * float(scaled["outage"].max()))
    ax.margins(x=0)
    finish(ax, "Rate-normalised SNR $S$ (dB)", r"Outage probability $\times\ S^2$")


def _is_unit_rayleigh(line: xr.Dataset) -> bool:
    return all(channel == Channel().identity() for channel in channels_of(line))


def draw_converse(ax: Axes, dataset: xr.Dataset, along: str) -> None:
    """The epsilon-achievable rate that no scheme passes on three unit Rayleigh links."""
    other = {"snr_db": "epsilon", "epsilon": "snr_db"}.get(along, "")
    if other not in dataset.coords:
        return
    lines = [line.data for line in series(dataset, along)]
    values = sorted({line[other].item() for line in lines if _is_unit_rayleigh(line)})
    given = dataset[along].values
    spread = np.linspace if along == "snr_db" else np.geomspace
    x = np.unique(spread(given.min(), given.max(), 25 if given.size > 1 else 1))
    for number, value in enumerate(values):
        bound = epsilon_rate_bound(**{along: x, other: value})["rate_bits"]
        label = "Converse bound"
        if not all(map(_is_unit_rayleigh, lines)):
            label += " (unit Rayleigh, one relay)"
        if len(values) > 1:
            label += f", {PLAIN.phrase(other, value)}"
        marker: Any = "_" if x.size == 1 else None
        ax.plot(x, bound, label=label, marker=marker, **guide(number))


PAINTERS: dict[str, Callable[..., Any]] = {
    "bounds": bounds_figure,
    "flows": flows_figure,
    "hdp1": partial(plot_protocol, "hdp1"),
    "hdp2": partial(plot_protocol, "hdp2"),
    "infinite_rate": plot_infinite_rate,
}
"""What draws each entry of `catalogue.py`."""
