"""How axes and their values are named for readers, in figures and tables alike."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar


class Axis(NamedTuple):
    """The names of an axis: in a dataset, as a heading, and around one value that stands alone."""

    long_name: str
    units: str
    label: str
    phrase: str


AXES = {
    "channel": Axis("channel", "", "Channel", "{}"),
    "scheme": Axis("scheme", "", "Scheme", "{}"),
    "rate_bits": Axis("rate", "bit/s/Hz", "Rate (bit/s/Hz)", "{} bit/s/Hz"),
    "rnsnr_db": Axis("rate-normalised SNR", "dB", "Rate-normalised SNR (dB)", "RNSNR {} dB"),
    "snr_db": Axis("SNR", "dB", "SNR (dB)", "SNR {} dB"),
    "mean_rnsnr_db": Axis(
        "long-term mean of the rate-normalised SNR",
        "dB",
        "Mean rate-normalised SNR (dB)",
        "mean RNSNR {} dB",
    ),
    "multiplexing_gain": Axis("multiplexing gain", "1", "Multiplexing gain", "gain {}"),
    "epsilon": Axis("allowed outage probability", "1", "Allowed outage", "ε = {}"),
    "relay_position": Axis(
        "relay position", "1", "Relay position (source at 0)", "relay position = {}"
    ),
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
    if axis in AXES:
        return AXES[axis].label
    words, unit = _words_and_unit(axis)
    return f"{words} ({unit})" if unit else words


def value_label(axis: str, value: Any) -> str:
    """One value of an axis, under a heading that names the axis."""
    if isinstance(value, str):
        return _SCHEMES.get(value, value) if axis == "scheme" else value
    size = "∞" if math.isinf(value) else f"{abs(value):g}"
    return f"\N{MINUS SIGN}{size}" if value < 0 else size


def phrase(axis: str, value: Any) -> str:
    """One value of an axis, standing alone.

    >>> phrase("rate_bits", 3.0), phrase("scheme", "hdp1"), phrase("loop_db", 3)
    ('3 bit/s/Hz', 'HDP1', 'loop = 3 dB')
    """
    if axis == "rate_bits" and value in (0, math.inf):
        return f"rate → {value_label(axis, value)}"
    if axis == "epsilon" and value < 0.01 and (power := f"{value:e}").startswith("1.000000e-"):
        return "ε = 10⁻" + str(int(power[10:])).translate(_SUPERSCRIPTS)
    if axis in AXES:
        return AXES[axis].phrase.format(value_label(axis, value))
    if isinstance(value, str):
        return value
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
