"""The step that adds up an analysis's shards and stores its dataset."""

import logging
import operator
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from .._analyses.dataset import build_dataset
from .._analyses.plan import Work
from .._sampling.tally import Tally
from .._sampling.task import Task
from .._store.datasets import write_dataset
from .._store.layout import shard_path
from .._store.shards import DamagedShardError, read_shard, write_shard
from .._study.study import Study


def _sound_shard(store: Path, task: Task, shard: int) -> Tally:
    path = Path(shard_path(store, task.digest, shard))
    try:
        return read_shard(path, task.digest, shard)
    except DamagedShardError as damage:
        logging.getLogger("relaylib").warning("%s Computing it again.", damage)
    write_shard(path, replace(task).run(shard), task.subject)
    return read_shard(path, task.digest, shard)


def run(study: Study, analysis: str) -> None:
    """Shards are read one at a time and in order, so memory is flat and the sum is repeatable."""
    plan = study.plans[analysis]

    def tally_of(work: Work) -> Tally:
        shards = (
            _sound_shard(study.store, work.task, shard)
            for shard in plan.sampling.shards_of(work.task)
        )
        return reduce(operator.add, shards)

    dataset = build_dataset(plan, tally_of, study.resolved)
    if study.positions:
        positions = [study.positions.get(name, np.nan) for name in plan.channels]
        about = {"long_name": "relay position, from source (0) to destination (1)", "units": "1"}
        dataset = dataset.assign_coords(relay_position=("channel", positions, about))
    write_dataset(study.folder / f"{analysis}.nc", dataset)
