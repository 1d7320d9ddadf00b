"""The way of one work's points to their precision: which shards they need, and what those add to.

The library, the jobs, the merge and the planner all follow it, and differ only in where a shard's
tally comes from. What a shard holds at a point never depends on `rtol` or `floor`. Those decide
only which shards are asked for, and at which points.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._sampling.tally import Tally
from ..._sampling.task import Task
from ..analysis import Flag
from .stopping import Sampling, open_errors, stays_plain
from .work import Filling, Work, unknown

_OUT_OF_TIME = "the time ran out first. Raise max_seconds, loosen rtol, or set a floor."


@dataclass(eq=False)
class Request:
    """The next shard of some points that have had the same shards so far.

    Attributes:
        rungs: Those that are left, from the one that holds `shard`.
        total: What their shards so far add up to.
        error: Their largest relative error, when that was last looked at.
        doublings: How many rungs they have had.
    """

    task: Task
    points: tuple[int, ...]
    rungs: Sequence[range]
    shard: int = 0
    total: Tally | None = None
    error: float = math.inf
    doublings: int = 0


class Gathering:
    """Each point gets shards until it is precise, below the floor, or out of budget.

    If the work has a task with no pilot, that comes first. A point leaves it as soon as it shows
    that a pilot would be quicker, and then starts afresh.

    Args:
        rough: A point that is to leave first goes on to this error, if plain draws are the quickest
            way there. That changes nothing but what is known meanwhile.

    Attributes:
        requests: What is wanted next, in any order. None is left when the work is done.
    """

    def __init__(self, work: Work, sampling: Sampling, rough: float = math.inf) -> None:
        self.work, self.sampling, self._rough = work, sampling, rough
        self.requests = [Request(work.tasks[0], work.task.points, sampling.rungs(work.tasks[0]))]
        self._is_leaving = np.zeros(len(work.task.points), bool)
        self._given_up: set[int] = set()
        self._latest: dict[int, Tally] = {}

    def _hand_over(self, points: list[int], error: float) -> None:
        """To the task with a pilot."""
        task = self.work.task
        request = next((one for one in self.requests if one.task is task and not one.shard), None)
        if request is None:
            self.requests.append(request := Request(task, (), self.sampling.rungs(task), error=0))
        request.points = tuple(sorted([*request.points, *points]))
        request.error = max(request.error, error)

    def add(self, request: Request, tallies: Sequence[Tally]) -> None:
        """The requested shard. Points that it lacks are given up, and keep what they have."""
        self._given_up |= set(request.points).difference(*(one.points for one in tallies))
        self._latest |= {point: one for one in tallies if one.floor for point in one.points}
        if not (drawn := [one for one in tallies if not one.floor]):
            self.requests.remove(request)
            return
        shard, before = Tally.joined(drawn), request.total
        request.total = before.take(shard.points) + shard if before else shard
        request.points, request.shard = shard.points, request.shard + 1
        self._latest |= dict.fromkeys(shard.points, request.total)
        if request.shard == request.rungs[0].stop:
            request.rungs, request.doublings = request.rungs[1:], request.doublings + 1
        elif not request.task.stops_within_rungs:
            return
        self._decide(request, request.total)

    def _decide(self, request: Request, total: Tally) -> None:
        """Which points go on."""
        points, goes_on = np.array(request.points), np.zeros(len(request.points), bool)
        if request.rungs or request.task.without_pilot:
            errors, is_done = open_errors(self.work, total, self.sampling)
            goes_on = (errors > 0) & bool(request.rungs)
            if request.task.without_pilot:
                stays = partial(stays_plain, self.work, self.sampling, total.samples, errors)
                is_leaving = self._is_leaving[points] | ~(
                    goes_on & stays(self.sampling.rtol) | is_done
                )
                self._is_leaving[points] = is_leaving
                goes_on &= ~is_leaving | (errors > self._rough) & stays(min(self._rough, 1))
                if (leaves := is_leaving & ~goes_on).any():
                    self._hand_over(points[leaves].tolist(), errors[leaves].max())
            request.error = float(errors[goes_on].max(initial=0))
        request.points = tuple(points[goes_on].tolist())
        if not request.points:
            self.requests.remove(request)

    def fillings(self) -> Iterator[Filling]:
        """The best that is known so far, at every point."""
        for filling in self._known():
            if self.requests or self._given_up:
                is_short = np.isin(filling.values["flag"], [Flag.IMPRECISE, Flag.NO_EVIDENCE])
                filling.values["note"] = np.where(is_short, _OUT_OF_TIME, "")
            yield filling

    def _known(self) -> Iterator[Filling]:
        points: dict[int, list[int]] = {}
        for point in sorted(self._latest):
            points.setdefault(id(self._latest[point]), []).append(point)
        for own in points.values():
            yield from self.work.values(self._latest[own[0]].take(own), self.sampling.rtol)
        if missing := [point for point in self.work.task.points if point not in self._latest]:
            yield from self.work.fill(missing, unknown(self.work.estimates))
