"""How axes and their values are named for readers, in figures and tables alike."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

AXES = {
    "channel": "Channel",
    "scheme": "Scheme",
    "rate_bits": "Rate (bit/s/Hz)",
    "rnsnr_db": "Rate-normalised SNR (dB)",
    "snr_db": "SNR (dB)",
    "mean_rnsnr_db": "Mean rate-normalised SNR (dB)",
    "multiplexing_gain": "Multiplexing gain",
    "epsilon": "Allowed outage",
    "relay_position": "Relay position (source at 0)",
}
_PHRASES = {
    "rate_bits": "{} bit/s/Hz",
    "rnsnr_db": "RNSNR {} dB",
    "snr_db": "SNR {} dB",
    "mean_rnsnr_db": "mean RNSNR {} dB",
    "multiplexing_gain": "gain {}",
    "epsilon": "ε = {}",
}
_SCHEMES = {
    "direct": "Direct",
    "fd_cutset": "Full-duplex cut-set",
    "fd_df": "Full-duplex DF",
    "hdp1": "HDP1",
    "hdp2": "HDP2",
    "hd_df": "Half-duplex DF",
    "hd_cutset": "Half-duplex cut-set",
    "af": "AF",
    "fixed_df": "Fixed DF",
    "selection_df": "Selection DF",
    "ddf": "Dynamic DF",
}

_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNITS = {"_db": "dB", "_bits": "bit/s/Hz"}

Item = TypeVar("Item")


def _words_and_unit(parameter: str) -> tuple[str, str]:
    suffix = next((suffix for suffix in _UNITS if parameter.endswith(suffix)), "")
    words = parameter.removesuffix(suffix).replace("_", " ").strip()
    return (words, _UNITS.get(suffix, "")) if words else (parameter, "")


def axis_label(axis: str) -> str:
    """The heading of an axis. A parameter keeps its own name, and the unit that the name carries.

    >>> axis_label("snr_db"), axis_label("split"), axis_label("loop_gain_db")
    ('SNR (dB)', 'split', 'loop gain (dB)')
    """
    words, unit = _words_and_unit(axis)
    return AXES.get(axis, f"{words} ({unit})" if unit else words)


def value_label(axis: str, value: Any) -> str:
    """One value of an axis, under a heading that names the axis."""
    if isinstance(value, str):
        return _SCHEMES.get(value, value) if axis == "scheme" else value
    return "∞" if math.isinf(value) else f"{value:g}".replace("-", "\N{MINUS SIGN}", value < 0)


def phrase(axis: str, value: Any) -> str:
    """One value of an axis, standing alone.

    >>> phrase("rate_bits", 3.0), phrase("scheme", "hdp1"), phrase("loop_db", 3)
    ('3 bit/s/Hz', 'HDP1', 'loop = 3 dB')
    """
    if axis == "rate_bits" and value in (0, math.inf):
        return f"rate → {value_label(axis, value)}"
    if axis == "epsilon" and value < 0.01 and (power := f"{value:e}").startswith("1.000000e-"):
        return "ε = 10⁻" + str(int(power[10:])).translate(_SUPERSCRIPTS)
    if axis in _PHRASES or isinstance(value, str):
        return _PHRASES.get(axis, "{}").format(value_label(axis, value))
    words, unit = _words_and_unit(axis)
    return f"{words} = {value_label(axis, value)} {unit}".rstrip()


def thin(items: Sequence[Item], most: int) -> list[Item]:
    """At most this many of the items, evenly spread, with the first and the last.

    >>> thin(range(11), 3)
    [0, 5, 10]
    """
    if len(items) <= most:
        return list(items)
    return [items[round(index * (len(items) - 1) / max(most - 1, 1))] for index in range(most)]
