"""A study file, checked and turned into plans."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..._sampling.task import Task
from ..._util.blas import one_blas_thread
from ..._util.errors import RelaylibError
from ..._util.inputs import InputError, located, validate
from .build import build
from .catalogue import Contents
from .document import Document, as_text, is_set_by, overlaid, parse_settings
from .model import StudyFile

RESULTS = Path("results")
STORE_VARIABLE = "RELAYLIB_STORE"
_MAX_NAME_BYTES = 200


@dataclass(frozen=True, kw_only=True)
class Study(Contents):
    """What to run, and where its files go: the results to `folder`, and the shards to `store`."""

    folder: Path
    store: Path

    @cached_property
    def tasks(self) -> dict[str, Task]:
        """All the tasks, by digest."""
        works = (work for plan in self.plans.values() for work in plan.work.values())
        return {task.digest: task for work in works for task in work.tasks}

    def shard_counts(self) -> dict[str, int]:
        """How many shards of each task the study may use, up to its budget."""
        return {
            task.digest: plan.sampling.rungs(task)[-1].stop
            for plan in self.plans.values()
            for work in plan.work.values()
            for task in work.tasks
        }


def find_store(setting: Path | None = None) -> Path:
    """The given folder, or else that of the environment, or else `results/shards`."""
    store = Path(setting or os.environ.get(STORE_VARIABLE) or RESULTS / "shards").expanduser()
    store = Path(os.path.abspath(store))
    if store.exists() and not store.is_dir():
        raise RelaylibError(f"the store {store} is a file. Name a folder.")
    return store.relative_to(Path.cwd()) if store.is_relative_to(Path.cwd()) else store


def _fits_file_system(name: str) -> bool:
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return False
    return True


def _check_name(name: str) -> None:
    objections = {
        "it is empty": not name.strip(),
        "it could leave the results folder or hide in it": name.startswith(".")
        or {*"/\\"} & {*name},
        "it is reserved for the store": name.casefold() == "shards",
        "it has control characters, or spaces at an end": not name.isprintable()
        or name != name.strip(),
        "file names cannot hold its letters in this locale": not _fits_file_system(name),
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
    return Study(folder=RESULTS / name, store=store, **vars(contents))


@one_blas_thread()
def load_study(
    path: Path | None, settings: Sequence[str] = (), config: Mapping[str, Any] | None = None
) -> Study:
    """Read and check a study. A mistake is reported with its file and line, or with its flag.

    Args:
        path: The study file. Without one, paths are relative to the working folder.
        settings: `key=value` words that are laid over the file.
        config: Keys from another workflow, which are laid over it in the same way.
    """
    document = Document.read(path) if path else None
    data = document.data if document else {}
    layers = [as_text(config), *parse_settings(settings)] if config else parse_settings(settings)
    for layer in layers if isinstance(data, dict) else ():
        data = overlaid(data, layer)
    try:
        return _build(path or Path("study"), data)
    except InputError as error:
        if document and not any(is_set_by(layer, error) for layer in layers):
            raise document.locate(error) from None
        origin = "--config" if settings else "the module's config"
        raise RelaylibError(f"{origin}: {error}") from None
