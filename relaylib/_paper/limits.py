"""Known limits and bounds, drawn only for the channels on which they hold."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._analyses.results.labels import phrase
from .._channels.channel import Channel
from .._output.figures.lines import series
from .._output.figures.looks import guide
from .._output.figures.origin import channels_of, study_of
from .._schemes.builtin import SCHEMES
from .._util.gains import RELAY_LINKS

_GAINS = np.linspace(0, 1, 201)
_STRAIGHT = {
    "2(1 \N{MINUS SIGN} r)": 2 * (1 - _GAINS),
    "1 \N{MINUS SIGN} r": 1 - _GAINS,
    "2(1 \N{MINUS SIGN} 2r)": np.maximum(2 * (1 - 2 * _GAINS), 0),
    "1 \N{MINUS SIGN} 2r": np.maximum(1 - 2 * _GAINS, 0),
}


def _is_unit_rayleigh(line: xr.Dataset) -> bool:
    return all(channel == Channel().identity() for channel in channels_of(line))


def _is_rayleigh(line: xr.Dataset) -> bool:
    """Whether a built-in scheme reads three independent Rayleigh links, whatever their means."""
    links = (channel.get(link) for channel in channels_of(line) for link in RELAY_LINKS)
    plain = Channel().identity()["sd"]
    return all(isinstance(law, dict) and law | {"mean_gain_db": 0} == plain for law in links)


def draw_tradeoffs(ax: Axes, dataset: xr.Dataset, along: str) -> None:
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


def draw_converse(ax: Axes, dataset: xr.Dataset, along: str) -> None:
    """The epsilon-achievable rate that no scheme passes on three unit Rayleigh links."""
    other = {"snr_db": "epsilon", "epsilon": "snr_db"}.get(along, "")
    if other not in dataset.coords:
        return
    from .bounds import epsilon_rate_bound  # It imports much of SciPy.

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
            label += f", {phrase(other, value)}"
        marker: Any = "_" if x.size == 1 else None
        ax.plot(x, bound, label=label, marker=marker, **guide(number))
