"""What a study still needs from the store, as far as that can be known before it runs."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..._analyses.planning.stopping import Sampling, gather, open_error
from ..._analyses.planning.work import Work
from ..._sampling.tally import Tally
from ..._sampling.task import Task
from ..store.shards import DamagedShardError, ShardStore
from ..study.study import Study
from . import cost


@dataclass
class Need:
    """What some analyses need of one task.

    Attributes:
        works: The task's work in each of these analyses.
        cached: How many shards are stored and needed.
        missing: The shards that are surely needed. A growing task may need more after them.
        draws: A guess at how many draws are still to be made.
        most_draws: How many at the most.
    """

    task: Task
    sampling: Sampling
    works: dict[str, Work] = field(default_factory=dict)
    cached: int = 0
    missing: list[int] = field(default_factory=list)
    draws: int = 0
    most_draws: int = 0

    @property
    def seconds(self) -> float:
        """A guess at the time on one core."""
        return cost.seconds(self.task, self.draws)

    @property
    def most_seconds(self) -> float:
        """The time if the whole budget is spent."""
        return cost.seconds(self.task, self.most_draws)


class _UnfinishedError(Exception):
    """The store does not hold the next rung."""


def _listed(store: Path, task: Task) -> set[int]:
    try:
        names = os.listdir(f"{store}/{task.digest}")
    except (FileNotFoundError, NotADirectoryError):
        return set()
    return {int(name[:-3]) for name in names if name.endswith(".nc") and name[:-3].isdecimal()}


def _count(need: Need, stored: set[int]) -> None:
    (shards,) = need.sampling.rungs(need.task)
    need.missing = [shard for shard in shards if shard not in stored]
    need.cached = len(shards) - len(need.missing)
    need.draws = need.most_draws = len(need.missing) * need.task.samples


def _follow(need: Need, work: Work, shard_store: ShardStore, stored: set[int]) -> None:
    """Follow the stopping rule through the stored shards."""
    task, sampling = need.task, need.sampling
    reached: list[tuple[range, Tally | None]] = []

    def look(rung: range, tally: Tally | None) -> None:
        reached[:] = [(rung, tally)]
        if not stored.issuperset(rung):
            raise _UnfinishedError

    try:
        need.cached = max(need.cached, len(gather(work, sampling, shard_store.read, look).parts))
        return
    except (_UnfinishedError, DamagedShardError):
        ((rung, tally),) = reached
    need.missing = [shard for shard in rung if shard not in stored] or list(rung)
    need.cached = rung.stop - len(need.missing)
    done = task.draws(rung.start).start
    most = task.draws(sampling.rungs(task)[-1][-1]).stop
    seen = (tally.samples, open_error(work, tally, sampling)) if tally else None
    guess = max(cost.draws_to_reach(task, sampling.rtol, seen), task.draws(rung[-1]).stop)
    need.draws = max(need.draws, int(min(guess, most)) - done)
    need.most_draws = most - done


def survey(study: Study, analyses: Iterable[str], again: bool = False) -> list[Need]:
    """A need for each task of these analyses. With `again`, as if the store were empty."""
    needs: dict[str, Need] = {}
    for name in analyses:
        plan = study.plans[name]
        for key, work in plan.work.items():
            needs.setdefault(key, Need(work.task, plan.sampling)).works[name] = work
    for need in needs.values():
        stored = set() if again else _listed(study.store, need.task)
        if need.task.growing:
            for work in need.works.values():
                _follow(need, work, ShardStore(study.store, need.task), stored)
        else:
            _count(need, stored)
    return list(needs.values())


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:,.0f} h"


def forecast(needs: list[Need]) -> list[str]:
    """What is known of the work ahead, in words. Nothing if there is none."""
    todo = [need for need in needs if need.missing]
    if not todo:
        return []
    shards = sum(len(need.missing) for need in todo)
    total = f"Rough cost: {_duration(sum(need.seconds for need in todo))} on one core"
    longest = max(cost.seconds(n.task, len(n.task.draws(n.missing[-1]))) for n in todo)
    if not any(need.task.growing for need in todo):
        return [
            f"Shards to simulate: {shards:,}.",
            f"{total}; the longest shard takes {_duration(longest)}.",
        ]
    sampling = todo[0].sampling
    return [
        f"Shards to simulate: at least {shards:,}, in {len(todo):,} of {len(needs):,} tasks. A "
        f"task goes on until it reaches rtol = {sampling.rtol:g} or max_samples = "
        f"{sampling.budget:,}.",
        f"{total}, and {_duration(sum(need.most_seconds for need in todo))} if each of them "
        "spends its whole budget.",
    ]
