"""The store of shards: a folder for each task, named by its digest, with a file for each shard.

Shards use NetCDF's classic format, which needs no file locks and is written as one block of bytes.
Whoever computes a shard writes the same bytes, so any number of runs can share a store.
"""

import copy
import hashlib
import json
import logging
import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..._sampling.tally import Tally
from ..._sampling.task import Task
from ..._util.errors import RelaylibError
from ..._version import FORMAT_VERSION, VERSION
from .files import PARTIAL, write_bytes
from .netcdf import refuse_newer

_TASK_PATTERN = "[0-9a-f]{24}"
_POLL_S = 0.5


def shard_path(store: Path, task: str, shard: int | str) -> str:
    """A string, because a large study has too many shards to afford `Path` objects."""
    return f"{store}/{task}/{shard}.nc"


def stored_files(store: Path) -> Iterator[Path]:
    """The shards in a store, and what killed jobs left. Nothing else there is ours."""
    ours = re.compile(rf"{_TASK_PATTERN}/(\d+\.nc|\.\d+\.nc\.\w+{re.escape(PARTIAL)})")
    return (path for path in store.glob("*/*") if ours.fullmatch(f"{path.parent.name}/{path.name}"))


class DamagedShardError(RelaylibError):
    """The file is not the shard that its path promises."""


def _checksum(tally: Tally) -> str:
    content = hashlib.sha256(f"{tally.task} {min(tally.parts)} {tally.samples}".encode())
    for name, values in sorted(tally.means.items()):
        content.update(f"{name} {values.shape}".encode())
        content.update(np.asarray(values, dtype="<f8").tobytes())
    return content.hexdigest()


def write_shard(path: Path, tally: Tally, subject: dict[str, Any]) -> None:
    """Store the tally of one shard, with a description of what it is."""
    (shard,) = tally.parts
    file = netCDF4.Dataset(path.name, "w", format="NETCDF3_64BIT_OFFSET", memory=1)
    file.setncatts(
        {
            "format_version": FORMAT_VERSION,
            "relaylib_version": VERSION,
            "task": tally.task,
            "shard": shard,
            # The classic format has no 64-bit integers.
            "samples": float(tally.samples),
            "subject": json.dumps(subject),
            "checksum": _checksum(tally),
        }
    )
    for name, values in tally.means.items():
        dimensions = ("replicate" if len(values) > 1 else "shared", f"{name}_point")
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in file.dimensions:
                file.createDimension(dimension, size)
        file.createVariable(name, "f8", dimensions)[:] = values
    write_bytes(path, file.close())


def read_shard(path: Path, task: str, shard: int) -> Tally:
    """The tally, if the file is whole and is this shard of this task."""
    try:
        with netCDF4.Dataset(path) as file:
            refuse_newer(path, int(file.format_version))
            file.set_auto_maskandscale(False)
            if sum(variable.size for variable in file.variables.values()) > path.stat().st_size:
                raise EOFError
            means = {name: variable[:] for name, variable in file.variables.items()}
            tally = Tally(str(file.task), frozenset([int(file.shard)]), int(file.samples), means)
            whole = file.checksum == _checksum(tally)
    except RelaylibError:
        raise
    except PermissionError:
        raise RelaylibError(f"cannot read {path}: permission denied.") from None
    except Exception:  # Arbitrary bytes fail in arbitrary ways.
        raise DamagedShardError(f"{path} is damaged: it does not open as a shard.") from None
    if not whole:
        raise DamagedShardError(f"{path} is damaged: its checksum does not match.")
    if (tally.task, tally.parts) != (task, frozenset([shard])):
        raise DamagedShardError(
            f"{path} is foreign: it holds shard {min(tally.parts)} of task {tally.task}."
        )
    return tally


class ShardStore:
    """Reads and computes one task's shards. Its pilot runs at most once, and is freed with this."""

    def __init__(self, store: Path, task: Task) -> None:
        self._store, self._task = store, copy.copy(task)

    def path(self, shard: int) -> Path:
        """Where it is stored."""
        return Path(shard_path(self._store, self._task.digest, shard))

    def has(self, shard: int) -> bool:
        """Whether there is a file, sound or not."""
        return os.path.exists(self.path(shard))

    def wait_for(self, shard: int, deadline: float) -> bool:
        """Whether there is a file by that time on the monotonic clock."""
        while not self.has(shard) and time.monotonic() < deadline:
            time.sleep(_POLL_S)
            # NFS remembers that a name was absent, until its folder is listed again.
            for folder in (self._store, self.path(shard).parent):
                with suppress(OSError):
                    os.listdir(folder)
        return self.has(shard)

    def read(self, shard: int) -> Tally:
        """The stored tally. Raises `DamagedShardError` if the file is not that."""
        return read_shard(self.path(shard), self._task.digest, shard)

    def compute(self, shard: int, replace: bool = False) -> Tally:
        """Simulate it, and store it. Without `replace`, a file that appears meanwhile is kept.

        Another study may have merged that file already, and would take a new one for a change.
        """
        tally = self._task.run(shard)
        if replace or not self.has(shard):
            write_shard(self.path(shard), tally, self._task.subject)
        return tally

    def fetch(self, shard: int) -> Tally:
        """The stored tally if it is sound, or else a new one."""
        if self.has(shard):
            try:
                return self.read(shard)
            except DamagedShardError as damage:
                logging.getLogger("relaylib").warning("%s Computing it again.", damage)
                return self.compute(shard, replace=True)
        return self.compute(shard)
