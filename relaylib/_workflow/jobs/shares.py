"""One job's share of the simulating."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..._analyses.planning.gathering import Request
from ..._analyses.planning.schedule import Schedule
from ..._analyses.planning.stopping import Sampling
from ..._analyses.planning.work import Work
from ..._sampling.simulation import Simulator
from ..._sampling.tally import Tally
from ..._sampling.task import Task
from ..store.shards import ShardStore


@dataclass(frozen=True)
class Shards:
    """These very shards. With `again`, also those that are stored."""

    store: Path
    task: Task
    shards: Sequence[int]
    again: bool

    @property
    def tasks(self) -> list[Task]:
        """Its one task."""
        return [self.task]

    def compute(self) -> None:
        """A job that is tried again goes on where it was stopped."""
        store, simulator = ShardStore(self.store, self.task), Simulator()
        for shard in self.shards:
            if self.again or not store.names(shard):
                store.compute(simulator, shard, self.task.points, replace=self.again)


@dataclass(frozen=True)
class UntilPrecise:
    """As many shards as it takes to make some works precise. They share what draws they can.

    Several jobs, or lanes, can share the same works, and none ever waits for another. On each rung
    a lane computes its own shards, and then whatever is still missing. Two lanes may so compute the
    same shard, which has the same bytes either way.
    """

    store: Path
    works: Sequence[Work]
    sampling: Sampling
    again: bool
    lane: int = 0
    lanes: int = 1

    @property
    def tasks(self) -> list[Task]:
        """Those of its works."""
        return [task for work in self.works for task in work.tasks]

    def compute(self) -> None:
        """Go from rung to rung."""
        renewed: set[tuple[str, int]] = set()

        def fetch(simulator: Simulator, request: Request) -> list[Tally]:
            store, rung = ShardStore(self.store, request.task), request.rungs[0]
            if self.again and (key := (request.task.digest, request.shard)) not in renewed:
                renewed.add(key)
                return store.compute(simulator, request.shard, request.points, replace=True)
            if self.lanes > 1 and request.shard == rung.start:
                own = rung[self.lane :: self.lanes]
                # From the far end, which the other lanes reach last.
                for shard in (*own, *(shard for shard in reversed(rung) if shard not in own)):
                    store.fetch(simulator, shard, request.points)
            return store.fetch(simulator, request.shard, request.points)

        for _ in Schedule(self.sampling, fetch).gather(self.works):
            pass
