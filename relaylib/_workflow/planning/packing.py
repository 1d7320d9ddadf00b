"""Packing the missing shards into jobs of a size that suits the executor.

Packing decides only who computes a shard. Its identity, its file and its numbers stay the same.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..jobs.shares import Shards, UntilPrecise
from . import cost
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
        """What the job computes."""
        return [item.share for item in self.items]

    @property
    def memory_mb(self) -> int:
        """The memory to ask of a scheduler."""
        return cost.memory_mb([item.share.task for item in self.items])

    @property
    def minutes(self) -> int:
        """The time to ask of a scheduler."""
        overrun = max(item.most_seconds - item.seconds for item in self.items)
        return cost.runtime_minutes(sum(item.seconds for item in self.items), overrun)


def _job_seconds(total: float, executor: Executor) -> float:
    fair = total / executor.slots
    if executor.is_cluster:
        return min(max(fair, _CLUSTER_S[0]), _CLUSTER_S[1])
    size = min(max(fair / _JOBS_A_CORE, _LOCAL_S[0]), _LOCAL_S[1])
    return min(size, max(fair, _WORTH_A_CORE_S))


def _slices(need: Need, store: Path, again: bool, size: float) -> Iterator[_Item]:
    """A task's shards stay together, and so share one pilot, as far as they fit into a job."""
    task, missing = need.task, need.missing
    pilot = cost.seconds(task, 0)
    each = (need.seconds - pilot) / len(missing)
    fitting = max(round(max(size - pilot, pilot) / each), 1) if each else len(missing)
    count = math.ceil(len(missing) / fitting)
    for index in range(count):
        shards = missing[index * len(missing) // count : (index + 1) * len(missing) // count]
        seconds = pilot + each * len(shards)
        yield _Item(Shards(store, task, shards, again), seconds, seconds)


def _lanes(need: Need, store: Path, again: bool, longest: float) -> Iterator[_Item]:
    """A growing task is one job, unless that would outlast all the others."""
    task, sampling = need.task, need.sampling
    target = task.draws(need.missing[0]).start + need.draws
    shards = sum(len(rung) for rung in sampling.rungs(task) if task.draws(rung[-1]).stop <= target)
    lanes = max(min(round(need.seconds / longest), shards // _SHARDS_A_LANE, _MOST_LANES), 1)
    lanes = 1 if again else lanes
    seconds = cost.seconds(task, need.draws // lanes)
    for lane in range(lanes):
        share = UntilPrecise(store, task, list(need.works.values()), sampling, again, lane, lanes)
        yield _Item(share, seconds, need.most_seconds)


def _fill(analyses: tuple[str, ...], items: list[_Item], size: float) -> list[Pack]:
    """Long items get a job each. The others go, longest first, to the emptiest job."""

    def is_long(item: _Item) -> bool:
        has_lanes = isinstance(item.share, UntilPrecise) and item.share.lanes > 1
        return has_lanes or item.seconds > size / 2

    short = sorted((item for item in items if not is_long(item)), key=lambda item: -item.seconds)
    count = max(round(sum(item.seconds for item in short) / size), 1) if short else 0
    packs = [Pack(analyses) for _ in range(count)]
    loads = [(0.0, index) for index in range(count)]
    for item in short:
        load, index = loads[0]
        packs[index].items.append(item)
        heapq.heapreplace(loads, (load + item.seconds, index))
    return [Pack(analyses, [item]) for item in items if is_long(item)] + packs


def pack(needs: list[Need], store: Path, executor: Executor, again: bool) -> dict[str, Pack]:
    """The jobs by name. None mixes analyses, so that asking for one dataset computes no other."""
    needs = [need for need in needs if need.missing]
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
