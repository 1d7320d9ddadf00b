"""One task's shards in a store."""

import copy
import logging
import os
import time
from contextlib import suppress
from pathlib import Path

from ..._sampling.tally import Tally
from ..._sampling.task import Task
from .layout import shard_path
from .shards import DamagedShardError, read_shard, write_shard

_POLL_S = 0.5


class Shelf:
    """Reads and computes them. The task's pilot is run at most once, and freed with the shelf."""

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

    def compute(self, shard: int) -> Tally:
        """Simulate it, and store it."""
        tally = self._task.run(shard)
        write_shard(self.path(shard), tally, self._task.subject)
        return tally

    def fetch(self, shard: int) -> Tally:
        """The stored tally if it is sound, or else a new one."""
        if self.has(shard):
            try:
                return self.read(shard)
            except DamagedShardError as damage:
                logging.getLogger("relaylib").warning("%s Computing it again.", damage)
        return self.compute(shard)
