"""Noting the files and environment variables that a user's code reads while it runs.

Without this, an edited table or setting would be served the old numbers. It takes two hooks, used
only for code on file. `os.environ` is amended while the code is watched. An audit hook is the only
way to see every file that is opened; Python cannot remove one, so it does nothing between watches.
"""

import os
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from .._util.code import PACKAGE

# What is read below these describes the machine, and must not split a store between machines.
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/etc/", "/usr/lib/", "/usr/share/", "/System/")
_MACHINE_VARIABLES = re.compile(
    r"(SLURM|PBS|LSB|SGE|SNAKEMAKE|RELAYLIB|CONDA|CUDA|OMP|MKL|NUMBA|NPY|XDG|LC|SSH)_.*"
    r"|PYTHON.*|MPL.*|.*_THREADS|HOME|HOSTNAME|USER|LOGNAME|PWD|TMPDIR|DISPLAY|TERM|LANG|SHELL"
)
# These read fonts, caches and source lines for themselves, and only the first time.
_HOUSEKEEPERS = frozenset({"linecache", "matplotlib", "numba"})


@cache
def _installed_folders() -> tuple[Path, ...]:
    standard = (Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib"))
    return tuple(path.resolve() for path in (*standard, PACKAGE, Path(np.__file__).parents[1]))


@cache
def is_users(file: str) -> bool:
    """Whether this file is the user's own, and no part of Python or of an installed package."""
    if file.startswith("<") or "site-packages" in file or "dist-packages" in file:
        return False
    return not any(map(Path(file).resolve().is_relative_to, _installed_folders()))


@dataclass(eq=False)
class Reads:
    """What the code has read so far.

    Attributes:
        opened: Files opened for reading, in order.
        written: Files opened for writing, and whether each was new.
        names: Environment variables asked for by name.
        listed: Whether it went through the whole environment, after which names mean nothing.
    """

    opened: dict[Path, None] = field(default_factory=dict)
    written: dict[Path, bool] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)
    listed: bool = False

    def files(self) -> list[Path]:
        """Those that are inputs: not the code's own logs and scratch files."""
        return [path for path in self.opened if path not in self.written and path.is_file()]

    def variables(self) -> dict[str, str]:
        """Those that are set. A path is left out: what is read there counts, not where it lies."""
        values = {name: os.environ.get(name) for name in sorted(self.names)}
        return {
            name: value
            for name, value in values.items()
            if value is not None and not (os.path.isabs(value) or os.path.isdir(value))
            if not _MACHINE_VARIABLES.fullmatch(name)
        }


_watching: list[Reads] = []


def _callers(frame: FrameType | None) -> Iterator[tuple[str, bool]]:
    """Back to the user's code, each caller's package, and whether that is being imported."""
    while frame and not is_users(frame.f_code.co_filename):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package.startswith("relaylib_user_"):
            return
        yield package, frame.f_code.co_name == "<module>"
        frame = frame.f_back


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watching or event not in ("open", "sqlite3.connect", "ctypes.dlopen"):
        return
    if not isinstance(arguments[0], str | bytes | os.PathLike):
        return
    file = os.path.abspath(os.fsdecode(arguments[0]))
    if file.startswith(_SYSTEM_FOLDERS) or not is_users(file):
        return
    with suppress(ValueError):
        if is_users(source_from_cache(file)):
            # Python trusts bytecode after an edit of equal size in the same second.
            raise FileNotFoundError(file)
        return
    callers = _callers(sys._getframe(1))
    if any(importing or package in _HOUSEKEEPERS for package, importing in callers):
        return
    for reads in _watching:
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_CREAT):
            reads.written.setdefault(Path(file), not os.path.exists(file))
        else:
            reads.opened[Path(file)] = None


def _watches_of_lookup() -> list[Reads]:
    """A library's own look-ups do not count: whether it makes them depends on what ran before."""
    direct = all(package in ("os", "collections") for package, _ in _callers(sys._getframe(2)))
    return _watching if direct else []


class _WatchedEnvironment(os._Environ[str]):
    def __getitem__(self, name: str) -> str:
        for reads in _watches_of_lookup():
            if not reads.listed:
                reads.names.add(name)
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:
        for reads in _watches_of_lookup():
            reads.listed = True
        return super().__iter__()


@cache
def _listen() -> None:
    _installed_folders()
    sys.addaudithook(_on_event)


@contextmanager
def watching() -> Iterator[Reads]:
    """Note what is read meanwhile. What compiled code opens by itself is not seen."""
    _listen()
    usual = type(os.environ)
    _watching.append(reads := Reads())
    with suppress(TypeError):  # It may have been replaced by a plain mapping.
        os.environ.__class__ = _WatchedEnvironment
    try:
        yield reads
    finally:
        with suppress(TypeError):
            os.environ.__class__ = usual
        _watching.remove(reads)
