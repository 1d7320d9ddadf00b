"""Sums of products that give the same bits on any number of cores.

NumPy's `@` hands them to BLAS, whose threads change the order of the additions.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def dot(left: ArrayLike, right: ArrayLike) -> Any:
    """As `left @ right`, where `right` is a vector or a matrix.

    >>> dot([[1, 2], [3, 4]], [10, 1]), dot([10, 1], [[1, 2], [3, 4]])
    (array([12, 34]), array([13, 24]))
    """
    subscripts = "...i,i->..." if np.ndim(right) == 1 else "...i,ij->...j"
    return np.einsum(subscripts, np.asarray(left), np.asarray(right))
