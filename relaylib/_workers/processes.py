"""Starting and stopping workers.

A fork starts at once and has the user's function as it is, but is safe only on Linux and with no
other thread. Otherwise a new interpreter is sent the work. `multiprocessing` would run the user's
script again in it, and leave a process of its own behind.
"""

import gc
import os
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import IO, Any

import cloudpickle

from .._user_code import users_modules
from .._util.code import PACKAGE
from . import serve
from .blas import ONE_THREAD_VARIABLES

# Ctrl-C is for the caller, who then stops its workers. A handler, unlike SIG_IGN, is not handed
# down to the programs that a user's function starts.
_PROGRAM = f"""
import signal, sys
signal.signal(signal.SIGINT, lambda *_: None)
sys.path[:] = sys.argv[1:]
from {serve.__name__} import main
main()
"""
_PICKLING = threading.Lock()


class Worker:
    """A process that runs `serve`.

    Attributes:
        work: What it must be sent first, unless it has the work already.
    """

    requests: IO[bytes]
    replies: IO[bytes]
    work: bytes | None = None

    def stop(self) -> int:
        """End it, if it has not ended, and give its exit status."""
        raise NotImplementedError


class _Forked(Worker):
    def __init__(self, compute: Callable[[int], Any]) -> None:
        (their_requests, requests), (replies, their_replies) = os.pipe(), os.pipe()
        self.requests, self.replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
        self._status: int | None = None
        with os.fdopen(their_requests, "rb") as reading, os.fdopen(their_replies, "wb") as writing:
            self._pid = os.fork()
            if self._pid == 0:
                try:
                    self._leave_the_host()
                    serve.serve(compute, reading, writing)
                finally:
                    os._exit(1)

    def _leave_the_host(self) -> None:
        gc.freeze()  # Collecting the host's garbage could delete its temporary files.
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGINT, lambda *_: None)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.environ.update(ONE_THREAD_VARIABLES)
        self.requests.close()
        self.replies.close()

    def stop(self) -> int:
        if self._status is None:
            self._status = 0
            with suppress(ProcessLookupError, ChildProcessError):  # The host may have reaped it.
                os.kill(self._pid, signal.SIGKILL)
                self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        return self._status


class _Spawned(Worker):
    def __init__(self, work: bytes) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *map(str, [*sys.path, PACKAGE.parent])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD_VARIABLES},
        )
        assert self._process.stdin
        assert self._process.stdout
        self.requests, self.replies, self.work = self._process.stdin, self._process.stdout, work

    def stop(self) -> int:
        self._process.kill()
        return self._process.wait()


def _can_fork() -> bool:
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    # Threads of compiled code count too, but not those that stop for a fork, as OpenBLAS's do.
    try:
        if (pid := os.fork()) == 0:
            os._exit(0)
        os.waitpid(pid, 0)
        return len(os.listdir("/proc/self/task")) == 1
    except (OSError, RuntimeError):
        return False


def _pickled(compute: Callable[[int], Any]) -> bytes:
    """The user's modules go as they are now: their files or globals may have changed."""
    # A filter for a package's own warnings would make the worker import that package.
    filters = [entry for entry in warnings.filters if entry[2].__module__ == "builtins"]
    with _PICKLING, ExitStack() as undo:
        for name, module in users_modules().items():
            if name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps((compute, filters))


def start(compute: Callable[[int], Any], count: int) -> Iterator[Worker]:
    """Workers that can compute any task, given its number."""
    work = None if _can_fork() else _pickled(compute)
    for _ in range(count):
        yield _Spawned(work) if work else _Forked(compute)
