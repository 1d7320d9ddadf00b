"""Merged results as NetCDF files."""

import os
from pathlib import Path

import xarray as xr

from .._errors import RelaylibError
from .files import atomically, refuse_newer


def write_dataset(path: Path, dataset: xr.Dataset) -> None:
    """Store a result atomically."""
    with atomically(path) as partial:
        dataset.to_netcdf(partial, engine="netcdf4")


def open_dataset(path: str | os.PathLike[str]) -> xr.Dataset:
    """Load a stored result, whichever release wrote it. One of a newer format is refused."""
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
    except (OSError, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise RelaylibError(
            f"cannot open {path}: {reason}. If a run made it, delete it and run again."
        ) from None
    if "format_version" not in dataset.attrs:
        raise RelaylibError(f"{path} is not a relaylib result: it has no format version.")
    refuse_newer(Path(path), int(dataset.attrs["format_version"]))
    return dataset
