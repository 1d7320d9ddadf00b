"""Opening a NetCDF file from any thread and on any file system, and refusing newer formats."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..._util.errors import RelaylibError
from ..._util.guest import ONE_THREAD
from ..._version import FORMAT_VERSION

_PLUGINS = "HDF5_PLUGIN_PATH"
_host_names_plugins = _PLUGINS in os.environ

import netCDF4  # noqa: E402

# The import sets this variable. A release that keeps a list of its own has no more need of it.
if not _host_names_plugins and getattr(netCDF4, "__has_plugin_path__", False):
    netCDF4.get_plugin_path()
    os.environ.pop(_PLUGINS, None)


@contextmanager
def opened(path: Path) -> Iterator[netCDF4.Dataset]:
    """Read from a copy in memory, since HDF5's file locks fail on some cluster file systems."""
    content = path.read_bytes()
    if content.startswith(b"CDF"):
        # The classic format's header is read in blocks, and in memory none may pass the end.
        content += bytes(len(content) + io.DEFAULT_BUFFER_SIZE)
    with ONE_THREAD:
        file = netCDF4.Dataset("copy", memory=content)
        try:
            yield file
        finally:
            if file.isopen():
                file.close()


def refuse_newer(path: Path, version: int) -> None:
    """A file from a later release is never read, replaced or taken for damaged."""
    if version > FORMAT_VERSION:
        raise RelaylibError(
            f"{path} has format version {version}, which is newer than this relaylib reads "
            f"({FORMAT_VERSION}). Upgrade relaylib."
        )


def refuse_newer_file(path: Path) -> None:
    """The same for a file that is about to be replaced. A damaged one may go."""
    version = 0
    with (
        suppress(OSError, RuntimeError, AttributeError, TypeError, ValueError),
        opened(path) as file,
    ):
        version = int(file.format_version)
    refuse_newer(path, version)
