"""One job's share of one task."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..._analyses.planning.stopping import Sampling, gather
from ..._analyses.planning.work import Work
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

    def compute(self) -> None:
        """A job that is tried again goes on where it was stopped."""
        store = ShardStore(self.store, self.task)
        for shard in self.shards:
            if self.again or not store.has(shard):
                store.compute(shard, replace=self.again)


@dataclass(frozen=True)
class UntilPrecise:
    """As many shards as it takes to make each analysis that uses the task precise.

    Several jobs, or lanes, can share it, and none ever waits for another. On each rung a
    lane computes its own shards, and then whatever is still missing. Two lanes may so compute the
    same shard, which has the same bytes either way.
    """

    store: Path
    task: Task
    works: Sequence[Work]
    sampling: Sampling
    again: bool
    lane: int
    lanes: int

    def compute(self) -> None:
        """Go from rung to rung."""
        store = ShardStore(self.store, self.task)
        renewed: set[int] = set()

        def fill(rung: range, _: Tally | None) -> None:
            own = rung[self.lane :: self.lanes]
            # From the far end, which the other lanes reach last.
            for shard in (*own, *(shard for shard in reversed(rung) if shard not in own)):
                if (self.again and shard not in renewed) or not store.has(shard):
                    store.compute(shard, replace=self.again)
                    renewed.add(shard)

        for work in self.works:
            gather(work, self.sampling, store.fetch, fill)
