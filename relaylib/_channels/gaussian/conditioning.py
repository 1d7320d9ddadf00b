"""A limit on how near to singular a complex matrix may be drawn.

Samplers visit draws whose probability is 1e-280. Such a matrix is singular to working precision,
and `np.linalg.inv(Hᴴ H)` would raise or return noise. So its small singular values are raised to a
floor, which is declared as a `Limit`.
"""

import math

import numpy as np

from ..._util.gains import Fades, FloatArray
from ..algebra import Array, power
from ..coordinates import Coordinates, Part, System
from ..limits import STEPS, Cause, Limit, Mover

# The floor's square over that of the largest singular value, for each root of the number of
# entries. It is some ten times what rounding does to the least eigenvalue of Hᴴ H.
_FLOOR = 1e-15
# How much nearer to singular than a draw is, the quick test may take it to be.
_TEST_MARGIN = 2.0
# The probability of the limit is extrapolated from the worst of some plain draws. So many of them
# give it to 20%, and the margin covers that and the bend of the tail.
_PLAIN_DRAWS, _WORST_DRAWS, _PROBABILITY_MARGIN = 1024, 24, 2.0
# A tall matrix's tail reaches its final slope late. Extrapolating with less errs on the safe side.
_SLOPE_SHARE = 0.85
# The relative error that rounding leaves in a singular value at the floor, with room to spare.
_ROUNDING = 1e-4


def _floor(matrix: Array) -> float:
    return _FLOOR * math.sqrt(matrix.shape[0] * matrix.shape[1])


def _near_floor(matrix: Array, floor: float) -> Array:
    """The draws at which Hᴴ H, less this floor times its trace, has no Cholesky factor."""
    columns = matrix.swapaxes(0, 1) if matrix.shape[0] >= matrix.shape[1] else matrix
    lengths = power(columns).sum(axis=1)
    left = lengths - _TEST_MARGIN * floor * lengths.sum(axis=0)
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
    if (index := _near_floor(matrix, _floor(matrix))).size:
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


def _probabilities(matrix: Array, slope: float) -> FloatArray:
    """As in a `Limit`, from plain draws and the slope of their tail."""
    values = np.linalg.svd(np.moveaxis(matrix, -1, 0), compute_uv=False)
    ratios = np.sort(np.square(values[:, -1] / values[:, 0]))
    if ratios[_WORST_DRAWS] <= _floor(matrix):
        # The correlation or the absent entries make it singular, so the tail does not fall.
        return np.full(STEPS + 1, _PROBABILITY_MARGIN * np.mean(ratios <= _floor(matrix)))
    safe = max(_SLOPE_SHARE * slope, min(slope, 1))
    share = _WORST_DRAWS / len(ratios) * (_floor(matrix) / ratios[_WORST_DRAWS]) ** safe
    probabilities: FloatArray = share * MatrixLimit.step ** (-slope * np.arange(STEPS + 1))
    return _PROBABILITY_MARGIN * probabilities


class MatrixLimit(Limit):
    """The floor of one matrix."""

    cause = Cause.MATRIX
    # The last step ends where a singular value has only two digits left.
    step, farthest = 10.0, 1e100

    def __init__(self, name: str, probabilities: FloatArray) -> None:
        self.name, self.probabilities = name, probabilities

    def placed(self, array: Array, rng: np.random.Generator) -> Array:
        """The least singular value is moved there."""
        left, values, right = _decomposed(array)
        values[:, -1] = math.sqrt(_floor(array)) * values[:, 0]
        return _composed(left, values, right)

    def mover(self, array: Array) -> Mover:
        """It moves inwards by a factor of up to `step`."""
        index = _near_floor(array, self.step * _floor(array))
        left, values, right = _decomposed(array[..., index])
        floor = math.sqrt(_floor(array)) * values[:, :1]

        def moved(factor: float) -> Array:
            new, matrix = floor / math.sqrt(factor), array.copy()
            beyond = values < np.maximum(new, floor * (1 + _ROUNDING))
            matrix[..., index] += _composed(left, np.where(beyond, new - values, 0), right)
            return matrix

        return moved

    def without_rounding(self, array: Array, factor: float) -> Array:
        """The least singular value is one entry, which is alone in its row and its column.

        Such a matrix is no typical one. But it can be inverted to full precision at any depth.
        """
        draws, matrix = np.arange(array.shape[-1]), array.copy()
        row, column = draws % array.shape[0], draws // array.shape[0] % array.shape[1]
        matrix[row, :, draws] = matrix[:, column, draws] = 0
        matrix[row, column, draws] = np.sqrt(_floor(array) / factor * power(array).sum(axis=(0, 1)))
        return matrix


def matrix_limits(part: Part, slope: float) -> list[Limit]:
    """One for each matrix of a part whose systems are `Limited`.

    The least eigenvalue of Hᴴ H is below x with a probability that falls at least as x**slope.
    """
    system, coordinates = part.system(0), Coordinates([part])
    assert isinstance(system, Limited)

    def plain(draws: int) -> Fades:
        odds = np.random.default_rng(0).standard_exponential((2, part.size, draws))
        return system.unlimited(coordinates.values(odds[0] / odds[1]))

    if not any(map(is_matrix, plain(1).values())):
        return []
    return [
        MatrixLimit(name, _probabilities(array, slope))
        for name, array in plain(_PLAIN_DRAWS).items()
        if is_matrix(array)
    ]


def tail_slope(orders: FloatArray, ranks: tuple[int, int]) -> float:
    """A `slope` for `matrix_limits`.

    A matrix loses rank when its columns line up, which is rarer the taller it is, or when all the
    entries of one column fade.

    Args:
        orders: For each entry the power n in Pr(gain < x) ~ x**n, which is 0 if it is absent.
        ranks: Those of the correlation between the rows, and between the columns.

    >>> tail_slope(np.ones((4, 2)), (4, 2)), tail_slope(np.full((3, 2), 0.5), (3, 2))
    (3.0, 1.5)
    """
    if orders.shape[0] < orders.shape[1]:
        orders, ranks = orders.T, (ranks[1], ranks[0])
    rows = min(ranks[0], np.count_nonzero(orders.all(axis=1)))
    return float(min(max(rows - orders.shape[1], 0) + 1, orders.sum(axis=0).min()))
