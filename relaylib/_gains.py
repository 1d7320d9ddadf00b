"""Gains by link name, and the array types that the numerical code shares."""

import keyword
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import RelaylibError

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]

Fades: TypeAlias = dict[str, FloatArray]
"""Power gains by link name, each of shape (draws,) or, for a link with a count, (count, draws)."""

Layout: TypeAlias = dict[str, int | None]
"""Each link's count, or None for a link that has none."""

RELAY_LINKS = ("sd", "sr", "rd")
"""The paper's links: those of the default channel, and those that built-in schemes read."""

MAX_LINKS = 256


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


def check_size(layout: Mapping[str, int | None]) -> None:
    """Refuse a network with no links, or with more than the samplers are tested on."""
    total = sum(count or 1 for count in layout.values())
    if not layout:
        raise RelaylibError("a channel needs at least one link. Name one.")
    if total > MAX_LINKS:
        raise RelaylibError(
            f"the channel has {total:,} links, which is over the limit of {MAX_LINKS}. "
            "Lower a count, or the number of relays."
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
