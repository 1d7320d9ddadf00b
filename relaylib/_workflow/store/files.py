"""Writing a file so that it is either whole or absent."""

import errno
import glob
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._util.errors import RelaylibError

PARTIAL = ".partial"


def _why_unwritten(error: Exception, partial: Path) -> Exception:
    """The NetCDF library hides the system's error. Writing a little more brings it back."""
    try:
        with partial.open("ab") as file:
            file.write(bytes(1 << 20))
            os.fsync(file.fileno())
    except OSError as cause:
        return cause
    return error


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yields a name to write to, which becomes `path` once the data is on disk."""
    partial = path.with_name(f".{path.name}.{os.urandom(6).hex()}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except (OSError, RuntimeError) as error:
        cause = _why_unwritten(error, partial) if partial.exists() else error
        reason = getattr(cause, "strerror", None) or str(cause)
        if getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            reason = f"the disk is full or over a quota ({reason}). Free some space and run again"
        raise RelaylibError(f"cannot write {path}: {reason}. Finished shards are kept.") from error
    finally:
        if partial.exists():
            partial.unlink()


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    """Write a whole file atomically."""
    with atomically(path) as partial:
        partial.write_bytes(content)


def refuse_unspellable(folder: Path) -> None:
    """The NetCDF library opens a file only if the locale can spell its whole path."""
    try:
        os.path.abspath(folder).encode(sys.getfilesystemencoding())
    except UnicodeEncodeError:
        raise RelaylibError(
            f"this locale cannot spell the path {os.path.abspath(folder)}. Set PYTHONUTF8=1, or "
            "use a folder with a plain name."
        ) from None


def delete_partials(paths: Iterable[Path]) -> None:
    """Delete what killed jobs left of these files. No other job may be writing them."""
    for path in paths:
        for partial in path.parent.glob(f".{glob.escape(path.name)}.*{PARTIAL}"):
            partial.unlink(missing_ok=True)
