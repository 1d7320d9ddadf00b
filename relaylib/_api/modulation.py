"""Error probabilities over white Gaussian noise, for use inside a function of the fades.

A symbol is received in error when the noise carries it over a decision boundary. Passing the kth
boundary changes the mean number of wrong bits by some amount, so a bit error rate is a short sum
of Gaussian tails. Its first term leads, and so it keeps its digits however small it is.
"""

import re
from functools import cache, reduce
from operator import add
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._util.errors import RelaylibError
from .._util.gains import FloatArray, IntArray

_ALIASES = {"bpsk": "2pam", "2psk": "2pam", "qpsk": "4qam", "4psk": "4qam"}
# The most points on a circle or along an axis. Each costs one Gaussian tail for every SNR.
_MOST_POINTS = 256


def _tail(x: FloatArray) -> FloatArray:
    """Q(x), the probability that a standard normal number exceeds x."""
    return scipy.special.ndtr(-x)


def _wrong_bits(sent: IntArray, received: IntArray) -> IntArray:
    """In how many bits the Gray labels of these points differ."""
    differing = (sent ^ sent >> 1) ^ (received ^ received >> 1)
    return np.unpackbits(differing.astype(np.uint8)[:, None], axis=1).sum(axis=1, dtype=np.intp)


class _Constellation(NamedTuple):
    """QAM or PAM: points evenly spaced along each of two axes, which are decided separately."""

    columns: int
    rows: int

    def _margin(self, snr: FloatArray) -> FloatArray:
        """Half the distance between neighbours, over the noise's deviation along one axis."""
        return np.sqrt(snr * (6 / (self.columns**2 + self.rows**2 - 2)))

    @cache  # noqa: B019, since there are few of them and they are small.
    def _weights(self) -> FloatArray:
        """For each k, what passing the kth boundary adds to the share of wrong bits."""
        weights = np.zeros(max(self) - 1)
        for points in self:
            for k in range(1, points):
                sent = np.arange(points - k)
                added = _wrong_bits(sent, sent + k) - _wrong_bits(sent, sent + k - 1)
                # Mirrored, the labels differ in the same bits, so going down adds as much.
                weights[k - 1] += 2 * added.sum() / points
        return weights / np.log2(self.columns * self.rows)

    def bit_error(self, snr: FloatArray) -> FloatArray:
        margin = self._margin(snr)
        return reduce(
            add, (w * _tail((2 * k + 1) * margin) for k, w in enumerate(self._weights()) if w)
        )

    def symbol_error(self, snr: FloatArray) -> FloatArray:
        tail = _tail(self._margin(snr))
        across, up = (2 * (1 - 1 / points) * tail for points in self)
        return across + up * (1 - across)


class _Circle(NamedTuple):
    """PSK."""

    points: int

    def _past(self, boundary: int, snr: FloatArray) -> FloatArray:
        """The probability that the phase is off, either way, beyond this boundary: 0 is the first.

        This is Craig's integral, in terms of Owen's T function.
        """
        angle = (2 * boundary + 1) * np.pi / self.points
        distance = np.sqrt(snr) * (2**0.5 * np.sin(angle))
        return _tail(distance) + 2 * scipy.special.owens_t(distance, 1 / np.tan(angle))

    @cache  # noqa: B019
    def _weights(self) -> FloatArray:
        sent, steps = np.arange(self.points), range(self.points // 2 + 1)
        wrong = [_wrong_bits(sent, (sent + step) % self.points).mean() for step in steps]
        return np.diff(wrong) / np.log2(self.points)

    def bit_error(self, snr: FloatArray) -> FloatArray:
        return reduce(add, (w * self._past(k, snr) for k, w in enumerate(self._weights()) if w))

    def symbol_error(self, snr: FloatArray) -> FloatArray:
        return self._past(0, snr)


def _constellation(modulation: str) -> _Constellation | _Circle:
    name = re.sub(r"[\s_-]", "", modulation.lower()) if isinstance(modulation, str) else ""
    sizes = [2**bits for bits in range(_MOST_POINTS.bit_length())]
    if found := re.fullmatch(
        r"([0-9]{1,5})(?:x([0-9]{1,3}))?(psk|pam|qam)", _ALIASES.get(name, name)
    ):
        first, second, family = int(found[1]), found[2], found[3]
        if not second and family != "qam" and first in sizes[1:]:
            return _Circle(first) if family == "psk" else _Constellation(first, 1)
        sides = (first, int(second)) if second else (first**0.5,) * 2
        if family == "qam" and set(sides) <= set(sizes) and max(sides) > 1:
            return _Constellation(*map(int, sides))
        if family == "qam" and not second and (rows := (first / 2) ** 0.5) in sizes[:-1]:
            raise RelaylibError(
                f'the modulation "{modulation}" is not square, and may be a cross, a star or a '
                f"rectangle. Only the rectangle has exact Gray labels: for it, write "
                f'"{2 * rows:.0f}x{rows:.0f}qam".'
            )
    raise RelaylibError(
        f'unknown modulation {modulation!r:.40}. Write "bpsk", "qpsk", or a power of two before '
        '"psk", "pam" or "qam", as in "8psk" and "16qam", or a rectangle, as in "8x4qam". The '
        f"limit is {_MOST_POINTS} points on a circle or along an axis."
    )


def _real(name: str, given: ArrayLike, meaning: str) -> FloatArray:
    """An argument that cannot be negative. A NaN passes, and gives NaN."""
    values = np.asarray(given)
    if values.dtype.kind not in "biuf":
        raise RelaylibError(f"{name} must be real numbers, not {values.dtype.name}. {meaning}")
    if (values < 0).any():
        raise RelaylibError(f"{name} cannot be negative, but is {np.nanmin(values):g}. {meaning}")
    return values.astype(float, copy=False)


def _snr(given: ArrayLike) -> FloatArray:
    return _real("snr", given, "It is linear, as in snr * abs(h)**2, and not in decibels.")


def bit_error(snr: ArrayLike, modulation: str) -> FloatArray:
    """The exact probability that a bit is wrong, with Gray labels and coherent detection.

    Args:
        snr: The mean energy of a symbol over N0. It is linear, and may be an array.
        modulation: "bpsk", "qpsk", "8psk", "4pam", "16qam", "8x4qam" and so on.

    >>> f"{bit_error(10, 'bpsk'):.3e}"
    '3.872e-06'
    """
    with np.errstate(under="ignore"):
        return _constellation(modulation).bit_error(_snr(snr))


def symbol_error(snr: ArrayLike, modulation: str) -> FloatArray:
    """The exact probability that a symbol is wrong. The arguments are those of `bit_error`.

    >>> float(symbol_error(0, "16qam"))
    0.9375
    """
    with np.errstate(under="ignore"):
        return _constellation(modulation).symbol_error(_snr(snr))


def block_error(snr: ArrayLike, rate_bits: ArrayLike, length: ArrayLike) -> FloatArray:
    """The probability that a short block is lost, by the normal approximation.

    It is Q((ln(1 + snr) - rate_bits ln 2) / sqrt(V / length)), where V = 1 - (1 + snr)**-2 is the
    channel's dispersion. The arguments broadcast.

    Args:
        snr: The linear SNR of a symbol.
        rate_bits: Information bits for each complex symbol.
        length: The symbols in a block.

    >>> float(block_error(1, 1, 100))
    0.5
    """
    rate = _real("rate_bits", rate_bits, "It is in bits for each symbol.")
    symbols = _real("length", length, "It is the number of symbols in a block.")
    if (symbols == 0).any():
        raise RelaylibError("length cannot be 0. It is the number of symbols in a block.")
    with np.errstate(all="ignore"):
        capacity = np.log1p(_snr(snr))
        spare = capacity - rate * np.log(2)
        return _tail(np.where(spare == 0, 0, spare / np.sqrt(-np.expm1(-2 * capacity) / symbols)))
