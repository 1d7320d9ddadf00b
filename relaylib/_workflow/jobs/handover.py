"""Handing the planner's objects to its jobs, so that a study is loaded and planned only once.

The files are pickles that a run writes for itself and deletes when it ends. None is ever read from
the store, which is shared.
"""

import hashlib
import io
import pickle
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._sampling.task import Task
from ..._util.code import PACKAGE
from ..._util.errors import RelaylibError
from ..store.files import atomically, write_bytes

# A larger array, such as a trace's readings, is stored once, however many jobs read it.
_SHARED_BYTES = 1 << 16


class CodeChangedError(RelaylibError):
    """A job would not compute what was planned."""

    def __init__(self) -> None:
        super().__init__("the code changed during the run. Run again.")


@cache
def fingerprint() -> bytes:
    """Changes with any byte of the package. Far quicker than the digests, which it spares jobs."""
    files = sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.jinja")])
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).digest()


def check_tasks(tasks: Iterable[Task]) -> None:
    """Refuse tasks whose digests the present code would not give."""
    if any(replace(task).digest != task.digest for task in tasks):
        raise CodeChangedError


class Handover:
    """Writes files into one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # The arrays are held, so that no other can take the same id.
        self._arrays: dict[int, tuple[str, object]] = {}

    def _file_of(self, value: object) -> str | None:
        if type(value) is not np.ndarray or value.nbytes < _SHARED_BYTES or value.dtype == object:
            return None
        if id(value) not in self._arrays:
            name = f"array-{len(self._arrays)}.npy"
            with atomically(self._folder / name) as partial, partial.open("wb") as file:
                np.save(file, value)
            self._arrays[id(value)] = name, value
        return self._arrays[id(value)][0]

    def write(self, name: str, value: Any) -> None:
        """Store the value for `load`."""

        class Pickler(pickle.Pickler):
            persistent_id = staticmethod(self._file_of)

        file = io.BytesIO()
        file.write(fingerprint())
        Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
        write_bytes(self._folder / name, file.getvalue())


def load(path: Path) -> tuple[Any, bool]:
    """The value, and whether the package is byte for byte the one that stored it."""

    class Unpickler(pickle.Unpickler):
        persistent_load = staticmethod(cache(lambda name: np.load(path.with_name(name))))

    if not path.exists():
        raise RelaylibError("the run that started this job has ended. Run again.")
    with path.open("rb") as file:
        same_code = file.read(len(fingerprint())) == fingerprint()
        try:
            return Unpickler(file).load(), same_code
        except (AttributeError, ImportError):
            if same_code:
                raise
            raise CodeChangedError from None
