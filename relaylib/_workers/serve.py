"""What a worker does: it is sent the numbers of tasks, and sends back what came of each."""

import io
import os
import pickle
import queue
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from typing import IO, Any, NoReturn

from .._util.errors import RelaylibError
from .._util.guest import own_float_errors


@dataclass
class Outcome:
    """A task's value or its error, and all that it warned of and printed in a worker."""

    value: Any = None
    error: BaseException | None = None
    cause: BaseException | None = None
    warned: list[tuple[str, type[Warning], str, int]] = field(default_factory=list)
    stdout: str = ""
    stderr: str = ""


def send(pipe: IO[bytes], message: Any) -> None:
    """Write one message, which `pickle.load` reads."""
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _portable(thing: Any, substitute: Any) -> Any:
    """A user's own class of error or warning may not survive pickling."""
    try:
        pickle.loads(pickle.dumps(thing))
    except Exception:
        return substitute
    return thing


def _with_traceback_note(error: BaseException) -> BaseException:
    sent = _portable(error, RuntimeError(f"{type(error).__name__}: {error}"))
    sent.add_note("In a worker process:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return sent


@own_float_errors
def _attempt(compute: Callable[[int], Any], index: int) -> Outcome:
    outcome = Outcome()

    def keep(message: Any, category: Any, file: str, line: int, *_: Any) -> None:
        outcome.warned.append((str(message), _portable(category, UserWarning), file, line))

    warnings.showwarning = keep  # type: ignore[assignment]
    with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        try:
            outcome.value = compute(index)
        except RelaylibError as error:
            outcome.error = _portable(error, RelaylibError(str(error)))
            outcome.cause = error.__cause__ and _with_traceback_note(error.__cause__)
        except BaseException as error:
            outcome.error = _with_traceback_note(error)
    outcome.stdout, outcome.stderr = stdout.getvalue(), stderr.getvalue()
    return outcome


def serve(compute: Callable[[int], Any], requests: IO[bytes], replies: IO[bytes]) -> NoReturn:
    """Say that all is ready, and then answer until the caller is gone."""
    indices: queue.SimpleQueue[int] = queue.SimpleQueue()

    def listen() -> None:
        # The pipe closes however the caller dies, and this thread sees it even during a task.
        try:
            while True:
                indices.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    send(replies, Outcome())
    while True:
        send(replies, _attempt(compute, indices.get()))


def main() -> NoReturn:
    """For a new interpreter, whose first request is the pickled work."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The user's code must not read the requests, or write among the replies.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2 if sys.stderr else os.open(os.devnull, os.O_WRONLY), 1)
    try:
        try:
            compute, filters = own_float_errors(pickle.loads)(pickle.load(requests))
        except Exception as error:
            send(replies, Outcome(error=_with_traceback_note(error)))
        else:
            warnings.resetwarnings()
            warnings.filters.extend(filters)  # type: ignore[attr-defined]
            serve(compute, requests, replies)
    finally:
        os._exit(1)
