"""Locks that the system frees when their process ends, however it ends."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import lock_descriptor

from ..._util.errors import RelaylibError

LOCK = ".lock"
# What file systems answer that have no locks: Lustre without `flock`, NFS without its daemon, FUSE.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL}


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        # Let all who can write to the folder take the lock, whatever the first one's umask.
        with suppress(OSError):
            path.chmod(0o666)
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[bool]:
    """Hold a lock on the file. Yields False, and holds nothing, on a file system without locks."""
    with _opened(path) as descriptor:
        try:
            if not lock_descriptor(descriptor, blocking=wait):
                raise BlockingIOError
            held = True
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            held = False
        yield held


@contextmanager
def claim(folder: Path) -> Iterator[bool]:
    """Take the folder for this process alone, or refuse if it is in use. Yields as `locked`."""
    with ExitStack() as stack:
        try:
            held = stack.enter_context(locked(folder / LOCK, wait=False))
        except BlockingIOError:
            raise RelaylibError(
                f"another relaylib run is using {folder}. Wait for it to end and try again. No "
                "unlocking is ever needed."
            ) from None
        except OSError as error:
            raise RelaylibError(f"cannot write to {folder}: {error.strerror}.") from None
        yield held


@contextmanager
def sharing(store: Path) -> Iterator[None]:
    """Use a store beside any other jobs, but not while it is claimed for pruning."""
    with ExitStack() as stack:
        # Without the lock, the worst that pruning can do is to have a shard computed again.
        with suppress(OSError, ImportError):
            import fcntl

            fcntl.flock(stack.enter_context(_opened(store / LOCK)), fcntl.LOCK_SH)
        yield
