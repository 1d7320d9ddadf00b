"""The progress of a long library call, shown only where someone is watching."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_DELAY_S = 2
# The packages whose streams are a notebook's cell, which can redraw a line but is no terminal.
_NOTEBOOKS = ("ipykernel", "marimo")


class _Bar(tqdm):  # type: ignore[type-arg]
    """Without tqdm's lasting thread, or its lock, which fixes how the host may start processes."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


def _is_watched() -> bool:
    try:
        return type(sys.stderr).__module__.startswith(_NOTEBOOKS) or sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no stream, or it is closed.
        return False


@contextmanager
def progress(name: str, tasks: int) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the tasks that have just ended, and the draws of the next."""
    hidden = not _is_watched()
    with _Bar(
        desc=name, total=tasks, unit="task", delay=_DELAY_S, miniters=0, disable=hidden
    ) as bar:

        def show(ended: int, draws: int) -> None:
            if not hidden:
                bar.set_postfix_str(f"{draws:,} draws" if draws else "", refresh=False)
                bar.update(ended)

        yield show
