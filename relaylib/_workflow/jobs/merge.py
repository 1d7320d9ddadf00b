"""The step that adds up an analysis's shards and stores its dataset."""

import logging
import time
from functools import partial

import numpy as np

from ..._analyses.planning.stopping import gather
from ..._analyses.planning.work import Work
from ..._analyses.results.dataset import build_dataset
from ..._sampling.tally import Tally
from ..store.datasets import write_dataset
from ..store.shards import ShardStore
from ..study.study import Study


def merge(study: Study, analysis: str, patience_s: float) -> dict[str, int]:
    """Write the dataset, and return how many shards of each task went into it.

    The stopping rule is applied afresh, so further shards in the store change nothing. Those that
    it needs were written before this job began, but may take `patience_s` to show on this machine.
    """
    plan = study.plans[analysis]
    deadline = time.monotonic() + patience_s
    used = {}
    unseen: list[int] = []

    def fetch(store: ShardStore, shard: int) -> Tally:
        if not store.wait_for(shard, deadline):
            if not unseen:
                logging.getLogger("relaylib").warning(
                    f"{store.path(shard)} has not appeared in {patience_s:g} s, so the merge of "
                    f"{analysis} computes its missing shards itself, on this machine. If the disk "
                    "is only slow, stop the run and raise --latency-wait."
                )
            unseen.append(shard)
        return store.fetch(shard)

    def tally_of(work: Work) -> Tally:
        tally = gather(work, plan.sampling, partial(fetch, ShardStore(study.store, work.task)))
        used[work.task.digest] = len(tally.parts)
        return tally

    dataset = build_dataset(plan, tally_of, study.resolved)
    if study.positions:
        positions = [study.positions.get(name, np.nan) for name in plan.channels]
        about = {"long_name": "relay position, from source (0) to destination (1)", "units": "1"}
        dataset = dataset.assign_coords(relay_position=("channel", positions, about))
    write_dataset(study.folder / f"{analysis}.nc", dataset)
    return used
