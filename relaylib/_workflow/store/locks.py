"""Locks that the system frees when their process ends, however it ends."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import lock_descriptor

from ..._util.errors import RelaylibError

# What file systems answer that have no locks: Lustre without `flock`, NFS without its daemon, FUSE.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL}
_claimed: set[Path] = set()


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[bool]:
    """Hold a lock on the file. Yields False, and holds nothing, on a file system without locks."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        # Let all who can write to the folder take the lock, whatever the first one's umask.
        with suppress(OSError):
            path.chmod(0o666)
        try:
            if not lock_descriptor(descriptor, blocking=wait):
                raise BlockingIOError
            held = True
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            held = False
        yield held
    finally:
        os.close(descriptor)


@contextmanager
def claim(folder: Path) -> Iterator[bool]:
    """Take the folder for this process, which may run several studies in it. Yields as `locked`."""
    place = folder.resolve()
    if place in _claimed:
        yield True
        return
    with ExitStack() as stack:
        try:
            held = stack.enter_context(locked(folder / ".lock", wait=False))
        except BlockingIOError:
            raise RelaylibError(
                f"another relaylib run is using {folder}. Wait for it to end and try again: its "
                "shards will be reused. No unlocking is ever needed."
            ) from None
        except OSError as error:
            raise RelaylibError(f"cannot write to {folder}: {error.strerror}.") from None
        _claimed.add(place)
        stack.callback(_claimed.remove, place)
        yield held
