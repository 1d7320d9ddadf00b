"""What two analyses are drawn beside: the limits of diversity, and the Gaussian channel."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..._analyses.results.labels import PLAIN, Labels
from ..._channels.channel import Channel
from ..._schemes.builtin import SCHEMES
from ..._util.gains import RELAY_LINKS, FloatArray
from ..._util.units import awgn_snr_db
from .fonts import literal
from .frame import finish
from .lines import WITHOUT_CURVE, series
from .looks import Look, guide, marks
from .origin import channels_of, study_of

_GAINS = np.linspace(0, 1, 201)
_STRAIGHT = {
    "2(1 \N{MINUS SIGN} r)": 2 * (1 - _GAINS),
    "1 \N{MINUS SIGN} r": 1 - _GAINS,
    "2(1 \N{MINUS SIGN} 2r)": np.maximum(2 * (1 - 2 * _GAINS), 0),
    "1 \N{MINUS SIGN} 2r": np.maximum(1 - 2 * _GAINS, 0),
}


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
            curves[next(forms, f"Limit of {PLAIN.phrase('scheme', scheme.name)}")] = curve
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
        ax.set_xlim(0, max(1, float(dataset[along].max())))
    # A user's own labels stay as they are.
    if ax.get_xlabel() == PLAIN.axis("multiplexing_gain"):
        ax.set_xlabel(f"{ax.get_xlabel()} r")
    if ax.get_ylabel() == "Diversity" and not np.any(dataset.get("multiplexing_gain", 0)):
        ax.set_ylabel("Diversity order")


def _awgn_db(rates: FloatArray) -> FloatArray:
    return np.array([awgn_snr_db(rate) for rate in rates])


def draw_rate_against_snr(
    ax: Axes, dataset: xr.Dataset, labels: Labels, style: dict[str, Any]
) -> None:
    """The delay-limited rate against the long-term SNR, beside the Gaussian channel."""
    rates = np.atleast_1d(dataset["rate_bits"].values)
    finite = rates[(rates > 0) & (rates < np.inf)]
    dense = np.geomspace(
        finite.min(initial=0.25), finite.max(initial=0.5) if finite.size else 8, 200
    )
    awgn_db = _awgn_db(dense)
    ax.plot(awgn_db, dense, label="AWGN", **guide())

    bracketed = False
    for number, label, look, line in series(dataset, "rate_bits", labels):
        look |= cbook.normalize_kwargs(style, Line2D)
        loss = line["loss_db"].to_series()
        if np.isinf(loss).all():
            ax.plot([], [], linestyle="none", label=f"{label}: infinite loss", gid=WITHOUT_CURVE)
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
        marked: Look = {"label": label, "markevery": every}
        ax.plot(value, curve, **marked | look)
        ax.fill_betweenx(curve, low, high, color=look["color"], alpha=0.22, linewidth=0)
        limits = [loss[rate] for rate in (0, math.inf) if rate in loss.index]
        if not finite.size or (len(limits) == 2 and limits[0] != limits[1]):
            bracketed = True
            for limit in limits:
                ax.plot(awgn_db + limit, dense, color=look["color"], linewidth=0.4, zorder=1.8)
    if bracketed:
        ax.plot([], [], color="0.35", linewidth=0.4, label="Limits at rate 0 and ∞")
    ax.set_ylim(bottom=0)
    names = (
        labels.name("snr_db", "Long-term SNR", "dB"),
        labels.name("rate_bits", "Delay-limited rate", "bit/s/Hz"),
    )
    finish(ax, *map(literal, names))
