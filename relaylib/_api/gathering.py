"""The tallies of a library call, from this process and its workers.

A worker gets the user's function, but not every setting of the packages that it calls. So its tally
is used only if the function gave the same bits there as here, at the SNRs and rates of that task.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._analyses.planning.plan import Plan
from .._analyses.planning.stopping import Sampling, gather
from .._analyses.planning.work import Work
from .._channels.channel import Channel
from .._sampling.tally import Tally
from .._sampling.task import Task
from .._user_code import users_modules
from .._util.errors import RelaylibError
from .._util.gains import Fades
from .._util.guest import warn
from .._util.inputs import Count, InputError
from .._util.workers import Pool
from .progress import progress

# A task is checked at so many SNRs and rates: those at which it made the most draws.
_CHECKED_SETTINGS = 3
# More than any one machine has cores, so surely a slip.
_MOST_WORKERS = 4096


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


def _effort(task: Task) -> tuple[bool, int]:
    """Ranks tasks by their likely time. A user's function needs a pilot, which outweighs all."""
    numbers = task.channel.numbers if isinstance(task.channel, Channel) else 1
    return not task.scheme.builtin, numbers * len(task.arguments.get("points", [0]))


def _longest_first(works: Sequence[Work]) -> list[int]:
    """Of tasks that look alike the later goes first, since grids mostly run towards rare events."""
    return sorted(range(len(works)), key=lambda i: (_effort(works[i].task), i), reverse=True)


class _Remote(NamedTuple):
    """A worker's tally, or None if it failed, and its function's fingerprints by SNR and rate."""

    tally: Tally | None
    fingerprints: dict[tuple[float, float], bytes]


def _in_worker(works: Sequence[Work], sampling: Sampling, index: int) -> Tally | _Remote:
    work, scheme = works[index], works[index].task.scheme
    if scheme.fingerprint is None:
        return gather(work, sampling)
    draws: Counter[tuple[float, float]] = Counter()

    def evaluate(snr: float, rate_bits: float, fades: Fades) -> NDArray[Any]:
        values = scheme.evaluate(snr, rate_bits, fades)
        # As keys, two NaNs are alike only if they are one object.
        snr, rate_bits = (math.nan if math.isnan(x) else float(x) for x in (snr, rate_bits))
        draws[snr, rate_bits] += values.size
        return values

    counted = replace(work.task, scheme=replace(scheme, evaluate=evaluate))
    try:
        tally = gather(replace(work, task=counted), sampling)
        busiest = (setting for setting, _ in draws.most_common(_CHECKED_SETTINGS))
        return _Remote(tally, {setting: scheme.fingerprint(*setting) for setting in busiest})
    except RelaylibError:
        return _Remote(None, {})


@contextmanager
def gathering(plan: Plan, processes: int) -> Iterator[Callable[[Work], Tally]]:
    """Gives a function to ask for each tally once, in the plan's order."""
    works = list(plan.work.values())
    indices = {work.task: index for index, work in enumerate(works)}
    workers = min(processes, len(works)) - 1
    distrusted: dict[str, None] = {}

    def here(index: int) -> Tally:
        return gather(
            works[index],
            plan.sampling,
            before_rung=lambda _, so_far: show(0, so_far.samples if so_far else 0),
        )

    def checked(work: Work) -> Tally:
        found, scheme = pool.value(indices[work.task]), work.task.scheme
        if isinstance(found, Tally):
            return found
        assert scheme.fingerprint
        agrees = (scheme.fingerprint(*at) == theirs for at, theirs in found.fingerprints.items())
        if found.tally and all(agrees):
            return found.tally
        distrusted[scheme.name] = None
        return here(indices[work.task])

    order = _longest_first(works) if workers else range(len(works))
    pool: Pool[Tally | _Remote] = Pool(here, order, lambda: show(1, 0))
    with progress(plan.analysis.name, len(works)) as show, closing(pool):
        if workers:
            # The user's modules go as they are now: their files or globals may have changed.
            in_worker = partial(_in_worker, works, plan.sampling)
            pool.start_workers(in_worker, workers, by_value=users_modules().values())
        yield checked
    for name in distrusted:
        warn(
            f'workers: "{name}" gives other answers in a worker process, so this process computed '
            "it again. The numbers are those of workers=1. A setting may not have reached the "
            "worker, such as JAX's 64-bit switch. Make it inside the function, or by an "
            "environment variable."
        )
