"""The public plot functions.

Each takes a dataset of its analysis, or a selection from one, and draws a line for every channel,
scheme and remaining grid value in it. Each draws on `ax`, or on a new figure, and returns the
Axes. The legend stands beside the Axes; call `ax.legend()` to move it.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._bounds import epsilon_rate_bound
from .._channels.channel import Channel
from .._errors import RelaylibError
from .._gains import FloatArray
from .._labels import AXES, phrase
from .._schemes import SCHEMES
from .._schemes.base import best_tradeoff
from .._units import awgn_snr_db
from .lines import (
    channel_of,
    draw_all,
    guide,
    literal,
    marks,
    probability_axis,
    series,
    style,
)


def _begin(dataset: xr.Dataset, ax: Axes | None, analysis: str, *needed: str) -> Axes:
    if not isinstance(dataset, xr.Dataset) or any(name not in dataset.variables for name in needed):
        raise RelaylibError(f"plot_{analysis} needs the whole dataset that {analysis} returns.")
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")[1]
    return ax


def finish(ax: Axes, xlabel: str, ylabel: str | None = None) -> Axes:
    """Labels, a grid, and a legend that covers no data."""
    ax.set(xlabel=xlabel, ylabel=ylabel or ax.get_ylabel())
    ax.grid(color="0.88", linewidth=0.5)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, handlelength=3)
    return ax


def _plot_probability(dataset: xr.Dataset, ax: Axes, along: str) -> Axes:
    probability_axis(ax, dataset, along)
    draw_all(ax, dataset, along, "outage")
    ax.margins(x=0.01)
    return finish(ax, AXES[along])


def plot_outage(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Outage against the SNR or the RNSNR."""
    along = "rnsnr_db" if "rnsnr_db" in dataset.coords else "snr_db"
    return _plot_probability(dataset, _begin(dataset, ax, "outage", "outage_low", along), along)


def plot_ranking(dataset: xr.Dataset, ax: Axes) -> Axes:
    """The outage of each scheme at one point, the best at the top."""
    ranked = dataset.dropna("scheme", subset=["outage"]).sortby("outage", ascending=False)
    names = [literal(phrase("scheme", name)) for name in ranked["scheme"].values.tolist()]
    rows, colour = np.arange(len(names)), style(0)["color"]
    ax.set_xscale("log")
    ax.hlines(rows, ranked["outage_low"], ranked["outage_high"], color=colour)
    ax.plot(ranked["outage"].where(ranked["outage"] > 0), rows, "o", color=colour, markersize=4)
    ax.set_yticks(rows, names)
    return finish(ax, "Outage probability")


def plot_power_control(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Outage against the long-term mean RNSNR."""
    ax = _begin(dataset, ax, "power_control", "cutoff_db")
    return _plot_probability(dataset, ax, "mean_rnsnr_db")


def plot_dmt(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Measured diversity against multiplexing gain, with the known limits for Rayleigh links."""
    ax = _begin(dataset, ax, "dmt", "diversity")
    draw_all(ax, dataset, "multiplexing_gain", "diversity")
    gain = np.linspace(0, 1, 201)
    limits = {}
    for _, _, line in series(dataset, "multiplexing_gain"):
        scheme = SCHEMES.get(line["scheme"].item())
        laws = {law["fading"] for law in channel_of(line).values()}
        if scheme and scheme.tradeoff and laws == {"rayleigh"}:
            limits[scheme.tradeoff(gain).tobytes()] = scheme.tradeoff
    for tradeoff in limits.values():
        best = tradeoff is best_tradeoff
        label = "2(1 \N{MINUS SIGN} r)" if best else "Known limit"
        repeated = label in ax.get_legend_handles_labels()[1]
        ax.plot(gain, tradeoff(gain), label=None if repeated else label, **guide(0 if best else 4))
    ax.set_xlim(0, 1)
    ax.set_ylim(bottom=min(0, float(dataset["diversity"].fillna(0).min())))
    return finish(ax, "Multiplexing gain r", "Diversity")


def _awgn_db(rates: FloatArray) -> FloatArray:
    return np.array([awgn_snr_db(rate) for rate in rates])


def plot_delay_limited(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The rate against the long-term SNR that carries it, beside the Gaussian channel."""
    ax = _begin(dataset, ax, "delay_limited", "loss_db")
    rates = np.atleast_1d(dataset["rate_bits"].values)
    finite = rates[(rates > 0) & (rates < np.inf)]
    dense = np.geomspace(
        finite.min(initial=0.25), finite.max(initial=0.5) if finite.size else 8, 200
    )
    awgn_db = _awgn_db(dense)
    ax.plot(awgn_db, dense, label="AWGN", **guide(colour="black"))

    bracketed = False
    for number, label, line in series(dataset, "rate_bits"):
        look, loss = style(number), line["loss_db"].to_series()
        if np.isinf(loss).all():
            ax.plot([], [], linestyle="none", label=f"{label}: infinite loss")
            continue
        own = line.sel(rate_bits=np.sort(finite))
        # Between rates the loss is nearly linear, though the SNR is not.
        curve = np.union1d(
            dense[(dense > finite.min(initial=np.inf)) & (dense < finite.max(initial=0))], finite
        )
        value, low, high = (
            np.interp(curve, own["rate_bits"], own[f"loss_db{end}"]) + _awgn_db(curve)
            if finite.size
            else curve
            for end in ("", "_low", "_high")
        )
        computed = np.flatnonzero(np.isin(curve, finite))[marks(finite.size, number)]
        ax.plot(value, curve, label=label, markevery=computed.tolist(), **look)
        ax.fill_betweenx(curve, low, high, color=look["color"], alpha=0.22, linewidth=0)
        limits = [loss[rate] for rate in (0, math.inf) if rate in loss.index]
        if not finite.size or (len(limits) == 2 and limits[0] != limits[1]):
            bracketed = True
            for limit in limits:
                ax.plot(awgn_db + limit, dense, color=look["color"], linewidth=0.4, zorder=1.8)
    if bracketed:
        ax.plot([], [], color="0.35", linewidth=0.4, label="Limits at rate 0 and ∞")
    ax.set_ylim(bottom=0)
    return finish(ax, "Long-term SNR (dB)", "Delay-limited rate (bit/s/Hz)")


def plot_loss(dataset: xr.Dataset, ax: Axes) -> Axes:
    """The delay-limited loss against the rate, which tells close schemes apart."""
    draw_all(ax, dataset.sel(rate_bits=dataset["rate_bits"] < np.inf), "rate_bits", "loss_db")
    return finish(ax, AXES["rate_bits"], "Loss against AWGN (dB)")


def plot_epsilon_rate(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The epsilon-achievable rate against the SNR, with the converse for unit Rayleigh links."""
    ax = _begin(dataset, ax, "epsilon_rate", "rate_bits_low")
    draw_all(ax, dataset, "snr_db", "rate_bits")
    lines = [line for _, _, line in series(dataset, "snr_db")]
    epsilons = {
        line["epsilon"].item() for line in lines if channel_of(line) == Channel()._identity()
    }
    mixed = any(channel_of(line) != Channel()._identity() for line in lines)
    given = dataset["snr_db"].values
    snr_db = np.unique(np.linspace(given.min(), given.max(), 25))
    for number, epsilon in enumerate(sorted(epsilons)):
        bound = epsilon_rate_bound(epsilon=epsilon, snr_db=snr_db)["rate_bits"]
        label = "Converse bound" + " (unit Rayleigh)" * mixed
        label += f", {phrase('epsilon', epsilon)}" * (len(epsilons) > 1)
        marker: Any = "_" if snr_db.size == 1 else None
        ax.plot(snr_db, bound, label=label, marker=marker, **guide(number))
    ax.set_ylim(bottom=0)
    return finish(ax, AXES["snr_db"], "ε-achievable rate (bit/s/Hz)")


def plot_against_position(dataset: xr.Dataset, ax: Axes) -> Axes:
    """The analysis's main estimate against the relay's position."""
    placed = dataset.dropna("channel", subset=["relay_position"]).swap_dims(
        channel="relay_position"
    )
    labels = {
        "diversity": "Diversity",
        "loss_db": "Delay-limited loss (dB)",
        "rate_bits": "ε-achievable rate (bit/s/Hz)",
    }
    name = next((name for name in labels if name in dataset.data_vars), "outage")
    if name == "outage":
        probability_axis(ax, placed, "relay_position")
    draw_all(ax, placed, "relay_position", name)
    ax.set_xlim(0, 1)
    return finish(ax, AXES["relay_position"], labels.get(name))
