"""The tallies of a library call, from this process and its workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial

from .._channels.channel import Channel
from .._sampling.tally import Tally
from .._sampling.task import Task
from .._workers.blas import one_blas_thread
from .._workers.pool import Pool
from .plan import Plan
from .progress import progress
from .stopping import Sampling, gather
from .work import Work


def _effort(task: Task) -> tuple[bool, int]:
    """Ranks tasks by their likely time. A user's function needs a pilot, which outweighs all."""
    numbers = task.channel.numbers if isinstance(task.channel, Channel) else 1
    return not task.scheme.builtin, numbers * len(task.arguments.get("points", [0]))


def _longest_first(works: Sequence[Work]) -> list[int]:
    """Of tasks that look alike the later goes first, since grids mostly run towards rare events."""
    return sorted(range(len(works)), key=lambda i: (_effort(works[i].task), i), reverse=True)


def _in_worker(works: Sequence[Work], sampling: Sampling, index: int) -> Tally:
    return gather(works[index], sampling)


@contextmanager
def gathering(plan: Plan, processes: int) -> Iterator[Callable[[Work], Tally]]:
    """Gives a function to ask for each tally once, in the plan's order."""
    works = list(plan.work.values())
    indices = {work.task: index for index, work in enumerate(works)}
    workers = min(processes, len(works)) - 1

    def here(index: int) -> Tally:
        return gather(
            works[index],
            plan.sampling,
            before_rung=lambda _, so_far: show(0, so_far.samples if so_far else 0),
        )

    pool = Pool(here, _longest_first(works) if workers else range(len(works)), lambda: show(1, 0))
    # Planning may have loaded another BLAS, with SciPy or with the user's code.
    with one_blas_thread(), progress(plan.analysis.name, len(works)) as show, closing(pool):
        pool.hire(partial(_in_worker, works, plan.sampling), workers)
        yield lambda work: pool.value(indices[work.task])
