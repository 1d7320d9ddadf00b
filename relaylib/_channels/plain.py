"""A link of independent power gains: each gain is one coordinate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from .._util.gains import Fades, FloatArray
from .coordinates import Part, System
from .laws.law import FadingLaw
from .limits import Limit, range_limits

Plain: TypeAlias = FadingLaw | tuple[FadingLaw, ...]
"""One law or, for a link with a count, one for each."""

# Wide enough for any SNR that we accept, while a product of three gains is still a number.
SMALLEST_GAIN, LARGEST_GAIN = 1e-100, 1e100


def each_law(link: Plain) -> tuple[FadingLaw, ...]:
    """The laws of a link, whether or not it has a count."""
    return link if isinstance(link, tuple) else (link,)


def gains_at(law: FadingLaw, odds: FloatArray) -> FloatArray:
    """The law's gains, within the range that schemes must handle."""
    if not law.is_drawn:
        return np.full_like(odds, law.scale)
    gains = law.at_odds(odds)
    return np.minimum(np.maximum(gains, SMALLEST_GAIN, out=gains), LARGEST_GAIN, out=gains)


def gain_limits(
    name: str, laws: Sequence[FadingLaw], is_complex: bool = False, is_scaled: bool = False
) -> list[Limit]:
    """Those on a link's gains. If it `is_scaled`, they also hold before its mean is applied."""

    def gains(law: FadingLaw, odds: FloatArray) -> FloatArray:
        return np.maximum(gains_at(law, odds), SMALLEST_GAIN * law.scale * is_scaled)

    quantiles = [partial(gains, law) for law in dict.fromkeys(laws)]
    return range_limits(name, quantiles, len(laws), exponent=2 if is_complex else 1)


def plain_identity(link: Plain) -> Any:
    """The law as plain data. For a link with a count, a list of laws with counts."""
    if not isinstance(link, tuple):
        return link.identity()
    return [law.identity() | {"count": len(list(run))} for law, run in groupby(link)]


@dataclass(frozen=True)
class GainAt:
    """The quantile function of a law."""

    law: FadingLaw

    def __call__(self, odds: FloatArray) -> FloatArray:
        """The gains."""
        return gains_at(self.law, odds)


class PlainGains(Part, System):
    """A part that is its own only system."""

    def __init__(self, name: str, link: Plain) -> None:
        self._name, self._counted = name, isinstance(link, tuple)
        self.is_drawn = np.array([law.is_drawn for law in each_law(link)])
        self.scales = np.array([[law.scale] for law in each_law(link)])
        self.laws = [law for law in each_law(link) if law.is_drawn]
        self.size = len(self.laws)
        self.is_fading = all(law.name != "own" for law in self.laws)
        self.modules = frozenset(type(law).__module__ for law in self.laws)
        self.quantiles = [GainAt(law) for law in self.laws]
        self.roles = ["gain"] * self.size
        self.arrays = [np.arange(self.size)[None]] if self.size > 1 else []

    def system(self, number: int) -> System:
        """Itself."""
        return self

    def limits(self) -> list[Limit]:
        """Those on its gains."""
        return gain_limits(self._name, self.laws)

    def fades(self, values: FloatArray) -> Fades:
        """The values themselves, beside the gains that are not drawn."""
        gains = values
        if self.size < len(self.is_drawn):
            gains = np.empty((len(self.is_drawn), *values.shape[1:]))
            gains.T[...] = self.scales[:, 0]
            gains[self.is_drawn] = values
        return {self._name: gains if self._counted else gains[0]}
