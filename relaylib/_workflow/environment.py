"""Making a process safe from the terminal, notebook or home folder that it was started with."""

import io
import os
import shutil
import sys
from pathlib import Path

# Stands in for the user's cache folder, where that cannot be written.
_SPARE_CACHE = Path(".snakemake", "cache")


def _is_writable(folder: Path) -> bool:
    """Whether the folder can be written to, or made."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.exists(path)), folder)
    # Pseudo file systems such as /proc tell root that it may write. They have no size.
    usable = nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
    return usable and shutil.disk_usage(nearest).total > 0


def _home(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or os.path.expanduser(default))


def spare_the_home_folder() -> None:
    """Snakemake stops if it cannot write its cache, and Matplotlib complains in every job."""
    cache = _home("XDG_CACHE_HOME", "~/.cache")
    if not (_is_writable(cache / "snakemake") and _is_writable(cache / "matplotlib")):
        os.environ["XDG_CACHE_HOME"] = str(_SPARE_CACHE.absolute())
    if not _is_writable(_home("XDG_CONFIG_HOME", "~/.config") / "matplotlib"):
        os.environ.setdefault("MPLCONFIGDIR", str(_SPARE_CACHE.absolute() / "matplotlib"))


def escape_unprintable() -> None:
    """Print a letter that the terminal lacks as an escape, such as \\u03c9."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")


def prepare_process() -> None:
    """For a process that loads a study or runs a job."""
    escape_unprintable()
    spare_the_home_folder()
    # A notebook names a backend that only it can import.
    os.environ["MPLBACKEND"] = "agg"


def no_environment(wildcards: object) -> None:
    """For a rule's `conda:`. Jobs take the planner's objects, so they run in its own Python."""
