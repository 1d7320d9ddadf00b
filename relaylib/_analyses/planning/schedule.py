"""The order in which the shards of a whole figure are computed. It changes no number.

Works on one channel form a *bundle*. Their plain shards go in step, so that each is drawn once for
all of them. Then each pilot is run to its end and freed. Against a deadline, all works take turns.
"""

import heapq
import json
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from ..._sampling.simulation import Simulator
from ..._sampling.tally import Tally
from ..._sampling.task import Task
from .gathering import Gathering, Request
from .stopping import Sampling
from .work import Work

Fetch: TypeAlias = Callable[[Simulator, Request], Iterable[Tally]]
"""Gives the tallies of a requested shard, and may use the simulator for that."""

# So many works make their draws negligible, and their tallies still take little memory.
_MOST_BUNDLED = 256
# The relative error of a rough value. On a logarithmic axis it is hardly seen.
_ROUGH = 0.25


class _OutOfTime(BaseException):
    """Not an Exception, so that nothing takes it for a fault of the function."""


def simulated(simulator: Simulator, request: Request) -> Iterator[Tally]:
    """The `Fetch` that computes every shard."""
    return simulator.tallies(request.task, request.shard, request.points)


def in_sharing_order(works: Iterable[Work]) -> list[Work]:
    """By channel, with the outputs of one call of a function side by side. Blocks stay in order."""
    places: dict[object, int] = {}

    def place(task: Task) -> tuple[int, ...]:
        channel = id(task.channel) if task.is_exact else task.shared_stream
        call = channel, task.scheme.call_key or task.scheme.name
        keys = channel, call, (call, json.dumps(task.arguments))
        return tuple(places.setdefault(key, len(places)) for key in keys)

    return sorted(works, key=lambda work: place(work.task))


def bundles(works: Iterable[Work]) -> list[list[Work]]:
    """Runs of works that have draws in common."""
    found: list[list[Work]] = []
    last = None
    for work in in_sharing_order(works):
        stream = None if work.task.is_exact else work.task.shared_stream
        if stream is None or stream != last or len(found[-1]) == _MOST_BUNDLED:
            found.append([])
        found[-1].append(work)
        last = stream
    return found


def _in_step(bundle: int, request: Request) -> tuple[Any, ...]:
    return (0, request.shard) if request.task.shares_draws else (1, 0)


def _in_turns(bundle: int, request: Request) -> tuple[Any, ...]:
    """First what is not yet rough, with plain draws before pilots. Then rung by rung."""
    has_pilot = not request.task.shares_draws
    if request.error > _ROUGH:
        return 0, has_pilot, request.doublings, bundle, request.shard
    return 1, request.doublings, has_pilot, bundle, request.shard


class Schedule:
    """Gathers works.

    Args:
        deadline: By `time.time`. A call of a scheme is never interrupted, but no other follows.
        on_call: Is called often, with the work in hand.
    """

    def __init__(
        self,
        sampling: Sampling,
        fetch: Fetch = simulated,
        deadline: float = math.inf,
        on_call: Callable[[Work], None] = lambda work: None,
    ) -> None:
        self._sampling, self._fetch = sampling, fetch
        self._deadline, self._on_call = deadline, on_call

    def gather(self, works: Iterable[Work]) -> Iterator[Gathering]:
        """Each work, as soon as it is done or the time is up."""
        if self._deadline < math.inf:
            yield from self._gather(bundles(works), _in_turns)
            return
        for bundle in bundles(works):
            yield from self._gather([bundle], _in_step)

    def _gather(
        self, bundled: Sequence[Sequence[Work]], turn: Callable[[int, Request], tuple[Any, ...]]
    ) -> Iterator[Gathering]:
        def on_call() -> None:
            if time.time() > self._deadline:
                raise _OutOfTime
            self._on_call(gathering.work)

        def entry(place: int, bundle: int, own: Gathering) -> tuple[Any, int, int, Gathering]:
            return min(turn(bundle, request) for request in own.requests), place, bundle, own

        each = [(bundle, work) for bundle, works in enumerate(bundled) for work in works]
        simulator = Simulator(on_call, sum(len(work.task.points) for _, work in each) > 1)
        rough = _ROUGH if self._deadline < math.inf else math.inf
        queue = [entry(n, b, Gathering(w, self._sampling, rough)) for n, (b, w) in enumerate(each)]
        heapq.heapify(queue)
        while queue and time.time() <= self._deadline:
            _, place, bundle, gathering = heapq.heappop(queue)
            request = min(gathering.requests, key=lambda one: turn(bundle, one))
            tallies: list[Tally] = []
            with suppress(_OutOfTime):
                for tally in self._fetch(simulator, request):
                    tallies.append(tally)
            gathering.add(request, tallies)
            for task in set(gathering.work.tasks) - {one.task for one in gathering.requests}:
                simulator.finish(task)
            if gathering.requests:
                heapq.heappush(queue, entry(place, bundle, gathering))
            else:
                yield gathering
        simulator.close()
        yield from (gathering for *_, gathering in queue)
