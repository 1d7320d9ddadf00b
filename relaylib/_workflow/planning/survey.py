"""What a study still needs from the store, as far as that can be known before it runs."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from ..._analyses.planning.cost import Costs, duration
from ..._analyses.planning.gathering import Gathering, Request
from ..._analyses.planning.stopping import Sampling
from ..._analyses.planning.work import Work
from ..._sampling.task import Task
from ..store.shards import ShardStore, shard_number
from ..study.study import Study


@dataclass
class Need:
    """What some analyses need of one task, and of the one without a pilot that comes before it.

    Attributes:
        costs: Those of the whole study.
        works: The task's work in each of these analyses.
        cached: How many shards are stored and needed.
        missing: The shards that are surely needed. A growing task may need more after them.
        gatherings: For a growing task, how far the store takes each work.
    """

    sampling: Sampling
    costs: Costs
    works: dict[str, Work] = field(default_factory=dict)
    cached: int = 0
    missing: list[int] = field(default_factory=list)
    gatherings: list[Gathering] = field(default_factory=list)

    @property
    def work(self) -> Work:
        """The first, which stands for all in what it costs."""
        return next(iter(self.works.values()))

    @property
    def task(self) -> Task:
        """That of all its works."""
        return self.work.task

    @cached_property
    def seconds(self) -> float:
        """A guess at the time on one core."""
        if self.task.growing:
            return max(map(self.costs.left, self.gatherings))
        return self.costs.of_draws(self.work, len(self.missing) * self.task.samples)

    @property
    def most_seconds(self) -> float:
        """The time if the whole budget is spent."""
        budget = self.sampling.budget if self.task.growing else 0
        return max(self.costs.of_draws(self.work, budget), self.seconds)


def _count(need: Need, store: ShardStore | None) -> None:
    (shards,) = need.sampling.rungs(need.task)
    stored = set(map(shard_number, store.listed() if store else ()))
    need.missing = [shard for shard in shards if shard not in stored]
    need.cached = len(shards) - len(need.missing)


def _follow(need: Need, work: Work, stores: dict[Task, ShardStore]) -> None:
    """Follow the stopping rule through the stored shards."""
    gathering, cached = Gathering(work, need.sampling), 0
    stuck: list[Request] = []
    while request := next((one for one in gathering.requests if one not in stuck and stores), None):
        found, lacking = stores[request.task].read(request.shard, request.points)
        if lacking:
            stuck.append(request)
        else:
            gathering.add(request, found)
            cached += 1

    missing = []
    for request in gathering.requests:
        stop = 0 if request.task.stops_within_rungs else request.rungs[0].stop
        later = range(request.shard + 1, stop)
        absent = [n for n in later if not (stores and stores[request.task].names(n))]
        missing += [request.shard, *absent]
        cached += len(later) - len(absent)
    need.gatherings.append(gathering)
    need.cached, need.missing = max(need.cached, cached), max(need.missing, missing, key=len)


def survey(study: Study, analyses: Iterable[str], again: bool = False) -> list[Need]:
    """A need for each task of these analyses. With `again`, as if the store were empty."""
    needs: dict[str, Need] = {}
    costs = Costs()
    for name in analyses:
        plan = study.plans[name]
        for key, work in plan.work.items():
            needs.setdefault(key, Need(plan.sampling, costs)).works[name] = work
    for need in needs.values():
        for work in need.works.values():
            stores = {task: ShardStore(study.store, task) for task in work.tasks if not again}
            if need.task.growing:
                _follow(need, work, stores)
            else:
                _count(need, stores.get(work.task))
    return list(needs.values())


def forecast(needs: list[Need]) -> list[str]:
    """What is known of the work ahead, in words. Nothing if there is none."""
    todo = [need for need in needs if need.missing]
    if not todo:
        return []
    sampling, costs = todo[0].sampling, todo[0].costs
    shards = sum(len(need.missing) for need in todo)
    total = f"Rough cost: {duration(sum(need.seconds for need in todo))} on one core"
    if not any(need.task.growing for need in todo):
        longest = max(costs.of_draws(need.work, need.task.samples) for need in todo)
        return [
            f"Shards to simulate: {shards:,}.",
            f"{total}; the longest shard takes {duration(longest)}.",
        ]
    advice = costs.advice((one for need in todo for one in need.gatherings), "{}: {}")
    return [
        f"Shards to simulate: at least {shards:,}, in {len(todo):,} of {len(needs):,} tasks. A "
        f"point goes on until it reaches rtol = {sampling.rtol:g} or max_samples = "
        f"{sampling.budget:,}.",
        f"{total}, and {duration(sum(need.most_seconds for need in todo))} if each of them "
        "spends its whole budget.",
        f"Under sampling, {advice}.",
    ]
