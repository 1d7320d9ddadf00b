"""One thread for linear algebra in each process, however many processes there are.

More would fight over the cores, and the last bits of a sum depend on how many threads share it. So
a library call, the loading of a study and every shard run under `one_blas_thread`.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

# For a worker's environment, where libraries look as they load.
ONE_THREAD_VARIABLES = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}

_LOCK = threading.Lock()
_limits = ExitStack()
_holders = 0


@lru_cache(maxsize=1)
def _libraries(modules: int) -> list[Any]:
    """Finding them takes milliseconds, and a new one comes only with an import."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: Any, count: int) -> None:
    """threadpoolctl 3.8 heeds only the first thread that asks, until it is told to forget it."""
    forget = getattr(library, "clear_controlling_thread", lambda force: None)
    forget(force=True)
    library.set_num_threads(count)
    forget(force=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit the libraries that are loaded by now. The last caller to leave undoes it."""
    global _holders
    try:
        with _LOCK:
            _holders += 1
            for library in _libraries(len(sys.modules)):
                if (threads := library.num_threads or 1) > 1:
                    _limits.callback(_set_threads, library, threads)
                    _set_threads(library, 1)
        yield
    finally:
        with _LOCK:
            _holders -= 1
            if not _holders:
                _limits.close()
