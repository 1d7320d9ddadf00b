"""Drawing one analysis's dataset on one Axes."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._analyses import ANALYSES
from ..._analyses.analysis import Scale
from ..._analyses.results.best import headline
from ..._analyses.results.labels import axis_label, phrase
from ..._channels.channel import Channel
from ..._schemes.builtin import SCHEMES
from ..._util.errors import RelaylibError
from ..._util.gains import RELAY_LINKS, FloatArray
from ..._util.guest import one_at_a_time, own_float_errors, warn
from ..._util.units import awgn_snr_db
from .fonts import MissingFontWarning, literal, new_font_advice
from .frame import choose_x, finish, finite_part, horizontal_axis, vertical_axis
from .lines import draw_all, series
from .looks import Look, Looks, guide, marks
from .origin import channels_of, names_in, study_of

_GAINS = np.linspace(0, 1, 201)
_STRAIGHT = {
    "2(1 \N{MINUS SIGN} r)": 2 * (1 - _GAINS),
    "1 \N{MINUS SIGN} r": 1 - _GAINS,
    "2(1 \N{MINUS SIGN} 2r)": np.maximum(2 * (1 - 2 * _GAINS), 0),
    "1 \N{MINUS SIGN} 2r": np.maximum(1 - 2 * _GAINS, 0),
}


def horizontal_of(name: str, dataset: xr.Dataset, x: str | None) -> tuple[xr.Dataset, str]:
    """The dataset, once it is known to be of this analysis, and its horizontal axis."""
    analysis, refusal = ANALYSES[name], f"plot_{name} needs the whole dataset that {name} returns."
    if not isinstance(dataset, xr.Dataset):
        raise RelaylibError(refusal)
    # Two analyses may share a variable. Only the one that is named after it draws any such.
    found = dataset.attrs.get("analysis", name)
    mistaken = found != name and analysis.headline.name != name
    if mistaken or not {"flag", *analysis.headline.variables} <= set(dataset.variables):
        raise RelaylibError(
            refusal if found == name else f"{refusal} For this one, use plot_{found}."
        )
    if advice := new_font_advice(names_in(dataset)):
        warn(advice, MissingFontWarning)
    grids = {str(axis): values.values.ravel().tolist() for axis, values in dataset.coords.items()}
    return choose_x(dataset, x, analysis.view_of(grids).along)


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(6.4, 3.8), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise RelaylibError(
            f'ax must be one Matplotlib Axes, not {ax!r:.40}. To choose the axis, write x="name".'
        )
    return ax


@one_at_a_time
@own_float_errors
def plot_analysis(
    name: str,
    dataset: xr.Dataset,
    ax: Axes | None,
    x: str | None,
    extras: Callable[[Axes, xr.Dataset, str], None] | None = None,
) -> Axes:
    """An analysis's headline against an axis. `extras` draws what belongs beside the lines."""
    dataset, along = horizontal_of(name, dataset, x)
    ax, shown, estimate = _axes(ax), finite_part(dataset, along), ANALYSES[name].headline
    vertical_axis(ax, shown, along, estimate)
    horizontal_axis(ax, shown, along)
    ax.set_xlabel(literal(axis_label(along)))
    if shown.sizes[along]:
        draw_all(ax, shown, along, estimate)
    if not ax.lines:
        ax.text(0.5, 0.5, "No result", transform=ax.transAxes, ha="center", color="0.35")
    if extras:
        extras(ax, dataset, along)
    if estimate.scale is Scale.RATE:
        ax.set_ylim(0, 1.02 * ax.get_ylim()[1])
    return finish(ax, ax.get_xlabel())


def _is_rayleigh(line: xr.Dataset) -> bool:
    """Whether a built-in scheme reads three independent Rayleigh links, whatever their means."""
    links = (channel.get(link) for channel in channels_of(line) for link in RELAY_LINKS)
    plain = Channel().identity()["sd"]
    return all(isinstance(law, dict) and law | {"mean_gain_db": 0} == plain for law in links)


def _draw_tradeoffs(ax: Axes, dataset: xr.Dataset, along: str) -> None:
    """The high-SNR diversity of the built-in schemes: a curve along the gain, or else a level."""
    lines = [line.data for line in series(dataset, along)]
    suffix = "" if all(map(_is_rayleigh, lines)) else " (Rayleigh, one relay)"
    # In the library, a function may have the name of a built-in scheme.
    own = study_of(dataset).get("own_schemes", [])
    curves, levels = {}, set()
    for line in filter(_is_rayleigh, lines):
        scheme = SCHEMES.get(line["scheme"].item()) if "scheme" in line.coords else None
        if not (scheme and scheme.tradeoff) or scheme.name in own:
            continue
        if along == "multiplexing_gain":
            curve = scheme.tradeoff(_GAINS)
            forms = (form for form, known in _STRAIGHT.items() if np.allclose(curve, known))
            curves[next(forms, f"Limit of {phrase('scheme', scheme.name)}")] = curve
        elif "multiplexing_gain" in line.coords:
            levels.add(scheme.tradeoff(np.atleast_1d(line["multiplexing_gain"].values)).item())
    for label, curve in curves.items():
        dashes = list(_STRAIGHT).index(label) if label in _STRAIGHT else len(_STRAIGHT)
        ax.plot(_GAINS, curve, label=label + suffix, **guide(dashes))
    for number, level in enumerate(sorted(levels)):
        ax.axhline(level, label=None if number else f"High-SNR limit{suffix}", **guide(4))


def frame_diversity(ax: Axes, dataset: xr.Dataset, along: str) -> None:
    """What belongs around the lines of a diversity: its known limits, and axes from 0."""
    _draw_tradeoffs(ax, dataset, along)
    lowest, top = float(dataset["diversity"].fillna(0).min()), ax.get_ylim()[1]
    ax.set_ylim(min(0, 1.05 * lowest), max(1.04 * top, 0.1))
    if along == "multiplexing_gain":
        ax.set(xlim=(0, 1), xlabel=f"{ax.get_xlabel()} r")
    if not np.any(dataset.get("multiplexing_gain", 0)):
        ax.set_ylabel("Diversity order")


def _awgn_db(rates: FloatArray) -> FloatArray:
    return np.array([awgn_snr_db(rate) for rate in rates])


def plot_rate_against_snr(dataset: xr.Dataset, ax: Axes | None) -> Axes:
    """The delay-limited rate against the long-term SNR, beside the Gaussian channel."""
    ax = _axes(ax)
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
    """The probability for each scheme at one point, the best at the top."""
    name, low, high = headline(dataset).variables
    ranked = dataset.dropna("scheme", subset=[name]).sortby(name, ascending=False)
    looks = Looks(dataset, ["scheme"])
    ax.set_xscale("log")
    for row in range(ranked.sizes["scheme"]):
        point = ranked.isel(scheme=row)
        look: Look = looks.of(point) | {"linestyle": "none", "markersize": 5}
        ax.hlines(row, point[low], point[high], color=look["color"])
        ax.plot(point[name].item() or np.nan, row, **look)
    names = [literal(phrase("scheme", scheme)) for scheme in ranked["scheme"].values.tolist()]
    ax.set_yticks(range(len(names)), names)
    return finish(ax, headline(dataset).label)
