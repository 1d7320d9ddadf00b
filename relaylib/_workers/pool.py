"""Handing out numbered tasks to workers and to this process, which works too.

Values, warnings and the first error come back in the order of the numbers, as from a plain loop.
"""

import pickle
import queue
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from .._util.errors import RelaylibError
from .._util.guest import warn
from .processes import Worker, start
from .serve import Outcome, send

# On Windows a wait without an end is deaf to Ctrl-C.
_WAIT_S = 0.5

Value = TypeVar("Value")


class Pool(Generic[Value]):
    """The tasks of one call. It has no workers until `hire`, and none after `close`.

    Args:
        compute: Does the task of this number, in this process.
        order: All the numbers, in the order in which to start them.
        on_done: Is called, in the caller's thread, for each task that ends.
    """

    def __init__(
        self,
        compute: Callable[[int], Value],
        order: Iterable[int],
        on_done: Callable[[], object] = lambda: None,
    ) -> None:
        self._compute, self._on_done = compute, on_done
        self._waiting, self._lock = deque(order), threading.Lock()
        self._arrived: queue.SimpleQueue[tuple[int, Outcome | Worker]] = queue.SimpleQueue()
        self._outcomes: dict[int, Outcome] = {}
        self._workers: list[Worker] = []
        self._threads: list[threading.Thread] = []
        self._failed_starts: list[BaseException] = []
        self._shown_warnings: dict[Any, Any] = {}

    def hire(self, compute: Callable[[int], Value], count: int) -> None:
        """Start workers, which do a task by this function."""
        if count < 1:
            return
        try:
            for worker in start(compute, count):
                self._workers.append(worker)
        except Exception as error:
            self._failed_starts.append(error)
        # Only now, since a process with threads must not fork.
        for worker in self._workers:
            thread = threading.Thread(target=self._feed, args=[worker], daemon=True)
            thread.start()
            self._threads.append(thread)

    def _take(self) -> int | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting else None

    def _report(self, index: int, outcome: Outcome) -> None:
        if outcome.error:
            # All that matters now is whether an earlier task fails too.
            with self._lock:
                self._waiting = deque(sorted(other for other in self._waiting if other < index))
        self._arrived.put((index, outcome))

    def _feed(self, worker: Worker) -> None:
        """Keep one worker busy. It takes no task until it is ready, so none waits for its start."""
        index = None
        with suppress(OSError), worker.requests, worker.replies:
            try:
                if worker.work:
                    send(worker.requests, worker.work)
                if error := pickle.load(worker.replies).error:
                    raise error
                while (index := self._take()) is not None:
                    send(worker.requests, index)
                    self._report(index, pickle.load(worker.replies))
            except Exception as error:
                if index is None:
                    self._failed_starts.append(error)
                else:
                    self._arrived.put((index, worker))

    def _advance(self) -> None:
        """Note a task that has ended, or else do one, or else wait."""
        if self._arrived.empty() and (index := self._take()) is not None:
            try:
                self._report(index, Outcome(self._compute(index)))
            except Exception as error:
                self._report(index, Outcome(error=error, cause=error.__cause__))
        try:
            index, outcome = self._arrived.get(timeout=_WAIT_S)
        except queue.Empty:
            return
        if isinstance(outcome, Worker):
            raise RelaylibError(
                f"a worker process died with status {outcome.stop()}. Memory may have run out, or "
                "a function may have crashed Python. Run again, with fewer processes."
            )
        self._outcomes[index] = outcome
        self._on_done()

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
            raise outcome.error from outcome.cause
        return outcome.value

    def close(self) -> None:
        """Stop the workers, whatever they are doing, and say if some never started."""
        faults = list(self._failed_starts)
        with self._lock:
            self._waiting.clear()
        for worker in self._workers:
            worker.stop()
        for thread in self._threads:
            thread.join(_WAIT_S)
        if faults:
            warn(
                f"workers: a process could not take up the work ({type(faults[0]).__name__}: "
                f"{faults[0]}), so this one did it. The numbers are the same. If a function holds "
                'something that cannot be pickled, give it as "file.py:name".'
            )
