"""The step that adds up an analysis's shards and stores its dataset."""

import numpy as np

from .._analyses.dataset import build_dataset
from .._analyses.plan import Work
from .._analyses.stopping import gather
from .._sampling.tally import Tally
from .._store.datasets import write_dataset
from .._study.study import Study
from .shelf import Shelf


def merge(study: Study, analysis: str) -> dict[str, int]:
    """Write the dataset, and return how many shards of each task went into it.

    The stopping rule is applied afresh, so further shards in the store change nothing.
    """
    plan = study.plans[analysis]
    used = {}

    def tally_of(work: Work) -> Tally:
        tally = gather(work, plan.sampling, Shelf(study.store, work.task).fetch)
        used[work.task.digest] = len(tally.parts)
        return tally

    dataset = build_dataset(plan, tally_of, study.resolved)
    if study.positions:
        positions = [study.positions.get(name, np.nan) for name in plan.channels]
        about = {"long_name": "relay position, from source (0) to destination (1)", "units": "1"}
        dataset = dataset.assign_coords(relay_position=("channel", positions, about))
    write_dataset(study.folder / f"{analysis}.nc", dataset)
    return used
