"""How axes and their values are named for readers, in figures and tables alike."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from ..._util.inputs import InputError, located, parse_number
from ..analysis import Estimate
from .markup import checked_label


class Axis(NamedTuple):
    """The names of an axis: in a dataset, as a heading, and around one value that stands alone."""

    long_name: str
    units: str
    label: str
    phrase: str


AXES = {
    "channel": Axis("channel", "", "Channel", "{}"),
    "scheme": Axis("scheme", "", "Scheme", "{}"),
    "rate_bits": Axis("rate", "bit/s/Hz", "Rate", "{} bit/s/Hz"),
    "rnsnr_db": Axis("rate-normalised SNR", "dB", "Rate-normalised SNR", "RNSNR {} dB"),
    "snr_db": Axis("SNR", "dB", "SNR", "SNR {} dB"),
    "power_dbm": Axis("transmit power", "dBm", "Transmit power", "{} dBm"),
    "noise_dbm": Axis("noise power", "dBm", "Noise power", "noise {} dBm"),
    "mean_rnsnr_db": Axis(
        "long-term mean of the rate-normalised SNR",
        "dB",
        "Mean rate-normalised SNR",
        "mean RNSNR {} dB",
    ),
    "threshold": Axis("threshold", "1", "Threshold", "threshold = {}"),
    "threshold_db": Axis("threshold", "dB", "Threshold", "threshold = {} dB"),
    "multiplexing_gain": Axis("multiplexing gain", "1", "Multiplexing gain", "gain {}"),
    "epsilon": Axis("allowed outage probability", "1", "Allowed outage", "ε = {}"),
    "outage": Axis("outage probability", "1", "Outage probability", "outage {}"),
    "error_rate": Axis("error rate", "1", "Error rate", "error rate {}"),
    "cdf": Axis("probability", "1", "Probability", "probability {}"),
    "relay_position": Axis(
        "relay position", "1", "Relay position (source at 0)", "relay position = {}"
    ),
}
PROBABILITY_AXES = ("epsilon", "outage", "error_rate", "cdf")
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
_UNITS = {"_db": "dB", "_dbm": "dBm", "_bits": "bit/s/Hz", "_m": "m", "_hz": "Hz", "_s": "s"}

Item = TypeVar("Item")


def name_and_units(name: str) -> tuple[str, str]:
    """An axis in words, and its unit or "". A name of the user's carries its unit at its end.

    >>> name_and_units("snr_db"), name_and_units("hop_length_m"), name_and_units("split")
    (('SNR', 'dB'), ('hop length', 'm'), ('split', ''))
    """
    if name in AXES:
        return AXES[name].label, AXES[name].units.removeprefix("1")
    suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
    words = name.removesuffix(suffix).replace("_", " ").strip()
    return (words, _UNITS.get(suffix, "")) if words else (name, "")


def is_in_decibels(axis: str) -> bool:
    """Whether its values are logarithms already."""
    return axis.endswith(("_db", "_dbm"))


def in_a_sentence(words: str) -> str:
    """Without the capital of a heading.

    >>> in_a_sentence("Transmit power"), in_a_sentence("SNR")
    ('transmit power', 'SNR')
    """
    return words if words[1:2].isupper() else words[:1].lower() + words[1:]


def _key(value: Any) -> Any:
    """A number is the same however it was typed."""
    with suppress(InputError):
        return float(f"{parse_number(value):.12g}")
    return value


class Labels:
    """The words for axes, estimates and values, with a user's own in place of some.

    Args:
        given: A label under the name of an axis, an estimate, a scheme or a channel. Under the
            name of an axis there may instead be a mapping with a label for some of its values.

    >>> labels = Labels({"loop_db": "Echo", "hdp1": "Proposed", "split": {0.5: "even"}})
    >>> labels.axis("loop_db"), labels.phrase("loop_db", 3), labels.phrase("split", 0.5)
    ('Echo (dB)', 'Echo = 3 dB', 'even')
    """

    def __init__(self, given: Any = None) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError("expected names, each with its label, as in {hdp1: Proposed}.")
        self._names: dict[str, str] = {}
        self._values: dict[str, dict[Any, str]] = {}
        for name, label in ((str(name), label) for name, label in (given or {}).items()):
            if isinstance(label, Mapping):
                self._values[name] = {
                    _key(value): located(name, located, str(value), checked_label, own)
                    for value, own in label.items()
                }
            else:
                self._names[name] = located(name, checked_label, label)

    def __or__(self, other: "Labels") -> "Labels":
        both = Labels()
        both._names, both._values = self._names | other._names, self._values | other._values
        return both

    @property
    def texts(self) -> list[str]:
        """All the user's labels."""
        return [*self._names.values(), *(t for own in self._values.values() for t in own.values())]

    def strangers(self, names: Collection[str], grids: Mapping[str, Any]) -> list[tuple[str, ...]]:
        """The keys that are none of these names, and the values that are not on their axis."""
        unknown: list[tuple[str, ...]] = [(name,) for name in self._names if name not in names]
        for axis, values in self._values.items():
            grid = {*map(_key, grids.get(axis, ()))}
            lacking = [
                (axis, v if isinstance(v, str) else f"{v:g}") for v in values if v not in grid
            ]
            unknown += lacking if axis in grids else [(axis,)]
        return unknown

    def name(self, name: str, usual: str, units: str = "") -> str:
        """The user's label or else the usual one, with the unit if it does not give that itself."""
        text = self._names.get(name, usual)
        has_units = units in ("", "1") or (name in self._names and _shows(text, units))
        return text if has_units else f"{text} ({units})"

    def axis(self, axis: str) -> str:
        """The heading of an axis.

        >>> Labels().axis("snr_db"), Labels().axis("split"), Labels().axis("loop_gain_db")
        ('SNR (dB)', 'split', 'loop gain (dB)')
        """
        return self.name(axis, *name_and_units(axis))

    def best(self, axis: str) -> str:
        """The heading of an axis's best value."""
        words, units = name_and_units(axis)
        return f"Best {self.name(axis, in_a_sentence(words) if axis in AXES else words, units)}"

    def estimate(self, estimate: Estimate, usual: str) -> str:
        """One of an estimate's names. One that was an axis keeps its first word, as in "Best"."""
        first, _, rest = usual.partition(" ")
        if rest and rest.casefold() == name_and_units(estimate.name)[0].casefold():
            return f"{first} {self.name(estimate.name, rest, estimate.units)}"
        return self.name(estimate.name, usual, estimate.units)

    def _own_value(self, axis: str, value: Any) -> str | None:
        named = self._names.get(value) if isinstance(value, str) else None
        return self._values.get(axis, {}).get(_key(value), named)

    def value(self, axis: str, value: Any) -> str:
        """One value of an axis, under a heading that names the axis."""
        if (own := self._own_value(axis, value)) is not None:
            return own
        if isinstance(value, str):
            return _SCHEMES.get(value, value) if axis == "scheme" else value
        size = "∞" if math.isinf(value) else f"{abs(value):g}"
        return f"\N{MINUS SIGN}{size}" if value < 0 else size

    def phrase(self, axis: str, value: Any) -> str:
        """One value of an axis, standing alone.

        >>> [Labels().phrase(*at) for at in [("rate_bits", 3.0), ("scheme", "af"), ("loop_db", 3)]]
        ['3 bit/s/Hz', 'AF', 'loop = 3 dB']
        """
        text = self.value(axis, value)
        if isinstance(value, str) or self._own_value(axis, value) is not None:
            return f"{text} tail" if axis == "tail" else text
        if axis in PROBABILITY_AXES and value < 0.01 and f"{value:e}".startswith("1.000000e-"):
            text = "10⁻" + str(-round(math.log10(value))).translate(_SUPERSCRIPTS)
        words, units = name_and_units(axis)
        if axis in self._names:
            words = re.sub(rf" *[(\[]{re.escape(units)}[)\]]$", "", self._names[axis])
            units *= not _shows(words, units)
        elif axis == "rate_bits" and value in (0, math.inf):
            return f"rate → {text}"
        elif axis in AXES:
            return AXES[axis].phrase.format(text)
        return f"{words} = {text} {units}".rstrip()


def _shows(label: str, units: str) -> bool:
    """Whether a label names its unit, or ends in brackets that are taken to."""
    named = re.search(rf"(?<![\w\\]){re.escape(units)}(?!\w)", label)
    return bool(named or re.search(r" [(\[].*[)\]]$", label))


PLAIN = Labels()
"""Our own words for everything."""


def thin(items: Sequence[Item], most: int) -> list[Item]:
    """At most this many of the items, evenly spread, with the first and the last.

    >>> thin(range(11), 3)
    [0, 5, 10]
    """
    if len(items) <= most:
        return list(items)
    return [items[round(index * (len(items) - 1) / max(most - 1, 1))] for index in range(most)]
