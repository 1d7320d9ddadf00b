"""`relaylib cache`: the size of a store, and pruning it."""

import argparse
import contextlib
from collections.abc import Iterable
from pathlib import Path

from .._util.errors import RelaylibError
from .._workflow.store.locks import claim
from .._workflow.store.shards import shard_number, stored_files
from .._workflow.study.study import find_store, load_study


def _size(files: Iterable[Path]) -> str:
    sizes = []
    for file in files:
        with contextlib.suppress(FileNotFoundError):  # A running job may have renamed it.
            sizes.append(file.stat().st_size)
    return f"{len(sizes):,} shards, {sum(sizes) / 1e6:,.1f} MB"


def main(arguments: argparse.Namespace) -> None:
    """Only files that are named as shards are ever deleted."""
    studies = [load_study(path) for path in arguments.studies]
    if arguments.prune and not studies:
        raise RelaylibError(
            "name the studies whose shards must stay: relaylib cache --prune STUDY ..."
        )
    stores = {study.store for study in studies} if not arguments.store else set()
    if len(stores) > 1:
        raise RelaylibError("these studies use different stores. Choose one with --store.")
    store = stores.pop() if stores else find_store(arguments.store)
    counts: dict[str, int] = {}
    for task, count in (item for study in studies for item in study.shard_counts().items()):
        counts[task] = max(count, counts.get(task, 0))

    def is_used(file: Path) -> bool:
        shard = shard_number(file.name)
        return shard is not None and shard < counts.get(file.parent.name, 0)

    with contextlib.ExitStack() as stack:
        if arguments.prune and store.is_dir():
            stack.enter_context(claim(store))
        files = list(stored_files(store))
        unused = [file for file in files if not is_used(file)]
        print(f"{store}: {_size(files)}")
        if not studies:
            return
        print(f"{'Pruning' if arguments.prune else 'Not used by these studies'}: {_size(unused)}")
        if arguments.prune:
            for file in unused:
                file.unlink()
                with contextlib.suppress(OSError):
                    file.parent.rmdir()
