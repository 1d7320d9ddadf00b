"""The values of a library call, from this process and its workers.

A worker gets the user's function, but not every setting of the packages that it calls. So its
values are used only if the function gave the same bits there as here, at the SNRs and rates used.
"""

import math
import time
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._analyses.planning.plan import Plan
from .._analyses.planning.schedule import Schedule, in_sharing_order
from .._analyses.planning.work import Filling, Work
from .._user_code import users_modules
from .._util.errors import RelaylibError
from .._util.gains import Fades
from .._util.guest import warn
from .._util.inputs import Count, InputError
from .._util.workers import Pool
from .progress import Progress

# A task is checked at so many SNRs and rates: those at which it made the most draws.
_CHECKED_SETTINGS = 3
# More than any one machine has cores, so surely a slip.
_MOST_WORKERS = 4096
# More parts even out the processes' loads, and fewer share more draws.
_PARTS_A_PROCESS = 4
# With less time than this, a worker might not have started before it is up.
_WORKER_START_S = 4


def parse_workers(value: Any) -> int:
    """The number of processes that the argument `workers` asks for."""
    try:
        count = Count(-1, _MOST_WORKERS).parse(value)
    except InputError:
        count = 0
    if count == 0:
        raise InputError(
            f"expected a number of processes from 1 to {_MOST_WORKERS}, or -1 for all usable "
            f"cores, but found {repr(value)[:40]}."
        )
    if count > 0:
        return count
    from joblib import cpu_count  # It heeds the limits of a container or a scheduler.

    return cpu_count()


def _effort(part: Sequence[Work]) -> tuple[bool, int]:
    """Ranks parts by their likely time. A user's function needs a pilot, which outweighs all."""
    tasks = [work.task for work in part]
    is_own = any(not task.scheme.builtin for task in tasks)
    return is_own, sum(task.numbers * len(task.points) for task in tasks)


def _longest_first(parts: Sequence[Sequence[Work]]) -> list[int]:
    """Of parts that look alike the later goes first, since grids mostly run towards rare events."""
    return sorted(range(len(parts)), key=lambda i: (_effort(parts[i]), i), reverse=True)


def _parts(works: Sequence[Work], processes: int, deadline: float) -> list[list[Work]]:
    """What one process does at a time. Neighbours stay together, since they share draws."""
    works = in_sharing_order(works)
    if processes == 1 or deadline < time.time() + _WORKER_START_S:
        return [works]
    if deadline < math.inf:  # All works must be under way at once.
        return [works[first::processes] for first in range(min(processes, len(works)))]
    size = max(len(works) // (_PARTS_A_PROCESS * processes), 1)
    return [works[start : start + size] for start in range(0, len(works), size)]


class _Done(NamedTuple):
    """A work's values and, if a worker found them, its function's fingerprints by SNR and rate."""

    fillings: list[Filling]
    fingerprints: dict[tuple[float, float], bytes]


def _counted(work: Work, draws: Counter[tuple[float, float]]) -> Work:
    """The same work, which counts its draws by SNR and rate."""
    scheme = work.task.scheme

    def evaluate(snr: float, rate_bits: float, fades: Fades) -> NDArray[Any]:
        values = scheme.evaluate(snr, rate_bits, fades)
        # As keys, two NaNs are alike only if they are one object.
        snr, rate_bits = (math.nan if math.isnan(x) else float(x) for x in (snr, rate_bits))
        draws[snr, rate_bits] += values.size
        return values

    counting = replace(scheme, evaluate=evaluate)
    plain = work.plain and replace(work.plain, scheme=counting)
    return replace(work, task=replace(work.task, scheme=counting), plain=plain)


def _in_worker(parts: Sequence[Sequence[Work]], schedule: Schedule, index: int) -> list[_Done]:
    """For each work of this part, or for none if one fails."""
    draws = [Counter[tuple[float, float]]() for _ in parts[index]]
    works = [_counted(work, own) for work, own in zip(parts[index], draws, strict=True)]
    try:
        fillings = {one.work: list(one.fillings()) for one in schedule.gather(works)}
    except RelaylibError:
        return []
    found = []
    for work, own in zip(works, draws, strict=True):
        fingerprint, busiest = (
            work.task.scheme.fingerprint,
            dict(own.most_common(_CHECKED_SETTINGS)),
        )
        prints = {setting: fingerprint(*setting) for setting in busiest} if fingerprint else {}
        found.append(_Done(fillings[work], prints))
    return found


def _agrees(work: Work, done: _Done) -> bool:
    fingerprint = work.task.scheme.fingerprint
    return not fingerprint or all(fingerprint(*at) == own for at, own in done.fingerprints.items())


def gathered(plan: Plan, processes: int, deadline: float) -> Generator[Filling, None, None]:
    """The values of all the plan's works, by this time of `time.time`."""
    works = list(plan.work.values())
    parts, distrusted = _parts(works, processes, deadline), dict[str, None]()
    progress = Progress(plan.analysis.name, works, plan.sampling, deadline)
    schedule = Schedule(plan.sampling, deadline=deadline, on_call=progress.tick)

    def each(index: int) -> Iterator[_Done]:
        for gathering in schedule.gather(parts[index]):
            progress.end([gathering.work])
            yield _Done(list(gathering.fillings()), {})

    def here(index: int) -> list[_Done]:
        return list(each(index))

    pool = Pool(here, _longest_first(parts), lambda index: progress.end(parts[index]))
    with closing(progress), closing(pool):
        if len(parts) == 1:
            yield from (filling for done in each(0) for filling in done.fillings)
            return
        # The user's modules go as they are now: their files or globals may have changed.
        in_worker = partial(_in_worker, parts, Schedule(plan.sampling, deadline=deadline))
        count = min(processes, len(parts)) - 1
        pool.start_workers(in_worker, count, by_value=users_modules().values())
        for index, part in enumerate(parts):
            found = pool.value(index)
            others = [
                work for work, done in zip(part, found, strict=False) if not _agrees(work, done)
            ]
            if others or not found:
                found = here(index)
                distrusted |= {work.task.scheme.name: None for work in others or part}
            yield from (filling for done in found for filling in done.fillings)
    for name in distrusted:
        warn(
            f'workers: "{name}" gives other answers in a worker process, so this process computed '
            "it again. The numbers are those of workers=1. A setting may not have reached the "
            "worker, such as JAX's 64-bit switch. Make it inside the function, or by an "
            "environment variable."
        )
