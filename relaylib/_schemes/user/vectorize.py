"""Keeping `np.vectorize` from taking the type of a whole batch from its first value.

Left alone, it truncates every value to an integer whenever the first is a plain 0. The call may lie
anywhere inside a user's function, so the class itself is amended while that function runs. Other
threads get NumPy's own behaviour meanwhile.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_PLAIN_CALL = np.vectorize.__call__
_LOCK = threading.Lock()
_threads: list[int] = []


def _typed(objects: Any) -> Any:
    """An array of objects, in the type that holds all of them. Tuples are several results."""
    items = objects.ravel().tolist()
    if items and isinstance(items[0], tuple):
        return tuple(np.array(part).reshape(objects.shape) for part in zip(*items, strict=True))
    return np.array(items).reshape(objects.shape)


def _call(self: Any, *arguments: Any, **keywords: Any) -> Any:
    scalars = not any(getattr(item, "ndim", 0) for item in (*arguments, *keywords.values()))
    ours = threading.get_ident() in _threads
    if not ours or self.otypes is not None or not callable(self.pyfunc) or scalars:
        return _PLAIN_CALL(self, *arguments, **keywords)
    outputs = self.signature.partition("->")[2].count("(") if self.signature else 1
    loose = np.vectorize(
        self.pyfunc, otypes="O" * outputs, excluded=self.excluded, signature=self.signature
    )
    result = _PLAIN_CALL(loose, *arguments, **keywords)
    return tuple(map(_typed, result)) if outputs > 1 else _typed(np.asarray(result))


@contextmanager
def widest_type() -> Iterator[None]:
    """Amend `np.vectorize` for this thread. The last thread to leave undoes it."""
    with _LOCK:
        _threads.append(threading.get_ident())
        np.vectorize.__call__ = _call  # type: ignore[method-assign]
    try:
        yield
    finally:
        with _LOCK:
            _threads.remove(threading.get_ident())
            if not _threads:
                np.vectorize.__call__ = _PLAIN_CALL  # type: ignore[method-assign]
