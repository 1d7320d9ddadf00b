"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._util.inputs import Count, InputError

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# More than any one machine has cores, so surely a slip.
_MOST_WORKERS = 4096


def _quotas() -> Iterator[float]:
    """The cores' worth of time that its control group, and each group above that, is allowed."""
    for line in _MEMBERSHIP.read_text(errors="replace").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # Version 2.
            root, names = _CGROUPS, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            root, names = _CGROUPS / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            # A group with no quota has no file, or says "max" or -1.
            with suppress(OSError, ValueError):
                text = " ".join((root / folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period


def usable_cores() -> int:
    """Those that it may run on, or fewer if a container or a scheduler rations its time."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    with suppress(OSError, ValueError):
        limits += map(math.ceil, _quotas())
    return min(limits)


def parse_workers(value: Any) -> int:
    """The number of processes that the argument `workers` asks for."""
    try:
        count = Count(-1, _MOST_WORKERS).parse(value)
    except InputError:
        count = 0
    if count == 0:
        raise InputError(
            f"expected a number of processes from 1 to {_MOST_WORKERS}, or -1 for all usable "
            f"cores, but found {repr(value)[:40]}."
        )
    return usable_cores() if count == -1 else count
