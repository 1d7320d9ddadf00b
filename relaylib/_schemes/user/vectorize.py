"""Keeping `np.vectorize` from taking the type of a whole batch from its first value.

Left alone, it truncates every value to an integer whenever the first is a plain 0. No check of a
function's result can stand in for this. Where the first entry of every draw is such a 0, all
batches are truncated alike, and the answers agree with each other.

So NumPy is left as it is until a function is seen to call `np.vectorize` without `otypes`. That
call may lie anywhere inside it, so from then on the class is amended while that function runs.
Other functions, and other threads meanwhile, get NumPy's own behaviour.
"""

import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import numpy as np

from ..._util.gains import Fades

_PLAIN_CALL = np.vectorize.__call__
_LOCK = threading.Lock()
_threads: list[int] = []
# Watching slows a call, and a search over the rate has no end of new ones.
_MOST_WATCHED = 512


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
def _widest_type() -> Iterator[None]:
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


class VectorizeGuard:
    """Runs one function, and watches the first of its calls of each sort for `np.vectorize`."""

    def __init__(self) -> None:
        self._is_used = False
        self._watched: set[Hashable] = set()

    def _notice(self, frame: FrameType, event: str, argument: Any) -> None:
        if event == "call" and frame.f_code is _PLAIN_CALL.__code__:
            self._is_used |= frame.f_locals["self"].otypes is None

    def run(self, function: Callable[[Fades], Any], fades: Fades, sort: Hashable) -> Any:
        """The function's result for these draws."""
        if not self._is_used and (sort in self._watched or len(self._watched) >= _MOST_WATCHED):
            return function(fades)
        # Under the host's own profiler nothing can be watched, so the class is amended anyway.
        if not self._is_used and sys.getprofile() is None:
            spare = {name: array.copy() for name, array in fades.items()}  # It may write to them.
            sys.setprofile(self._notice)
            try:
                result = function(fades)
            except Exception:
                if not self._is_used:
                    raise
            finally:
                sys.setprofile(None)
            if not self._is_used:
                self._watched.add(sort)
                return result
            fades = spare
        with _widest_type():
            return function(fades)
