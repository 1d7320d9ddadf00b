"""Draws at which a user's function has no value: it raises an error, or returns NaN.

A sampler visits draws whose probability is 1e-280, where a matrix that the function builds is
singular to working precision. One such draw spoils a whole call. So they are singled out, and
their probability goes into the interval. The function's error is raised only if that matters.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._util.errors import DrawError, RelaylibError
from .._util.gains import Fades, FloatArray, IntArray, take

# A function is at fault if it has no value with a probability above the first of these, which
# rounding comes nowhere near, or above the second times the probability that is being estimated.
_LIKELY, _TOLERATED = 1e-8, 0.05
# Each such draw takes a few calls to find. With more of them than this, they are no accident.
_MOST_FOUND = 2000
# A hurried search singles out only the first many, and then halves no batch below the second.
_HURRIED_FOUND, _HURRIED_BATCH = 4, 256

ROUNDING_MARGIN = 8
"""Around the draws at which a function fails, so many times as many may get rounding noise."""


class Undefined:
    """Calls functions, with NaN for the draws at which they fail.

    Args:
        is_hurried: For a search, which may overlook draws. Those that it gives up on get 0.

    Attributes:
        error: The first that a draw gave.
    """

    def __init__(self, is_hurried: bool = False) -> None:
        self._is_hurried, self._found = is_hurried, 0
        self.error: RelaylibError | None = None

    def __call__(
        self, function: Callable[[Fades], NDArray[Any]], fades: Fades, rows: int
    ) -> NDArray[Any]:
        """The function's values, which are in shape (rows, draws)."""
        try:
            return function(fades)
        except DrawError as error:
            self.error = self.error or error
            values = np.zeros((rows, next(iter(fades.values())).shape[-1]))
            todo = self._parts(np.arange(values.shape[1]), error, values)
        while todo:
            index = todo.pop()
            try:
                values[:, index] = function(take(fades, index))
            except DrawError as error:
                todo += self._parts(index, error, values)
        return values

    def _parts(self, index: IntArray, error: DrawError, values: FloatArray) -> list[IntArray]:
        """Mark the draws that are known to have caused an error, and give those to try again."""
        if error.draws is not None:
            values[:, index[error.draws]] = np.nan
            return [] if error.draws.all() else [index[~error.draws]]
        if index.size == 1:
            values[:, index], self._found = np.nan, self._found + 1
            if self._found > _MOST_FOUND:
                raise error
            return []
        if self._is_hurried and self._found >= _HURRIED_FOUND and index.size <= _HURRIED_BATCH:
            return []
        return np.array_split(index, 2)[::-1]

    def refuse_if_it_matters(self, undefined: FloatArray, estimates: FloatArray | float) -> None:
        """Raise the function's error, given the probability of such draws for each estimate."""
        if self.error and (undefined > np.minimum(_LIKELY, _TOLERATED * estimates)).any():
            raise self.error
