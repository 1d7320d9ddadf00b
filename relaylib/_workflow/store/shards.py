"""One job's tally as a NetCDF file.

Shards use the classic format, which needs no file locks and is written as one block of bytes.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..._sampling.tally import Tally
from ..._util.errors import RelaylibError
from ..._version import FORMAT_VERSION, VERSION
from .files import write_bytes
from .netcdf import refuse_newer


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
