"""What a Snakemake job runs. Imports come late, since each kind of job needs few of them.

shard RECEIPT LOG
merge PLAN ANALYSIS PATIENCE LOG
publish PLAN PROCESSES LOG
"""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..._util.errors import RelaylibError
from ..environment import prepare_process
from ..paths import RECEIPT
from ..store.files import delete_partials, write_bytes
from ..store.locks import locked, sharing
from . import handover

if TYPE_CHECKING:
    from ..study.study import Study


def _shard(receipt: str) -> None:
    shares, same_code = handover.load(Path(receipt.removesuffix(RECEIPT)))
    if not same_code:
        handover.check_tasks(task for share in shares for task in share.tasks)
    with sharing(shares[0].store):
        for share in shares:
            share.compute()
    write_bytes(Path(receipt), b"")


def _backdate(inputs: Iterable[Path]) -> None:
    """Snakemake fails a job whose input is dated later than its output."""
    for path in inputs:
        with suppress(FileNotFoundError):
            if path.stat().st_mtime > time.time():
                os.utime(path)


@contextmanager
def _step(plan: str, name: str) -> Iterator[tuple["Study", dict[str, list[str]]]]:
    """Yields the study, and a mapping to fill with the files of each task that were read."""
    from ..planning.steps import PUBLISH, plan_steps, retire, retire_all_but

    (study, steps, inputs), same_code = handover.load(Path(plan))
    step = steps[name]
    if not same_code:
        handover.check_tasks(study.tasks.values())
        if plan_steps(study)[name].digest != step.digest:
            raise handover.CodeChangedError
    # The job of a killed run may still be writing. It must not finish after this one.
    with locked(step.stamp.with_suffix(".lock")):
        delete_partials([step.stamp, *step.outputs])
        _backdate(Path(plan).parents[1] / file for file in inputs[name])
        _backdate(study.folder / file for file in step.datasets)
        others = [other for other in steps.values() if other is not step]
        if name == PUBLISH:
            retire_all_but(study.folder, others)
        else:
            retire(study.folder, [step.stamp], others)
        shards: dict[str, list[str]] = {}
        yield study, shards
        step.mark_done(shards, inputs[name])


def _merge(plan: str, analysis: str, patience: str) -> None:
    from .merge import merge

    with ExitStack() as stack, _step(plan, f"merge_{analysis}") as (study, shards):
        stack.enter_context(sharing(study.store))  # Until the stamp has sealed the shards.
        shards |= merge(study, analysis, float(patience))


def _publish(plan: str, processes: str) -> None:
    from .publish import publish

    with _step(plan, "publish") as (study, _):
        publish(study, int(processes))


JOBS: dict[str, Callable[..., None]] = {"shard": _shard, "merge": _merge, "publish": _publish}


def main(words: list[str]) -> int:
    """Run one job. Messages go to the terminal and, if there are any, to the log."""
    action, *arguments, log = words
    prepare_process()
    # HDF5's locks fail on some cluster file systems, and only this job knows the file it writes.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    logger = logging.getLogger("relaylib")
    for handler in (logging.StreamHandler(), logging.FileHandler(log, "w", "utf-8", delay=True)):
        handler.setFormatter(logging.Formatter("relaylib: %(message)s"))
        logger.addHandler(handler)
    logging.raiseExceptions = False  # On a full disk the terminal is enough.
    try:
        JOBS[action](*arguments)
    except Exception as error:
        expected = isinstance(error, RelaylibError | OSError)
        with suppress(OSError):
            logger.error("%s", error, exc_info=not expected)
        return 1
    return 0
