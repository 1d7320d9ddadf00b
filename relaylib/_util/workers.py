"""Sharing numbered tasks between this process and workers, which loky starts and stops.

Values, warnings, prints and the first error come back in the order of the numbers, as from a plain
loop. This process works too, so a short call does not wait for its workers to start.
"""

import io
import os
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from functools import cache
from types import ModuleType
from typing import Any, Generic, NamedTuple, TypeVar

import cloudpickle

from .blas import ONE_THREAD_VARIABLES
from .errors import RelaylibError
from .guest import own_float_errors, warn

# How often a worker checks that its caller lives, and a waiting caller listens for Ctrl-C.
_POLL_S = 0.5
_PICKLING = threading.Lock()
_pickled_work = b""

Value = TypeVar("Value")


class _Outcome(NamedTuple):
    """A task's value or its error, and all that it warned of and printed in a worker."""

    value: Any = None
    error: Exception | None = None
    warned: Sequence[tuple[str, type[Warning], str, int]] = ()
    stdout: str = ""
    stderr: str = ""


def _pickled(compute: Callable[[int], Any], by_value: Iterable[ModuleType]) -> bytes:
    # A filter for a package's own warnings would make the worker import that package.
    filters = [entry for entry in warnings.filters if entry[2].__module__ == "builtins"]
    with _PICKLING, ExitStack() as undo:
        for module in by_value:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps((compute, filters))


def _begin_worker(caller: int, work: bytes) -> None:
    """Leave Ctrl-C to the caller, and end when the caller does, even if it is killed."""
    global _pickled_work
    _pickled_work = work
    signal.signal(signal.SIGINT, lambda *_: None)

    def follow_caller() -> None:
        while os.getppid() == caller:
            time.sleep(_POLL_S)
        os._exit(0)

    if os.name == "posix":
        threading.Thread(target=follow_caller, daemon=True).start()


@cache
def _work() -> Callable[[int], Any]:
    """In a worker: the function that does a task, with the caller's warning filters in force."""
    compute, filters = own_float_errors(pickle.loads)(_pickled_work)
    warnings.resetwarnings()
    warnings.filters.extend(filters)  # type: ignore[attr-defined]
    return own_float_errors(compute)


def _get_ready() -> None:
    _work()


def _do_task(index: int) -> _Outcome:
    compute = _work()
    with (
        warnings.catch_warnings(record=True) as caught,
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
    ):
        value = compute(index)
    warned = [(str(each.message), each.category, each.filename, each.lineno) for each in caught]
    return _Outcome(value, None, warned, stdout.getvalue(), stderr.getvalue())


class Pool(Generic[Value]):
    """The tasks of one call. It has no workers until `start_workers`, and none after `close`.

    Args:
        compute: Does the task of this number, in this process.
        order: All the numbers, in the order in which to start them.
        on_done: Is called, in the caller's thread, with the number of each task that ends.
    """

    def __init__(
        self,
        compute: Callable[[int], Value],
        order: Iterable[int],
        on_done: Callable[[int], object] = lambda index: None,
    ) -> None:
        self._compute, self._on_done = compute, on_done
        self._waiting, self._lock = deque(order), threading.Lock()
        self._arrived: queue.SimpleQueue[tuple[int, _Outcome | BaseException]] = queue.SimpleQueue()
        self._outcomes: dict[int, _Outcome] = {}
        self._executor: Any = None
        self._feeders: list[threading.Thread] = []
        self._failed_starts: list[BaseException] = []
        self._shown_warnings: dict[Any, Any] = {}

    def start_workers(
        self, compute: Callable[[int], Value], count: int, by_value: Iterable[ModuleType] = ()
    ) -> None:
        """They do a task by this function, and get the modules `by_value` as they are in memory."""
        if count < 1:
            return
        from joblib.externals import loky

        # The executor is this call's own. A reused one would keep the state of earlier calls.
        try:
            self._executor = loky.ProcessPoolExecutor(
                count,
                initializer=_begin_worker,
                initargs=(os.getpid(), _pickled(compute, by_value)),
                env=ONE_THREAD_VARIABLES | {"PYTHONSAFEPATH": "1"},
            )
        except Exception as error:
            self._failed_starts.append(error)
            return
        self._feeders = [threading.Thread(target=self._feed, daemon=True) for _ in range(count)]
        for feeder in self._feeders:
            feeder.start()

    def _take(self) -> int | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting else None

    def _feed(self) -> None:
        """Keep one worker busy. It takes no task until it is ready, so none waits for its start."""
        try:
            self._executor.submit(_get_ready).result()
        except Exception as error:
            self._failed_starts.append(error)
            return
        while (index := self._take()) is not None:
            try:
                self._arrived.put((index, self._executor.submit(_do_task, index).result()))
            except BaseException as error:
                self._arrived.put((index, error))
                return

    def _do_here(self, index: int) -> _Outcome:
        try:
            return _Outcome(self._compute(index))
        except Exception as error:
            # All that matters now is whether an earlier task fails too.
            with self._lock:
                self._waiting = deque(sorted(other for other in self._waiting if other < index))
            return _Outcome(error=error)

    def _advance(self) -> None:
        """Note a task that has ended, or else do one, or else wait."""
        if self._arrived.empty() and (index := self._take()) is not None:
            self._arrived.put((index, self._do_here(index)))
        try:
            index, outcome = self._arrived.get(timeout=_POLL_S)
        except queue.Empty:
            return
        if isinstance(outcome, BrokenExecutor):
            raise RelaylibError(
                "a worker process died. Memory may have run out, or a function may have crashed "
                "Python. Run again, with fewer processes."
            ) from outcome
        # A task that failed in a worker is done again, so that its error is this process's own.
        self._outcomes[index] = outcome if isinstance(outcome, _Outcome) else self._do_here(index)
        self._on_done(index)

    def value(self, index: int) -> Value:
        """Ask for each task's once, in the order of the numbers."""
        while index not in self._outcomes:
            self._advance()
        outcome = self._outcomes.pop(index)
        for text, stream in ((outcome.stdout, sys.stdout), (outcome.stderr, sys.stderr)):
            if text and stream:
                stream.write(text)
        for warning in outcome.warned:
            warnings.warn_explicit(*warning, registry=self._shown_warnings)
        if outcome.error:
            raise outcome.error
        return outcome.value

    def close(self) -> None:
        """Stop the workers, whatever they are doing, and say if some never started."""
        faults = list(self._failed_starts)
        with self._lock:
            self._waiting.clear()
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        for feeder in self._feeders:
            feeder.join(_POLL_S)
        if faults:
            warn(
                f"workers: a process could not take up the work ({type(faults[0]).__name__}: "
                f"{faults[0]}), so this one did it. The numbers are the same. If a function holds "
                'something that cannot be pickled, give it as "file.py:name".'
            )
