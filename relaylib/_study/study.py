"""A study file, checked and turned into plans."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .._analyses.plan import Plan
from .._inputs import InputError, located, validate
from .._sampling.task import Task
from .._store.layout import RESULTS, find_store, shard_path
from .build import build
from .document import Document
from .model import StudyFile

_MAX_NAME_BYTES = 200


@dataclass(frozen=True, kw_only=True)
class Study:
    """What to run, and where its files go.

    Attributes:
        path: The study file.
        folder: Where the results go.
        resolved: The study with every default and grid written out, as plain data.
        positions: The relay's position, for the channels that give one.
        paper_channel: The unit Rayleigh channel, if results are to be set beside the paper's.
    """

    path: Path
    folder: Path
    store: Path
    plans: dict[str, Plan]
    resolved: dict[str, Any]
    positions: dict[str, float]
    paper_channel: str | None

    @cached_property
    def tasks(self) -> dict[str, Task]:
        """All the tasks, by digest."""
        return {key: work.task for plan in self.plans.values() for key, work in plan.work.items()}

    def shards(self, *analyses: str) -> dict[str, Task]:
        """The task of each shard file that these analyses need, or that all of them do."""
        return {
            shard_path(self.store, key, shard): work.task
            for plan in map(self.plans.__getitem__, analyses or self.plans)
            for key, work in plan.work.items()
            for shard in plan.sampling.shards_of(work.task)
        }


def _check_name(name: str) -> None:
    objections = {
        "it is empty": not name.strip(),
        "it could leave the results folder or hide in it": name.startswith(".")
        or {*"/\\"} & {*name},
        "it is reserved for the store": name.casefold() == "shards",
        "it has control characters, or spaces at an end": not name.isprintable()
        or name != name.strip(),
        f"it is over the limit of {_MAX_NAME_BYTES} bytes": len(name.encode(errors="replace"))
        > _MAX_NAME_BYTES,
    }
    for objection, applies in objections.items():
        if applies:
            raise InputError(
                f"{name[:60]!r} cannot name the results: {objection}. "
                "Set a plain name, as in name: my-study."
            )


def _build(path: Path, data: Any) -> Study:
    if isinstance(data, dict):
        data.pop("$schema", None)
    settings = validate(StudyFile, data)
    name = path.stem if settings.name is None else settings.name
    located("name", _check_name, name)
    folder = Path(os.path.abspath(path)).parent
    store = located("store", find_store, settings.store and folder / settings.store.expanduser())

    contents = build(name, settings, folder)
    return Study(path=path, folder=RESULTS / name, store=store, **contents._asdict())


def load_study(path: Path) -> Study:
    """Read and check a study. A mistake is reported with its file and line."""
    document = Document(path)
    try:
        return _build(path, document.data)
    except InputError as error:
        raise document.locate(error) from None
