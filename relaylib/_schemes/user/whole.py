"""Whole numbers that do not wrap round.

NumPy's integers wrap round beyond 9.2e18 without a word, and a distance of 550,000 m gets there at
the fourth power. A variable must still arrive as integers, since it may serve as an index. So it
arrives as an array whose arithmetic goes on in floats where integers cannot hold the result.
"""

from typing import Any

import numpy as np

_ARITHMETIC = (np.add, np.subtract, np.multiply, np.square, np.power, np.matmul)
# Just short of 2**63, since the floats that are compared with it are rounded.
_LARGEST = 9.2e18


def _plain(item: Any) -> Any:
    if type(item) is tuple:
        return tuple(map(_plain, item))
    return item.view(np.ndarray) if isinstance(item, _Whole) else item


def guarded(item: Any) -> Any:
    """An array of integers as one that does not wrap round. Anything else stays as it is.

    >>> (guarded(np.array([2, 1_000_000])) ** 4).tolist()
    [16.0, 1e+24]
    """
    return item.view(_Whole) if type(item) is np.ndarray and item.dtype.kind == "i" else item


class _Whole(np.ndarray[Any, Any]):
    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **keywords: Any) -> Any:
        operate, inputs = getattr(ufunc, method), _plain(inputs)
        keywords = {key: _plain(value) for key, value in keywords.items()}
        # The other methods take indices, and a type that is asked for is meant.
        is_arithmetic = ufunc in _ARITHMETIC and method not in ("at", "reduceat")
        is_whole = is_arithmetic and all(np.asarray(x).dtype.kind in "bi" for x in inputs)
        if is_whole and keywords.get("dtype") is None and np.all(keywords.get("where", True)):
            floats = operate(*(np.asarray(x, float) for x in inputs), **keywords | {"out": None})
            is_fraction = ufunc is np.power and np.any(np.less(inputs[-1], 0))
            if is_fraction or np.any(np.abs(floats) > _LARGEST):
                if (out := keywords.get("out")) and out[0].dtype.kind in "fc":
                    out[0][...] = floats
                    return out[0]
                return floats
        return guarded(operate(*inputs, **keywords))

    def __array_function__(self, function: Any, types: Any, inputs: Any, keywords: Any) -> Any:
        return guarded(super().__array_function__(function, types, inputs, keywords))
