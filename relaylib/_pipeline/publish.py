"""The step that turns the datasets into figures, tables and the report.

It is one job, because importing xarray and Matplotlib takes longer than most figures do. Processes
that are forked after those imports share the drawing.
"""

import multiprocessing
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from .._errors import RelaylibError
from .._figures.catalogue import figures_of
from .._study.study import Study
from . import draw, report, tabulate


def _take_turns(calls: Sequence[Callable[[], None]], taken: Any) -> None:
    while True:
        with taken.get_lock():
            index, taken.value = taken.value, taken.value + 1
        if index >= len(calls):
            return
        calls[index]()


def _help(calls: Sequence[Callable[[], None]], taken: Any, answer: Connection) -> None:
    try:
        _take_turns(calls, taken)
        answer.send("")
    except (RelaylibError, OSError) as error:
        answer.send(str(error))
    except Exception:
        answer.send(traceback.format_exc())


def _share(calls: Sequence[Callable[[], None]], processes: int) -> None:
    """Make each call once. A pool's workers would wait for ever if this process were killed."""
    context = multiprocessing.get_context("fork")
    taken = context.Value("i", 0)
    answers = []
    for _ in range(processes - 1):
        answer, sender = context.Pipe(duplex=False)
        context.Process(target=_help, args=(calls, taken, sender)).start()
        sender.close()
        answers.append(answer)
    _take_turns(calls, taken)
    for answer in answers:
        try:
            complaint = answer.recv()
        except EOFError:
            complaint = "a process that was drawing figures was killed. Run again."
        if complaint:
            raise RelaylibError(complaint)
    multiprocessing.active_children()


def run(study: Study, processes: int) -> None:
    """Write all that people read."""
    sources = dict.fromkeys(figure.source for figure in figures_of(study))
    calls = [partial(draw.run, study, source) for source in sources]
    calls.append(partial(tabulate.run, study, ""))
    if processes > 1:
        _share(calls, processes)
    else:
        for call in calls:
            call()
    report.run(study, "")
