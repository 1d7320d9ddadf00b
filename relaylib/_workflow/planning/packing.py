"""Packing the missing shards into jobs of a size that suits the executor.

Packing decides only who computes a shard. Its identity, its file and its numbers stay the same.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ..._analyses.planning.schedule import in_sharing_order
from ..jobs.shares import Shards, UntilPrecise
from . import resources
from .survey import Need

# The least and the most seconds in a job. Starting one costs half a second here, and on a cluster
# some ten seconds and a place in the queue. The most bounds the wait for the last job.
_LOCAL_S = (5.0, 30.0)
_CLUSTER_S = (60.0, 600.0)
# Several local jobs for each core even out the errors of the estimates.
_JOBS_A_CORE = 4
# A small run still takes an idle core, for work that outlasts the start of a job.
_WORTH_A_CORE_S = 0.5
# Lanes repeat about one shard each on every rung, and a rung has at most 16.
_MOST_LANES = 8
_SHARDS_A_LANE = 4


class Executor(NamedTuple):
    """How many jobs can run at once, and whether they go through a queue."""

    slots: int
    is_cluster: bool


class _Item(NamedTuple):
    share: Shards | UntilPrecise
    seconds: float
    most_seconds: float


@dataclass
class Pack:
    """One job of the rule `shard`, and the analyses that wait for it."""

    analyses: tuple[str, ...]
    items: list[_Item] = field(default_factory=list)

    @property
    def shares(self) -> list[Shards | UntilPrecise]:
        """What the job computes. All the works that grow are one share, and so share draws."""
        shares = [item.share for item in self.items]
        if not (growing := [share for share in shares if isinstance(share, UntilPrecise)]):
            return shares
        together = replace(growing[0], works=[work for one in growing for work in one.works])
        return [together, *(share for share in shares if isinstance(share, Shards))]

    @property
    def memory_mb(self) -> int:
        """The memory to ask of a scheduler."""
        return resources.memory_mb([task for item in self.items for task in item.share.tasks])

    @property
    def minutes(self) -> int:
        """The time to ask of a scheduler."""
        overrun = max(item.most_seconds - item.seconds for item in self.items)
        return resources.runtime_minutes(sum(item.seconds for item in self.items), overrun)


def _job_seconds(total: float, executor: Executor) -> float:
    fair = total / executor.slots
    if executor.is_cluster:
        return min(max(fair, _CLUSTER_S[0]), _CLUSTER_S[1])
    size = min(max(fair / _JOBS_A_CORE, _LOCAL_S[0]), _LOCAL_S[1])
    return min(size, max(fair, _WORTH_A_CORE_S))


def _slices(need: Need, store: Path, again: bool, size: float) -> Iterator[_Item]:
    """A task's shards stay together, and so share one pilot, as far as they fit into a job."""
    task, missing = need.task, need.missing
    pilot = need.costs.of_draws(need.work, 0)
    each = (need.seconds - pilot) / len(missing)
    fitting = max(round(max(size - pilot, pilot) / each), 1) if each else len(missing)
    count = math.ceil(len(missing) / fitting)
    for index in range(count):
        shards = missing[index * len(missing) // count : (index + 1) * len(missing) // count]
        seconds = pilot + each * len(shards)
        yield _Item(Shards(store, task, shards, again), seconds, seconds)


def _lanes(need: Need, store: Path, again: bool, longest: float) -> Iterator[_Item]:
    """A growing task is one job, unless that would outlast all the others."""
    task, sampling, costs, seconds = need.task, need.sampling, need.costs, need.seconds
    target = max(costs.draws_in_all(one, own) for one in need.gatherings for own in one.requests)
    shards = sum(len(rung) for rung in sampling.rungs(task) if task.draws(rung[-1]).stop <= target)
    lanes = max(min(round(seconds / longest), shards // _SHARDS_A_LANE, _MOST_LANES), 1)
    lanes = 1 if again else lanes
    pilots = min(costs.of_draws(need.work, 0), seconds)  # Each lane repeats them.
    for lane in range(lanes):
        share = UntilPrecise(store, list(need.works.values()), sampling, again, lane, lanes)
        yield _Item(share, pilots + (seconds - pilots) / lanes, need.most_seconds)


def _fill(analyses: tuple[str, ...], items: list[_Item], size: float) -> list[Pack]:
    """Long items get a job each. The others are cut into runs, since neighbours share draws."""

    def is_long(item: _Item) -> bool:
        has_lanes = isinstance(item.share, UntilPrecise) and item.share.lanes > 1
        return has_lanes or item.seconds > size / 2

    short = [item for item in items if not is_long(item)]
    total, before = sum(item.seconds for item in short), 0.0
    packs = [Pack(analyses) for _ in range(max(round(total / size), 1))]
    for item in short:
        middle = (before + item.seconds / 2) / (total or 1)
        packs[min(int(middle * len(packs)), len(packs) - 1)].items.append(item)
        before += item.seconds
    return [Pack(analyses, [item]) for item in items if is_long(item)] + [
        p for p in packs if p.items
    ]


def pack(needs: list[Need], store: Path, executor: Executor, again: bool) -> dict[str, Pack]:
    """The jobs by name. None mixes analyses, so that asking for one dataset computes no other."""
    by_work = {need.work: need for need in needs if need.missing}
    needs = [by_work[work] for work in in_sharing_order(by_work)]
    total = sum(need.seconds for need in needs)
    size = _job_seconds(total, executor)
    least = (_CLUSTER_S if executor.is_cluster else _LOCAL_S)[0]
    groups: dict[tuple[str, ...], list[_Item]] = {}
    for need in needs:
        groups.setdefault(tuple(need.works), []).extend(
            _lanes(need, store, again, max(total / executor.slots, least))
            if need.task.growing
            else _slices(need, store, again, size)
        )
    packs = (each for key, items in groups.items() for each in _fill(key, items, size))
    return {f"{each.analyses[0]}-{number}": each for number, each in enumerate(packs, 1)}
