"""The check of a user's correlation matrix, and the repair of one that rounding has spoilt.

Rounding moves each entry by at most some e, which the digits of the entries show. It can leave a
valid matrix R slightly asymmetric or indefinite. But tr(N R) >= 0 for every semidefinite N. So if
the given matrix G has tr(N G) < -e sum |N[i, j]| for some such N, no valid matrix rounds to it.

Rounding also moves the eigenvalues of a matrix of size n by about e sqrt(n), so smaller ones are
unknown. The repair sets them to zero, since it is better to lose diversity than to invent it.
"""

import math

import numpy as np

from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray
from ..algebra import Array

# A formula's rounding in double precision. A matrix that is valid to within this stays as it is.
_TOLERANCE = 1e-9
# Numbers with fewer digits, such as 0.9, are meant as they stand and count as having this many.
_FEWEST_DIGITS, _MOST_DIGITS = 3, 12
# Single precision's last place. It prints as up to nine digits.
_SINGLE, _SINGLE_DIGITS = 2.0**-23, 9
# A formula in single precision is off by this many last places, and by one more for each entry of
# a row, because the phases across an array grow with its size.
_SINGLE_ROUNDINGS = 16
# Rounding spreads eigenvalues both ways. It reaches up by this many times as far as it went down.
_SPREAD = 1.5


def _last_place(matrix: Array) -> tuple[float, float]:
    """The unit of the entries' last digit, and the most by which an entry may be off."""
    parts = np.unique(np.abs([matrix.real, matrix.imag]))
    parts = parts[(parts > _TOLERANCE) & (parts < 2)]
    is_single = bool((parts.astype(np.float32) == parts).all())
    # Small entries may have been written with an exponent, so their leading zeros do not count.
    mantissas = parts / 10 ** np.minimum(np.floor(np.log10(parts)) + 1, 0)
    noise = _SINGLE if is_single else 1e-15

    def suffice(digits: int) -> bool:
        return bool((np.abs(mantissas.round(digits) - mantissas) <= noise * mantissas).all())

    digits = next(filter(suffice, range(_FEWEST_DIGITS, _MOST_DIGITS + 1)), math.inf)
    unit = 10.0**-digits
    if not (is_single or digits <= _SINGLE_DIGITS):
        return unit, unit
    return max(unit, _SINGLE), max(unit, _SINGLE * (_SINGLE_ROUNDINGS + len(matrix)))


def _hermitian(matrix: Array) -> Array:
    """The matrix, exactly Hermitian and with a unit diagonal, and real if it can be."""
    matrix = (matrix + matrix.conj().T) / 2 + 0.0
    matrix = matrix if matrix.imag.any() else matrix.real.copy()
    np.fill_diagonal(matrix, 1)
    return matrix


def _check_entries(matrix: Array, allowed: float) -> float:
    """By how much it misses being Hermitian with a unit diagonal. More than allowed is refused."""
    asymmetry, off = np.abs(matrix - matrix.conj().T), np.abs(matrix.diagonal() - 1)
    row, column = np.unravel_index(asymmetry.argmax(), matrix.shape)
    if asymmetry[row, column] > allowed:
        raise RelaylibError(
            f"the matrix is not Hermitian: entry [{row}][{column}] is {matrix[row, column]:.10g}, "
            f"but [{column}][{row}] is {matrix[column, row]:.10g}. Make each the conjugate of the "
            "other."
        )
    worst = off.argmax()
    if off[worst] > allowed:
        raise RelaylibError(
            f"the diagonal must be 1, but entry [{worst}][{worst}] is {matrix[worst, worst]:.10g}. "
            "Divide a covariance by the deviations, and give the powers as a list in mean_gain."
        )
    return float(max(asymmetry.max(), off.max()))


def _composed(values: FloatArray, vectors: Array) -> Array:
    """The matrix with these eigenvalues and eigenvectors."""
    return (vectors * values) @ vectors.conj().T


def _refuse_indefinite(values: FloatArray, vectors: Array, error: float) -> None:
    """N is made of the eigenvectors of the lowest eigenvalue, of the lowest two, four and so on."""
    negative = int(np.count_nonzero(values < -_TOLERANCE))
    for doublings in range(negative.bit_length() + 1):
        lowest = values[: min(2**doublings, negative)]
        sizes = np.abs(_composed(lowest, vectors[:, : lowest.size]))
        if np.square(lowest).sum() > error * (sizes.sum() - sizes.trace()):
            raise RelaylibError(
                f"the matrix is not positive semidefinite: it has the eigenvalue {values[0]:.3g}, "
                "so no entries can be correlated like this. Rounding by up to "
                f"{error:.1g} does not explain that. Check it or, if it was rounded more, give "
                "more digits or a function that computes it."
            )


def repaired(given: Array, size: int) -> tuple[Array, float]:
    """A valid matrix, and the level below which rounding hides its eigenvalues, or 0 if none are.

    >>> repaired(np.array([[1, 0.7072 + 0.7071j], [0.7072 - 0.7071j, 1]]), 2)[0].round(4)[0]
    array([1.    +0.j    , 0.7072+0.7071j])
    """
    if given.shape != (size, size):
        found = " by ".join(map(str, given.shape)) if given.ndim > 1 else f"a list of {len(given)}"
        raise RelaylibError(
            f"the matrix is {found}, but there are {size} entries to correlate. Give {size} rows "
            f"of {size} numbers, or one number."
        )
    # Both parts of a complex entry are rounded.
    unit, most = np.multiply(_last_place(given), math.sqrt(2) if given.dtype.kind == "c" else 1)
    miss = _check_entries(given, most + _TOLERANCE)
    matrix = _hermitian(given)
    values = np.linalg.eigvalsh(matrix)
    level = max(unit / 2 * math.sqrt(size), -_SPREAD * values[0])
    if miss <= _TOLERANCE and values[0] >= -_TOLERANCE:
        # An eigenvalue that is exactly zero is no accident of rounding.
        return matrix, level if ((values > _TOLERANCE) & (values < level)).any() else 0.0
    if values[0] >= level:
        return matrix, 0.0
    values, vectors = np.linalg.eigh(matrix)
    _refuse_indefinite(values, vectors, max(most / 2, miss))
    kept = values > level
    matrix = _composed(values[kept], vectors[:, kept])
    deviations = np.sqrt(matrix.diagonal().real)
    return _hermitian(matrix / np.outer(deviations, deviations)), level
