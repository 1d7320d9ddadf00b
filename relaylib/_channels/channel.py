"""The two kinds of channel: three independent fading links, or rows of measurements."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import RelaylibError
from .._gains import FloatArray, Gains
from .law import FadingLaw
from .rayleigh import Rayleigh

LINKS = ("sd", "sr", "rd")
# Deep enough for any SNR that we accept, while a product of three gains is still a number.
_SMALLEST_GAIN = 1e-100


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


@dataclass(frozen=True, kw_only=True)
class Channel:
    """Three links that fade independently. Each is unit-mean Rayleigh unless given.

    >>> Channel(sd=Rayleigh(mean_gain_db=-10)).sr
    Rayleigh(mean_gain_db=0.0)
    """

    sd: FadingLaw = field(default_factory=Rayleigh)
    sr: FadingLaw = field(default_factory=Rayleigh)
    rd: FadingLaw = field(default_factory=Rayleigh)

    def __post_init__(self) -> None:
        for link in LINKS:
            law = getattr(self, link)
            if not isinstance(law, FadingLaw):
                raise RelaylibError(f"{link} must be a fading law such as Rayleigh(), not {law!r}.")
            object.__setattr__(self, link, law._simplest())

    @property
    def _laws(self) -> tuple[FadingLaw, FadingLaw, FadingLaw]:
        return self.sd, self.sr, self.rd

    def _gains(self, probabilities: FloatArray) -> Gains:
        """The gains at these quantiles, given as one row a link."""
        inside = np.clip(probabilities, 1e-300, 1 - 2.0**-53)
        pairs = zip(self._laws, inside, strict=True)
        return Gains(*(np.maximum(law._quantile(row), _SMALLEST_GAIN) for law, row in pairs))

    def _identity(self) -> dict[str, Any]:
        return {link: law._recipe() for link, law in zip(LINKS, self._laws, strict=True)}


class Trace:
    """Measured linear power gains, as three arrays with one entry a row."""

    def __init__(self, *, sd: ArrayLike, sr: ArrayLike, rd: ArrayLike) -> None:
        columns = [checked_gain(*pair).copy() for pair in zip(LINKS, (sd, sr, rd), strict=True)]
        if any(c.ndim != 1 or c.size == 0 or c.shape != columns[0].shape for c in columns):
            raise RelaylibError("a trace needs three flat arrays of one length, with some rows.")
        self._rows = Gains(*columns)
        # Set for a trace from a file: how to read it again, and what was done to its rows.
        self._origin: dict[str, Any] | None = None
        self._remark = ""

    def __repr__(self) -> str:
        return f"<Trace of {self._rows.sd.size} rows>"

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(np.stack(self._rows).astype("<f8").tobytes()).hexdigest()

    def _identity(self) -> dict[str, Any]:
        return {"rows": self._rows.sd.size, "sha256": self._digest}
