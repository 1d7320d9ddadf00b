"""The units of readings, and what a file says of them."""

import re
from collections.abc import Iterable

import numpy as np

from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray

UNITS = ("db", "linear", "path_loss_db", "amplitude")

# What a file may write, and the values of `unit` that agree with it.
_MEANINGS = {
    "db": ("db", "path_loss_db"),
    "lin": ("linear", "amplitude"),
    "linear": ("linear", "amplitude"),
    **dict.fromkeys(("dbm", "dbw", "dbfs", "dbv", "dbmv", "dbuv"), ("db",)),
    **dict.fromkeys(("w", "mw", "uw", "nw", "pw", "watt", "watts"), ("linear",)),
    **dict.fromkeys(("v", "mv", "uv", "volt", "volts"), ("amplitude",)),
}
_RELATIVE = ("db", "lin", "linear")
_OF_TIME = ("s", "ms", "us", "ns", "sec", "seconds", "min", "unit", "units")


def _bare(cell: str) -> str:
    return cell.strip("[]() ").casefold().replace("\N{GREEK SMALL LETTER MU}", "u")


def is_unit(cell: str) -> bool:
    """Whether the cell belongs in a row of units."""
    return _bare(cell) in _MEANINGS or _bare(cell) in _OF_TIME


def unit_in(name: str) -> str:
    """The unit with which a column's name ends, if that is beyond doubt.

    >>> unit_in("rssi_dbm"), unit_in("Power (W)"), unit_in("link_w")
    ('dbm', 'W', '')
    """
    found = re.search(r"[\[(]\s*(\w+)\s*[\])]$|[_ /](dbm?|mw)$", name, re.IGNORECASE)
    return found[1] or found[2] if found else ""


def check_units(stated: Iterable[tuple[str, str, str]], unit: str) -> None:
    """Refuse a file that contradicts `unit`, or itself. Entries are link, cell and place."""
    first: tuple[str, str] | None = None
    for link, cell, place in stated:
        word = _bare(cell)
        if word in _MEANINGS and unit not in _MEANINGS[word]:
            raise RelaylibError(
                f'{place}: the file gives the unit of {link} as "{cell}", which contradicts '
                f"unit: {unit}. Write unit: {_MEANINGS[word][0]}, or mend the file."
            )
        if word in _MEANINGS and word not in _RELATIVE:
            first = first or (link, cell)
            if word != _bare(first[1]):
                raise RelaylibError(
                    f'{place}: the unit of {link} is "{cell}", but that of {first[0]} is '
                    f'"{first[1]}". Convert the links to one unit.'
                )


def level_db(values: FloatArray, unit: str) -> FloatArray:
    """Readings as gains in decibels."""
    if unit.endswith("db"):
        return values if unit == "db" else -values
    with np.errstate(all="ignore"):
        return 10 * np.log10(values) if unit == "linear" else 20 * np.log10(np.abs(values))


def power_gain(values: FloatArray, unit: str) -> FloatArray:
    """Readings as linear power gains."""
    with np.errstate(over="ignore"):
        if unit.endswith("db"):
            scaled = values / (10 if unit == "db" else -10)
            return np.power(10.0, scaled, out=scaled)
        # The reciprocal of -0.0 is minus infinity.
        return np.abs(values) if unit == "linear" else values**2
