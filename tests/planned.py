"""What a run would do, without the seconds that starting Snakemake takes."""

import json
import os
import sys
from pathlib import Path

from relaylib._workflow.paths import SCRATCH
from relaylib._workflow.planning.packing import Executor
from relaylib._workflow.planning.run import Run
from relaylib._workflow.study.study import load_study


def open_run(file, slots=2, is_cluster=False):
    study = load_study(Path(file))
    return Run(study, Path(SCRATCH), os.urandom(4).hex(), Executor(slots, is_cluster))


def planned(file):
    """How many shards are known to be missing, and the steps that would run."""
    run = open_run(file)
    missing = sum(len(need.missing) for need in run.needs)
    return dict.fromkeys(run.outdated, 1) | ({"shard": missing} if missing else {})


if __name__ == "__main__":
    print(json.dumps(planned(sys.argv[1])))
