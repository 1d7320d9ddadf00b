"""A correlation matrix R, and a factor F with F Fᴴ = R that turns white entries into such ones.

LAPACK's eigenvectors depend on its number of threads, and the draws would with them. So F comes
from Cholesky's method with pivoting, and Jacobi's rotations then make its columns orthogonal.
Rotations leave F Fᴴ as it is, so the law does not rest on how far they converge.
"""

import hashlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ..algebra import TINY, Array, phasor, power

# A variance below this, for each entry of a row, is rounding and gets no coordinate.
_NO_VARIANCE = 1e-15
# Rotations cost rows times rank squared in each sweep. This many take about a second in all.
_MOST_ROTATED = 1e7
_MOST_SWEEPS = 12
# Columns whose cosine is below this serve as eigenvectors.
_ORTHOGONAL = 1e-4
# A dataset's attributes spell out no more entries than this.
_MOST_LISTED = 64


def cholesky(matrix: Array) -> Array:
    """A factor with one column for each unit of rank. Each pivot is the entry least explained."""
    size = len(matrix)
    columns = np.zeros_like(matrix)
    left = matrix.diagonal().real.copy()
    for rank in range(size):
        pivot = int(left.argmax())
        done = columns[:rank]
        column = matrix[:, pivot] - np.einsum("k,ki->i", done[:, pivot].conj(), done)
        # In a semidefinite matrix nothing exceeds the pivot. If it does, only rounding is left.
        if left[pivot] <= _NO_VARIANCE * size or np.abs(column).max() > 2 * left[pivot]:
            return done.T.copy()
        columns[rank] = np.where(left == 0, 0, column) / np.sqrt(left[pivot])
        left -= power(columns[rank])
        left[pivot] = 0
    return columns.T


def _orthogonalised(factor: Array) -> Array:
    """By Hestenes' one-sided Jacobi method, on disjoint pairs at once. The longest come first."""
    columns = factor.T.copy()
    rank = len(columns)
    seats = np.arange(rank + rank % 2)
    for _ in range(_MOST_SWEEPS):
        settled = True
        for _ in seats[1:]:
            pairs = np.array([seats[: len(seats) // 2], seats[::-1][: len(seats) // 2]])
            pairs = pairs[:, pairs.max(axis=0) < rank]
            first, second = columns[pairs]
            inner = np.einsum("ki,ki->k", first.conj(), second)
            lengths = power(first).sum(axis=1), power(second).sum(axis=1)
            settled &= bool(np.all(power(inner) <= _ORTHOGONAL**2 * lengths[0] * lengths[1]))
            angle = np.arctan(2 * np.abs(inner) / (lengths[0] - lengths[1] + TINY))[:, None] / 2
            second *= phasor(inner).conj()[:, None]
            columns[pairs[0]] = np.cos(angle) * first + np.sin(angle) * second
            columns[pairs[1]] = np.cos(angle) * second - np.sin(angle) * first
            seats[1:] = np.roll(seats[1:], 1)
        if settled:
            break
    return columns[np.argsort(-power(columns).sum(axis=1), kind="stable")].T


def plain_array(array: Array) -> Any:
    """As JSON can hold it: in full if it is small and real, and otherwise by a digest."""
    if array.size <= _MOST_LISTED and array.dtype.kind != "c":
        return array.tolist()
    return {"digest": hashlib.sha256(array.tobytes()).hexdigest()[:24]}


@dataclass(frozen=True)
class Correlation:
    """Between `size` entries: rho ** abs(i - j), or the matrix whose bytes are `content`.

    Attributes:
        unknown_below: The level under which rounding has hidden some eigenvalues, or 0.
    """

    size: int
    rho: float | None = None
    content: bytes = field(default=b"", repr=False)
    is_complex: bool = False
    unknown_below: float = field(default=0.0, compare=False, repr=False)

    @classmethod
    def of(cls, given: float | Array, size: int, unknown_below: float = 0) -> "Correlation | None":
        """From a number or a valid matrix. None if the entries are independent."""
        if np.ndim(given) == 0:
            return cls(size, float(given)) if given and size > 1 else None
        matrix = np.asarray(given)
        if np.count_nonzero(matrix) == size:
            return None
        return cls(size, None, matrix.tobytes(), matrix.dtype.kind == "c", unknown_below)

    @property
    def matrix(self) -> Array:
        """R[i, j] is the mean of entry i times the conjugate of entry j."""
        if self.rho is None:
            kind = complex if self.is_complex else float
            return np.frombuffer(self.content, kind).reshape(self.size, self.size)
        # Row i is a window on the powers from size - 1 down to 0 and up again.
        powers = self.rho ** np.abs(np.arange(1 - self.size, self.size))
        return np.lib.stride_tricks.sliding_window_view(powers, self.size)[::-1]

    @property
    def rank(self) -> int:
        """How many white entries it takes."""
        if self.rho is None:
            return _triangular(self).shape[1]
        return 1 if abs(self.rho) == 1 else self.size

    @property
    def factor(self) -> Array:
        """F. Unless it is very large, its columns are the eigenvectors times their deviations."""
        return _factor(self)

    def identity(self) -> Any:
        """Plain data that decides it."""
        return plain_array(self.matrix) if self.rho is None else self.rho


@lru_cache(maxsize=2)
def _triangular(correlation: Correlation) -> Array:
    if correlation.rho is None:
        return cholesky(correlation.matrix)
    # Each entry is rho times the one before, plus fresh scatter.
    factor = np.tril(correlation.matrix[:, : correlation.rank])
    factor[:, 1:] *= np.sqrt((1 - correlation.rho) * (1 + correlation.rho))
    return factor


@lru_cache(maxsize=2)
def _factor(correlation: Correlation) -> Array:
    factor = _triangular(correlation)
    return _orthogonalised(factor) if factor.size * factor.shape[1] <= _MOST_ROTATED else factor
