"""Finding what a comparison hides: a NaN that became "no outage", or a complex number.

`0/0 < rate` is False, so a function that returns booleans hides what one that returns numbers is
refused for. It is run again on arrays that also follow what its logic would give, had each
comparison with a NaN come out the other way. A NaN that it discards or tests for decides nothing.
NumPy also orders complex numbers without complaint, by their real parts.
"""

from typing import Any

import numpy as np

from .invocation import as_numbers

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)
_LOGIC = (np.logical_and, np.logical_or, np.logical_not, np.bitwise_and, np.bitwise_or, np.invert)


class ComplexComparisonError(Exception):
    """A followed array was compared although it is complex, and not by rounding alone."""


def _plain(item: Any) -> Any:
    if type(item) in (list, tuple):
        return type(item)(map(_plain, item))
    return item.view(np.ndarray) if isinstance(item, Followed) else item


def otherwise(item: Any) -> Any:
    """What this value would be, had comparisons with NaN been true."""
    other = getattr(item, "other", None)
    return _plain(item) if other is None else other


def _followed(result: Any, other: Any = None) -> Any:
    if type(result) is not np.ndarray:
        return result
    result = result.view(Followed)
    result.other = other
    return result


class Followed(np.ndarray[Any, Any]):
    """An array whose results are followed in their turn."""

    other: Any = None

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **keywords: Any) -> Any:
        operate, other = getattr(ufunc, method), None
        keywords = {key: _plain(value) for key, value in keywords.items()}
        if ufunc in _LOGIC:
            other = operate(*map(otherwise, inputs), **keywords | {"out": None})
        result = operate(*_plain(inputs), **keywords)
        if ufunc in _COMPARISONS and method == "__call__":
            first, second = _plain(inputs)
            if any(as_numbers(x, from_complex=True).dtype.kind == "c" for x in (first, second)):
                raise ComplexComparisonError
            other = result | np.isnan(first) | np.isnan(second)
        return _followed(result, other)

    def __array_function__(self, function: Any, types: Any, inputs: Any, keywords: Any) -> Any:
        keywords = {key: _plain(value) for key, value in keywords.items()}
        result, other = function(*_plain(inputs), **keywords), None
        if function is np.where and len(inputs) == 3:
            other = np.where(_plain(inputs[0]), *map(otherwise, inputs[1:]))
        elif function in (np.any, np.all):
            other = function(*map(otherwise, inputs), **keywords)
        return _followed(result, other)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.other = None
        super().__setitem__(index, value)
