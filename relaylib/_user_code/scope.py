"""The modules and search path of one user's file, kept apart from every other's.

Two files may each import a `helper` of their own, and a module that was imported before an edit
must not be used after it. So a file's modules are in `sys.modules` only while its code runs.
"""

import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from .watch import Reads, is_users, watching

_LOCK = threading.RLock()


def _place(module: Any) -> str:
    """A module's file or folder, found without waking one that loads lazily."""
    with suppress(AttributeError, KeyError, TypeError):
        names = object.__getattribute__(module, "__dict__")
        place = names.get("__file__") or next(iter(names.get("__path__", ())), None)
        if isinstance(place, str):
            return place
    return "<none>"


def users_modules() -> dict[str, ModuleType]:
    """The imported modules whose source is the user's own, by name."""
    places = ((name, module, _place(module)) for name, module in sys.modules.copy().items())
    return {
        name: module
        for name, module, place in places
        if place.endswith(".py") and is_users(place) and getattr(module, "__name__", "") == name
    }


class Scope:
    """A context in which a file's code runs as if Python had been started on that file.

    Args:
        folder: Where the file lies.
        beside: The modules there that it is known to import. These come before installed ones of
            the same name. Otherwise the folder is searched last, so that a stray `random.py` in
            it does no harm.
    """

    def __init__(self, folder: Path, beside: Collection[str]) -> None:
        self._beside = beside
        self._front, self._back = ([str(folder)], []) if beside else ([], [str(folder)])
        self._modules: dict[str, ModuleType] = {}
        self._foreign: set[str] = set()
        self._depth = 0

    @property
    def folders(self) -> list[Path]:
        """Its own folder, and those that its code has added to the search path."""
        return [Path(entry).absolute() for entry in self._front + self._back]

    @property
    def has_modules(self) -> bool:
        """Whether its code has imported any of the user's."""
        return bool(self._modules)

    def __enter__(self) -> None:
        _LOCK.acquire()
        self._depth += 1
        if self._depth == 1:
            self._path, self._bytecode = sys.path, sys.dont_write_bytecode
            self._covered = {
                name: sys.modules[name] for name in self._modules.keys() & sys.modules.keys()
            }
            sys.path, sys.dont_write_bytecode = self._front + sys.path + self._back, True
            sys.modules.update(self._modules)
            self._sizes = len(sys.modules), len(sys.path)

    def __exit__(self, *error: object) -> None:
        try:
            if self._depth == 1:
                if self._sizes != (len(sys.modules), len(sys.path)):
                    self._adopt()
                for name in self._modules:
                    sys.modules.pop(name, None)
                sys.modules.update(self._covered)
                sys.path, sys.dont_write_bytecode = self._path, self._bytecode
        finally:
            self._depth -= 1
            _LOCK.release()

    def _adopt(self) -> None:
        """Keep what the code has just imported, or added to the path."""
        imported = list(sys.modules.items())[self._sizes[0] :]
        self._modules |= {name: module for name, module in imported if self._owns(name, module)}
        usual = self._path
        start = next((i for i in range(len(sys.path)) if sys.path[i : i + len(usual)] == usual), 0)
        self._front, self._back = sys.path[:start], sys.path[start:]
        if self._back[: len(usual)] == usual:
            del self._back[: len(usual)]
        else:
            self._front, self._back = self._back, []

    def _owns(self, name: str, module: Any) -> bool:
        if name.startswith(("__", "relaylib_user_")):
            return False
        return name.partition(".")[0] in self._beside or is_users(_place(module))

    @contextmanager
    def watched(self) -> Iterator[Reads]:
        """Run in the scope and note what is read. Every module of the user's is imported afresh."""
        with _LOCK:
            modules = sys.modules.copy()  # Another thread may be importing.
            names = modules.keys() - self._foreign
            hidden = {name: modules[name] for name in names if self._owns(name, modules[name])}
            self._foreign |= names - hidden.keys()
            known = set(self._modules)
            for name in hidden:
                sys.modules.pop(name, None)
            try:
                with self, watching() as reads:
                    yield reads
            finally:
                sys.modules.update(hidden)
            # Python opens compiled modules unseen.
            for name in sorted(self._modules.keys() - known):
                reads.opened[Path(_place(self._modules[name])).absolute()] = None
