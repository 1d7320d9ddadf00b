"""Gains by link name, and the array types that the numerical code shares."""

import keyword
import math
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import RelaylibError

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]

Fades: TypeAlias = dict[str, NDArray[Any]]
"""What functions receive, by name: gains, coefficients or variables, with the draws last."""


class SharedFades(dict[str, NDArray[Any]]):
    """Fades on which several schemes are called.

    Attributes:
        answers: The last ones of the functions whose one call serves several tasks.
    """

    def __init__(self, fades: Fades) -> None:
        super().__init__(fades)
        self.answers: dict[Hashable, Any] = {}


Extent: TypeAlias = int | tuple[int, ...] | None
"""A count, a shape, or None for a single value."""

Layout: TypeAlias = dict[str, Extent]
"""The extent of each link and variable."""

RELAY_LINKS = ("sd", "sr", "rd")
"""The paper's links: those of the default channel, and those that built-in schemes read."""

MAX_LINKS = 256
"""The most links in a measured trace."""

MAX_NUMBERS = 4096
"""The most random numbers in one draw. A complex entry counts as two."""


class Gains(NamedTuple):
    """What a built-in formula takes: the gains of one relay's triangle, as flat arrays."""

    sd: FloatArray
    sr: FloatArray
    rd: FloatArray

    def take(self, index: IntArray | slice) -> "Gains":
        """The draws at `index`."""
        return Gains(self.sd[index], self.sr[index], self.rd[index])


def take(fades: Fades, index: IntArray | slice) -> Fades:
    """The draws at `index`."""
    return {link: gains[..., index] for link, gains in fades.items()}


def link_name(name: object) -> str:
    """The name as a function's argument spells it, if an argument can have it."""
    text = unicodedata.normalize("NFKC", str(name))
    if not text.isidentifier() or keyword.iskeyword(text):
        raise RelaylibError(
            f'"{name}" cannot name a link, because it cannot name the argument of a Python '
            "function. Use letters, digits and underscores, as in hop_1, and no keyword."
        )
    if text in ("snr", "rate_bits"):
        raise RelaylibError(f'a function gets "{text}" already. Give the link another name.')
    return text


def axes(extent: Extent) -> tuple[int, ...]:
    """The shape of one draw.

    >>> axes(None), axes(3), axes((4, 2))
    ((), (3,), (4, 2))
    """
    if extent is None:
        return ()
    return extent if isinstance(extent, tuple) else (extent,)


def entries(extent: Extent) -> int:
    """How many values one draw has."""
    return math.prod(axes(extent))


def check_size(layout: Mapping[str, Extent]) -> None:
    """Refuse a trace with no links, or with too many."""
    total = sum(map(entries, layout.values()))
    if not layout:
        raise RelaylibError("a channel needs at least one link. Name one.")
    if total > MAX_LINKS:
        raise RelaylibError(
            f"the channel has {total:,} links, which is over the limit of {MAX_LINKS}. "
            "Lower a count, or the number of relays."
        )


def check_numbers(numbers: int) -> None:
    """Refuse a channel with more random numbers in a draw than the samplers are tested on."""
    if numbers > MAX_NUMBERS:
        raise RelaylibError(
            f"a draw of the channel has {numbers:,} random numbers, which is over the limit of "
            f"{MAX_NUMBERS:,}. A complex entry counts as two. Lower a count, a shape or the "
            "number of relays."
        )


def checked_gain(link: str, values: ArrayLike) -> FloatArray:
    """The values as an array of power gains, or an error that names the first bad one."""
    try:
        gain = np.asarray(values)
        if gain.dtype.kind != "c":
            gain = gain.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise RelaylibError(f"{link} must be a number or an array of numbers.") from None
    if gain.dtype.kind == "c":
        raise RelaylibError(f"{link} is complex. Give the power gain, abs(h) ** 2.")
    smallest = gain.min(initial=1)
    if not (smallest >= 0 and gain.max(initial=1) < np.inf):
        bad = gain[~((gain >= 0) & (gain < np.inf))].flat[0]
        cause = "NaN" if np.isnan(bad) else "negative" if bad < 0 else "infinite"
        raise RelaylibError(
            f"{link} has a gain that is {cause} ({bad:g}). Gains are linear powers, not "
            "decibels: finite, and zero or more."
        )
    # The reciprocal of -0.0 is minus infinity.
    return np.abs(gain) if smallest == 0 else gain
