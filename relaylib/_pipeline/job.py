"""What a Snakemake job runs. Imports come late, since most jobs are short shards.

job shard RECIPE SHARD OUTPUT LOG
job step STUDY NAME DIGEST LOG
"""

import contextlib
import gc
import json
import logging
import os
import sys
from importlib import import_module
from pathlib import Path

from .._errors import RelaylibError


def _shard(recipe: str, shard: str, output: str) -> None:
    from .._sampling.task import rebuild_task
    from .._store.shards import write_shard

    task = rebuild_task(json.loads(recipe))
    write_shard(Path(output), task.run(int(shard)), task.subject)


def _step(study_path: str, name: str, digest: str) -> None:
    from filelock import FileLock

    from .._study.study import load_study
    from .steps import STATE, plan_steps, retire

    study = load_study(Path(study_path))
    step = plan_steps(study).get(name)
    if step is None or step.digest != digest:
        raise RelaylibError("the study, its files or the code changed during the run. Run again.")
    state = study.folder / STATE
    state.mkdir(parents=True, exist_ok=True)
    # The job of a killed run may still be writing. It must not finish after this one.
    with FileLock(state / f"{name}.lock"):
        retire(study.folder, set(state.glob(f"{name}.*.json")) - {Path(step.stamp)})
        import_module(f"{__package__}.{step.action}").run(study, step.subject)
        step.mark_done()


def main(words: list[str]) -> int:
    """Run one job. Messages go to the terminal and, if there are any, to the log."""
    action, *arguments, log = words
    logger = logging.getLogger("relaylib")
    for handler in (
        logging.StreamHandler(),
        logging.FileHandler(log, "w", "utf-8", delay=True),
    ):
        handler.setFormatter(logging.Formatter("relaylib: %(message)s"))
        logger.addHandler(handler)
    logging.raiseExceptions = False  # On a full disk the terminal is enough.
    try:
        (_shard if action == "shard" else _step)(*arguments)
    except (RelaylibError, OSError) as error:
        with contextlib.suppress(OSError):
            logger.error("%s", error)
        return 1
    return 0


if __name__ == "__main__":
    # Collecting garbage during the imports, and taking the interpreter apart at the end, would
    # make up a fifth of a short job. Every file is on disk and closed by then.
    gc.set_threshold(200_000)
    status = main(sys.argv[1:])
    sys.stdout.flush()
    os._exit(status)
