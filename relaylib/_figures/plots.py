"""The public plot functions.

Each takes a dataset of its analysis, or a selection from one, and draws a line for every channel,
scheme and remaining grid value in it. Each draws on `ax`, or on a new figure, and returns the
Axes. `x` names the numeric dimension on the horizontal axis; along a parameter, the best value of
each line is ringed. The legend stands beside the Axes; call `ax.legend()` to move it.
"""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._errors import RelaylibError
from .._gains import FloatArray
from .._labels import axis_label, phrase
from .._units import awgn_snr_db
from .fonts import literal
from .frame import choose_x, finish, finite_part, horizontal_axis, probability_axis
from .limits import draw_converse, draw_tradeoffs
from .lines import draw_all, series
from .looks import Look, Looks, guide, marks

_YLABELS = {
    "outage": "Outage probability",
    "diversity": "Diversity",
    "loss_db": "Delay-limited loss (dB)",
}


def _check(dataset: xr.Dataset, analysis: str, variable: str) -> None:
    refusal = f"plot_{analysis} needs the whole dataset that {analysis} returns."
    if not isinstance(dataset, xr.Dataset):
        raise RelaylibError(refusal)
    # The two rates share their variables, whereas any outage may be drawn as one.
    found = dataset.attrs.get("analysis", analysis)
    mistaken = found != analysis and variable == "rate_bits_low"
    if mistaken or not {"flag", variable} <= set(dataset.variables):
        raise RelaylibError(refusal + f" For this one, use plot_{found}." * (found != analysis))


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(6.4, 3.8), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise RelaylibError(
            f'ax must be one Matplotlib Axes, not {ax!r:.40}. To choose the axis, write x="name".'
        )
    return ax


def _draw(dataset: xr.Dataset, ax: Axes | None, along: str, name: str) -> Axes:
    ax, dataset = _axes(ax), finite_part(dataset, along)
    if name == "outage":
        probability_axis(ax, dataset, along)
    horizontal_axis(ax, dataset, along)
    if dataset.sizes[along]:
        draw_all(ax, dataset, along, name)
    if not ax.lines:
        ax.text(0.5, 0.5, "No result", transform=ax.transAxes, ha="center", color="0.35")
    return ax


def _plot(dataset: xr.Dataset, ax: Axes | None, along: str, name: str) -> Axes:
    return finish(_draw(dataset, ax, along, name), literal(axis_label(along)), _YLABELS[name])


def plot_outage(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """Outage against the SNR or the RNSNR. A theory is drawn as a line under the markers."""
    _check(dataset, "outage", "outage_low")
    dataset, x = choose_x(dataset, x, "rnsnr_db" if "rnsnr_db" in dataset.coords else "snr_db")
    return _plot(dataset, ax, x, "outage")


def plot_power_control(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """Outage against the long-term mean RNSNR. A curve falls to the axis where it becomes 0."""
    _check(dataset, "power_control", "cutoff_db")
    dataset, x = choose_x(dataset, x, "mean_rnsnr_db")
    return _plot(dataset, ax, x, "outage")


def plot_dmt(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """Measured diversity against multiplexing gain, or at gain 0 against the SNR.

    The known limits are drawn for built-in schemes on three Rayleigh links.
    """
    _check(dataset, "dmt", "diversity")
    fixed_rate = not np.any(dataset.get("multiplexing_gain", 0))
    dataset, x = choose_x(dataset, x, "snr_db" if fixed_rate else "multiplexing_gain")
    ax = _draw(dataset, ax, x, "diversity")
    draw_tradeoffs(ax, dataset, x)
    lowest, top = float(dataset["diversity"].fillna(0).min()), ax.get_ylim()[1]
    ax.set_ylim(min(0, 1.05 * lowest), max(1.04 * top, 0.1))
    label = literal(axis_label(x))
    if x == "multiplexing_gain":
        ax.set_xlim(0, 1)
        label += " r"
    return finish(ax, label, "Diversity order" if fixed_rate else "Diversity")


def plot_epsilon_rate(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """The epsilon-achievable rate against the SNR, with the converse for unit Rayleigh links."""
    _check(dataset, "epsilon_rate", "rate_bits_low")
    dataset, x = choose_x(dataset, x, "snr_db")
    ax = _draw(dataset, ax, x, "rate_bits")
    draw_converse(ax, dataset, x)
    ax.set_ylim(0, 1.02 * ax.get_ylim()[1])
    return finish(ax, literal(axis_label(x)), "ε-achievable rate (bit/s/Hz)")


def plot_ergodic_rate(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """The ergodic rate against the SNR. A theory is drawn as a line under the markers."""
    _check(dataset, "ergodic_rate", "rate_bits_low")
    dataset, x = choose_x(dataset, x, "snr_db")
    ax = _draw(dataset, ax, x, "rate_bits")
    ax.set_ylim(0, 1.02 * ax.get_ylim()[1])
    return finish(ax, literal(axis_label(x)), "Ergodic rate (bit/s/Hz)")


def _awgn_db(rates: FloatArray) -> FloatArray:
    return np.array([awgn_snr_db(rate) for rate in rates])


def plot_delay_limited(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """The rate against the long-term SNR that carries it, beside the Gaussian channel.

    With `x`, the loss against that axis: `x="rate_bits"` tells close schemes apart.
    """
    _check(dataset, "delay_limited", "loss_db")
    dataset, along = choose_x(dataset, None if x == "snr_db" else x, "rate_bits")
    if x == "snr_db" or (x is None and along == "rate_bits"):
        return _plot_rate_against_snr(dataset, _axes(ax))
    return _plot(dataset, ax, along, "loss_db")


def _plot_rate_against_snr(dataset: xr.Dataset, ax: Axes) -> Axes:
    rates = np.atleast_1d(dataset["rate_bits"].values)
    finite = rates[(rates > 0) & (rates < np.inf)]
    dense = np.geomspace(
        finite.min(initial=0.25), finite.max(initial=0.5) if finite.size else 8, 200
    )
    awgn_db = _awgn_db(dense)
    ax.plot(awgn_db, dense, label="AWGN", **guide())

    bracketed = False
    for number, label, look, line in series(dataset, "rate_bits"):
        loss = line["loss_db"].to_series()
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
        every = marks(finite, number) or np.flatnonzero(np.isin(curve, finite)).tolist()
        ax.plot(value, curve, label=label, markevery=every, **look)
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


def plot_ranking(dataset: xr.Dataset, ax: Axes) -> Axes:
    """The outage of each scheme at one point, the best at the top."""
    ranked = dataset.dropna("scheme", subset=["outage"]).sortby("outage", ascending=False)
    looks = Looks(dataset, ["scheme"])
    ax.set_xscale("log")
    for row in range(ranked.sizes["scheme"]):
        point = ranked.isel(scheme=row)
        look: Look = looks.of(point) | {"linestyle": "none", "markersize": 5}
        ax.hlines(row, point["outage_low"], point["outage_high"], color=look["color"])
        ax.plot(point["outage"].item() or np.nan, row, **look)
    names = [literal(phrase("scheme", name)) for name in ranked["scheme"].values.tolist()]
    ax.set_yticks(range(len(names)), names)
    return finish(ax, _YLABELS["outage"])
