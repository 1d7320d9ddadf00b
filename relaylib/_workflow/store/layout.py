"""Where shards live, and which of them can go."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from ..._util.errors import RelaylibError
from .files import PARTIAL

RESULTS = Path("results")
STORE_VARIABLE = "RELAYLIB_STORE"
TASK_PATTERN = "[0-9a-f]{24}"


def find_store(setting: Path | None = None) -> Path:
    """The given folder, or else that of the environment, or else `results/shards`."""
    store = Path(setting or os.environ.get(STORE_VARIABLE) or RESULTS / "shards").expanduser()
    store = Path(os.path.abspath(store))
    if store.exists() and not store.is_dir():
        raise RelaylibError(f"the store {store} is a file. Name a folder.")
    return store.relative_to(Path.cwd()) if store.is_relative_to(Path.cwd()) else store


def shard_path(store: Path, task: str, shard: int | str) -> str:
    """A string, because a large study has too many shards to afford `Path` objects."""
    return f"{store}/{task}/{shard}.nc"


def stored_files(store: Path) -> Iterator[Path]:
    """The shards in a store, and what killed jobs left. Nothing else there is ours."""
    ours = re.compile(rf"{TASK_PATTERN}/(\d+\.nc|\.\d+\.nc\.\w+{re.escape(PARTIAL)})")
    return (path for path in store.glob("*/*") if ours.fullmatch(f"{path.parent.name}/{path.name}"))
