"""The store of shards: a folder for each task, named by its digest, with a file for each shard.

A shard at all of its task's points is `7.nc`. One at some of them is `7-<digest of those>.nc`, and
a later run may add a file for others. No file is ever changed.

Shards use NetCDF's classic format, which needs no file locks and is written as one block of bytes.
Whoever computes a shard writes the same bytes, so any number of runs can share a store.
"""

import hashlib
import json
import logging
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..._sampling.simulation import Simulator
from ..._sampling.tally import Tally
from ..._sampling.task import Task
from ..._util.code import digest
from ..._util.errors import RelaylibError
from ..._version import FORMAT_VERSION, VERSION
from .files import PARTIAL, write_bytes
from .netcdf import refuse_newer

_TASK_PATTERN = "[0-9a-f]{24}"
_NAME_PATTERN = r"(\d+)(?:-[0-9a-f]{24})?\.nc"
_POLL_S = 0.5


def shard_path(store: Path, task: str, name: str) -> str:
    """A string, because a large study has too many shards to afford `Path` objects."""
    return f"{store}/{task}/{name}"


def shard_number(name: str) -> int | None:
    """That of a file, if it is named as a shard."""
    match = re.fullmatch(_NAME_PATTERN, name)
    return int(match[1]) if match else None


def stored_files(store: Path) -> Iterator[Path]:
    """The shards in a store, and what killed jobs left. Nothing else there is ours."""
    ours = re.compile(
        rf"{_TASK_PATTERN}/({_NAME_PATTERN}|\.{_NAME_PATTERN}\.\w+{re.escape(PARTIAL)})"
    )
    return (path for path in store.glob("*/*") if ours.fullmatch(f"{path.parent.name}/{path.name}"))


class DamagedShardError(RelaylibError):
    """The file is not the shard that its path promises."""


def _checksum(tally: Tally, points: str) -> str:
    content = hashlib.sha256(f"{tally.task} {min(tally.parts)} {tally.samples}{points}".encode())
    for name, values in sorted(tally.means.items()):
        content.update(f"{name} {values.shape}".encode())
        content.update(np.asarray(values, dtype="<f8").tobytes())
    return content.hexdigest()


def write_shard(path: Path, tally: Tally, subject: dict[str, Any]) -> None:
    """Store the tally of one shard, with a description of what it is."""
    (shard,), points = tally.parts, json.dumps(tally.points)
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
            "points": points,
            "checksum": _checksum(tally, points),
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
            # Earlier releases name no points.
            parts, points = frozenset([int(file.shard)]), str(getattr(file, "points", ""))
            numbers = tuple(json.loads(points or "[0]"))
            tally = Tally(str(file.task), parts, int(file.samples), means, numbers)
            whole = file.checksum == _checksum(tally, points)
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
    """Reads and computes one task's shards.

    Attributes:
        used: The names of the files whose tallies it has given.
        damaged: The shards of which it has met a damaged file.
    """

    def __init__(self, store: Path, task: Task) -> None:
        self._store, self._task = store, task
        self.used: dict[str, None] = {}
        self.damaged: set[int] = set()

    def path(self, name: str) -> Path:
        """Where a file of this name is stored."""
        return Path(shard_path(self._store, self._task.digest, name))

    def listed(self) -> list[str]:
        """The names of all its shards, sound or not."""
        try:
            names = os.listdir(self.path(""))
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(name for name in names if shard_number(name) is not None)

    def names(self, shard: int) -> list[str]:
        """Those of one shard's files. Only a task that stops when it is precise has several."""
        if os.path.exists(shard_path(self._store, self._task.digest, f"{shard}.nc")):
            return [f"{shard}.nc"]
        return [n for n in self.listed() if n.startswith(f"{shard}-")] if self._task.growing else []

    def read(
        self, shard: int, points: Sequence[int], mend: bool = False
    ) -> tuple[list[Tally], list[int]]:
        """What is stored at these points, and the points that are missing.

        A damaged file counts as missing. With `mend`, it is also named and deleted.
        """
        stored = {}
        for name in self.names(shard):
            try:
                stored[name] = read_shard(self.path(name), self._task.digest, shard)
            except DamagedShardError as damage:
                self.damaged.add(shard)
                if mend:
                    logging.getLogger("relaylib").warning("%s Computing it again.", damage)
                    self.path(name).unlink(missing_ok=True)
        found, missing = [], list(points)
        # Draws come before bounds, and a bound serves any floor that is not below its own.
        for name, tally in sorted(stored.items(), key=lambda item: item[1].floor):
            own = set(tally.points).intersection(missing)
            if own and tally.floor <= self._task.floor:
                found.append(tally.take(sorted(own)))
                missing, self.used[name] = [point for point in missing if point not in own], None
        return found, missing

    def pause(self) -> None:
        """Give a slow file system a moment to show new files."""
        time.sleep(_POLL_S)
        # NFS remembers that a name was absent, until its folder is listed again.
        for folder in (self._store, self.path("")):
            with suppress(OSError):
                os.listdir(folder)

    def compute(
        self, simulator: Simulator, shard: int, points: Sequence[int], replace: bool = False
    ) -> list[Tally]:
        """Simulate it, and store it. Without `replace`, a file that appears meanwhile is kept.

        Another study may have merged that file already, and would take a new one for a change.
        """
        each = list(simulator.tallies(self._task, shard, points))
        kinds = [one for one in each if not one.floor], [one for one in each if one.floor]
        tallies = [Tally.joined(own) for own in kinds if own]
        for tally in tallies:
            is_whole = tally.points == self._task.points and not tally.floor
            name = (
                f"{shard}.nc" if is_whole else f"{shard}-{digest([tally.points, tally.floor])}.nc"
            )
            if replace or not self.path(name).exists():
                write_shard(self.path(name), tally, self._task.subject)
            self.used[name] = None
        return tallies

    def fetch(self, simulator: Simulator, shard: int, points: Sequence[int]) -> list[Tally]:
        """What is stored and sound, and new tallies for the other points."""
        found, missing = self.read(shard, points, mend=True)
        return found + self.compute(simulator, shard, missing) if missing else found
