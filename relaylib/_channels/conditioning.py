"""A limit on how near to singular a complex matrix may be drawn.

Samplers visit draws whose chance is 1e-280. Such a matrix is singular to working precision, and
`np.linalg.inv(Hᴴ H)` would raise or return noise. So its small singular values are raised to a
floor, and `cut_off` lets a sampler find out what that changes.
"""

import math
from collections.abc import Mapping

import numpy as np

from .._gains import Fades, FloatArray
from .algebra import Array, power
from .coordinates import Coordinates, CutOff, Part, System

# The floor's square over that of the largest singular value, for each root of the number of
# entries. It is some ten times what rounding does to the least eigenvalue of Hᴴ H.
_FLOOR = 1e-15
# How much nearer to singular than a draw is, the quick test may take it to be.
_TEST_MARGIN = 2.0
# The chance of the limit is extrapolated from the worst of some plain draws. So many of them give
# it to 20%, and the margin covers that and the bend of the tail.
_PLAIN_DRAWS, _WORST_DRAWS, _CHANCE_MARGIN = 1024, 24, 2.0
# A tall matrix's tail reaches its final slope late. Extrapolating with less errs on the safe side.
_SLOPE_SHARE = 0.85


def _floor(matrix: Array) -> float:
    return _FLOOR * math.sqrt(matrix.shape[0] * matrix.shape[1])


def _doubtful(matrix: Array) -> Array:
    """The draws at which Hᴴ H, less the floor times its trace, has no Cholesky factor."""
    columns = matrix.swapaxes(0, 1) if matrix.shape[0] >= matrix.shape[1] else matrix
    lengths = power(columns).sum(axis=1)
    left = lengths - _TEST_MARGIN * _floor(matrix) * lengths.sum(axis=0)
    factor = np.zeros((len(columns), *lengths.shape), complex)
    with np.errstate(all="ignore"):
        for k, column in enumerate(columns[:-1]):
            row = (column.conj() * columns[k + 1 :]).sum(axis=1)
            row -= (factor[:k, k, None].conj() * factor[:k, k + 1 :]).sum(axis=0)
            np.multiply(row, 1 / np.sqrt(left[k]), out=factor[k, k + 1 :])
            left[k + 1 :] -= power(factor[k, k + 1 :])
        return np.flatnonzero(~(left > 0).all(axis=0))


def _decomposed(matrix: Array) -> tuple[Array, FloatArray, Array]:
    return np.linalg.svd(np.moveaxis(matrix, -1, 0), full_matrices=False)


def _composed(left: Array, values: FloatArray, right: Array) -> Array:
    return np.einsum("dik,dkj->ijd", left * values[:, None], right)


def limit(matrix: Array) -> None:
    """Raise, in place, the singular values that are below the floor. The draws come last."""
    if (index := _doubtful(matrix)).size:
        left, values, right = _decomposed(matrix[..., index])
        lift = np.maximum(math.sqrt(_floor(matrix)) * values[:, :1] - values, 0)
        matrix[..., index] += _composed(left, lift, right)


def is_matrix(array: Array) -> bool:
    """Whether these are the draws of a complex matrix that can lose rank."""
    return array.dtype.kind == "c" and array.ndim == 3 and min(array.shape[:2]) > 1


class Limited(System):
    """A system of links, any of which may be a complex matrix."""

    def unlimited(self, values: FloatArray) -> Fades:
        """The links as their law has them, in new arrays."""
        raise NotImplementedError

    def fades(self, values: FloatArray) -> Fades:
        """The links, with their conditioning limited."""
        fades = self.unlimited(values)
        for matrix in filter(is_matrix, fades.values()):
            limit(matrix)
        return fades


def _chance(matrix: Array, slope: float) -> float:
    """A bound on the chance of a draw below the floor, from plain draws and the tail's slope."""
    values = np.linalg.svd(np.moveaxis(matrix, -1, 0), compute_uv=False)
    ratios = np.sort(np.square(values[:, -1] / values[:, 0]))
    if ratios[_WORST_DRAWS] <= _floor(matrix):
        return min(_CHANCE_MARGIN * float(np.mean(ratios <= _floor(matrix))), 1.0)
    share = _WORST_DRAWS / len(ratios) * (_floor(matrix) / ratios[_WORST_DRAWS]) ** slope
    return _CHANCE_MARGIN * float(share)


def cut_off(part: Part, order: float, rng: np.random.Generator, count: int) -> list[CutOff]:
    """As `Part.cut_off`, for a part whose systems are `Limited`.

    `order` is the least power n in Pr(gain < x) ~ x**n among the entries' laws.
    """
    system, coordinates = part.system(0), Coordinates([part])
    assert isinstance(system, Limited)

    def plain(draws: int) -> Mapping[str, Array]:
        odds = rng.standard_exponential((2, part.size, draws))
        return system.unlimited(coordinates.values(odds[0] / odds[1]))

    found = []
    for name in [name for name, array in plain(1).items() if is_matrix(array)]:
        unlimited = dict(plain(count))
        left, values, right = _decomposed(unlimited[name])
        # The least eigenvalue of Hᴴ H is below x with a chance that falls as x to this power.
        slope = (abs(left.shape[1] - right.shape[2]) + 1) * min(order, 1)
        ratios = _floor(unlimited[name]) * rng.random(count) ** (1 / slope)
        values[:, -1] = np.minimum(values[:, -1], np.sqrt(ratios) * values[:, 0])
        unlimited[name] = _composed(left, values, right)
        limited = {key: array.copy() for key, array in unlimited.items()}
        for matrix in filter(is_matrix, limited.values()):
            limit(matrix)
        safe = max(_SLOPE_SHARE * slope, min(slope, 1))
        found.append((_chance(plain(_PLAIN_DRAWS)[name], safe), limited, unlimited))
    return found
