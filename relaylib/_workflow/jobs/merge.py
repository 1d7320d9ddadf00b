"""The step that adds up an analysis's shards and stores its dataset."""

import logging
import time

import numpy as np

from ..._analyses.planning.gathering import Request
from ..._analyses.planning.schedule import Schedule
from ..._analyses.results.dataset import build_dataset
from ..._sampling.simulation import Simulator
from ..._sampling.tally import Tally
from ..store.datasets import write_dataset
from ..store.shards import ShardStore
from ..study.study import Study


def merge(study: Study, analysis: str, patience_s: float) -> dict[str, list[str]]:
    """Write the dataset, and return the files of each task that went into it.

    The stopping rule is applied afresh, so further shards in the store change nothing. Those that
    it needs were written before this job began, but may take `patience_s` to show on this machine.
    """
    plan = study.plans[analysis]
    deadline = time.monotonic() + patience_s
    stores = {t.digest: ShardStore(study.store, t) for w in plan.work.values() for t in w.tasks}
    has_warned = False

    def fetch(simulator: Simulator, request: Request) -> list[Tally]:
        nonlocal has_warned
        store, shard = stores[request.task.digest], request.shard
        found, missing = store.read(shard, request.points, mend=True)
        while missing and shard not in store.damaged and time.monotonic() < deadline:
            store.pause()
            found, missing = store.read(shard, request.points, mend=True)
        if missing and shard not in store.damaged and not has_warned:
            has_warned = True
            logging.getLogger("relaylib").warning(
                f"{store.path(f'{shard}.nc')} has not appeared in {patience_s:g} s, so the merge "
                f"of {analysis} computes its missing shards itself, on this machine. If the disk "
                "is only slow, stop the run and raise --latency-wait."
            )
        return found + store.compute(simulator, shard, missing) if missing else found

    gatherings = Schedule(plan.sampling, fetch).gather(plan.work.values())
    dataset = build_dataset(plan, (f for one in gatherings for f in one.fillings()), study.resolved)
    if study.positions:
        positions = [study.positions.get(name, np.nan) for name in plan.channels]
        about = {"long_name": "relay position, from source (0) to destination (1)", "units": "1"}
        dataset = dataset.assign_coords(relay_position=("channel", positions, about))
    write_dataset(study.folder / f"{analysis}.nc", dataset)
    return {task: list(store.used) for task, store in stores.items()}
