"""Merged results as NetCDF files."""

import os
from pathlib import Path

import xarray as xr

from ..._util.errors import RelaylibError
from .files import atomically
from .netcdf import opened, refuse_newer


def write_dataset(path: Path, dataset: xr.Dataset) -> None:
    """Store a result atomically."""
    with atomically(path) as partial:
        dataset.to_netcdf(partial, engine="netcdf4")


def open_dataset(path: str | os.PathLike[str]) -> xr.Dataset:
    """Load a stored result, whichever release wrote it. One of a newer format is refused."""
    try:
        with opened(Path(path).expanduser()) as file:
            dataset = xr.load_dataset(xr.backends.NetCDF4DataStore(file))  # type: ignore[no-untyped-call]
    except (OSError, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise RelaylibError(
            f"cannot open {path}: {reason}. If a run made it, delete it and run again."
        ) from None
    if "format_version" not in dataset.attrs:
        raise RelaylibError(f"{path} is not a relaylib result: it has no format version.")
    refuse_newer(Path(path), int(dataset.attrs["format_version"]))
    dataset.encoding["source"] = os.path.abspath(os.path.expanduser(path))
    return dataset
