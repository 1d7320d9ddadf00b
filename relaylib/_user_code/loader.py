"""Running a user's file, and identifying all that decides what it defines."""

import ast
import importlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, wraps
from pathlib import Path
from types import ModuleType
from typing import Any

from .._code import (
    code_digest,
    digest,
    file_digest,
    helpers_digest,
    imported_files,
    parse,
    statements,
)
from .._errors import RelaylibError, suggest
from .scope import Scope
from .watch import Reads, is_users


@dataclass(frozen=True, kw_only=True, eq=False)
class Loaded:
    """What a reference names.

    Attributes:
        defined: The object as the file defines it. Call it within `scope`.
        scope: Makes the file's own modules importable.
        files: A digest of its name, its file, what loading read, the declared files, and the
            parts of relaylib that it uses.
        sources: Its file, and those that loading read or that it may import.
        may_import: Whether its text shows a way to import after it has loaded.
        variables: A digest of the environment variables that loading read.
    """

    defined: Any
    scope: Scope
    files: str
    variables: str
    sources: tuple[Path, ...]
    may_import: bool

    @property
    def needs_scope(self) -> bool:
        """Whether its functions may import, as far as its runs so far and its text show.

        Most do not. They can then run with no lock, and with the host's modules and path untouched.
        """
        other_code = any(file.suffix == ".py" for file in self.sources[1:])
        return self.may_import or other_code or self.scope.has_modules

    def helpers(self, later: Sequence[Path]) -> list[str]:
        """Digests of the parts of relaylib that it uses, now that it has read these files too."""
        return helpers_digest([*self.sources, *later]) if later else []

    @property
    def code(self) -> str:
        """Changes when the object may. It holds no path, so it is the same on every machine."""
        return digest([self.files, self.variables])

    @cached_property
    def value(self) -> Any:
        """The object. A function enters the scope by itself."""

        def in_scope(*arguments: Any, **keywords: Any) -> Any:
            with self.scope:
                return self.defined(*arguments, **keywords)

        return wraps(self.defined)(in_scope) if inspect.isfunction(self.defined) else self.defined


def files_digest(files: Iterable[Path]) -> str:
    """A digest of files by name and content. Those that share a name keep their order."""
    unique = {file.resolve(): file for file in files}.values()
    return digest([[file.name, file_digest(file)] for file in sorted(unique, key=lambda f: f.name)])


def _nodes_in_functions(tree: ast.Module) -> Iterable[ast.AST]:
    functions = (node for node in statements(tree) if isinstance(node, ast.FunctionDef))
    return (node for function in functions for node in statements(function))


def _may_import(tree: ast.Module) -> bool:
    """Whether a function in it has an import statement, or it names another way to import."""
    if any(isinstance(node, ast.Import | ast.ImportFrom) for node in _nodes_in_functions(tree)):
        return True
    names = (getattr(node, key, None) for node in ast.walk(tree) for key in ("id", "attr", "name"))
    return any(re.search("import|load|exec|eval|run_", str(name)) for name in names)


def _named_imports(
    files: Iterable[Path], roots: Sequence[Path], nodes: Callable[[ast.Module], Iterable[ast.AST]]
) -> list[Path]:
    """What the import statements among these nodes lead to, directly or not, if they run."""
    found: dict[Path, None] = {}
    todo = [(file, nodes) for file in files if file.suffix == ".py"]
    while todo:
        file, nodes = todo.pop()
        try:
            tree = parse(file.read_bytes(), str(file))
        except (SyntaxError, ValueError):
            continue  # If it is ever imported, Python will say so.
        for other in imported_files(nodes(tree), file, roots):
            if other not in found and (is_users(str(other)) or other.parent == file.parent):
                found[other] = None
                todo.append((other, statements))
    return list(found)


def _run(tree: ast.Module, path: Path, beside: set[str]) -> tuple[ModuleType, Scope, Reads]:
    module = ModuleType(f"relaylib_user_{digest(str(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    importlib.invalidate_caches()
    scope = Scope(path.parent, beside)
    with scope.watched() as reads:
        exec(compile(tree, str(path), "exec", dont_inherit=True), vars(module))
    return module, scope, reads


def fault_place(error: BaseException) -> str:
    """Where in the user's own code the error arose, as " at file, line n"."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if is_users(frame.filename)]
    return f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""


def split_reference(reference: object, folder: Path) -> tuple[Path, str]:
    """The file and the name in "file.py:name"."""
    file, _, name = str(reference).rpartition(":")
    if not file.strip() or not name.strip().isidentifier():
        raise RelaylibError(f'expected "file.py:function", but found "{reference}".')
    return (folder / Path(file.strip()).expanduser()).absolute(), name.strip()


def load(reference: str, folder: Path = Path(), depends_on: Sequence[Path] = ()) -> Loaded:
    """Run the file of "file.py:name" afresh. Paths are relative to `folder`."""
    path, name = split_reference(reference, folder)
    declared = tuple((folder / Path(file).expanduser()).absolute() for file in depends_on)
    for file in declared:
        if not file.is_file():
            raise RelaylibError(f"depends_on lists {file}, which is not a file.")
    try:
        tree = parse(path.read_bytes(), str(path))
        named = _named_imports([path], [path.parent], statements)
        inside = (file.relative_to(path.parent) for file in named if path.parent in file.parents)
        beside = {file.parts[0].removesuffix(".py") for file in inside}
        module, scope, reads = _run(tree, path, beside)
        if any(new and file.exists() for file, new in reads.written.items()):
            # It may keep a table on disk. Every later load will read that, so this one must too.
            module, scope, reads = _run(tree, path, beside)
        read = [file for file in reads.files() if file != path]
        later = _named_imports([path, *read], scope.folders, _nodes_in_functions)
        others = files_digest(file for file in read + later if file != path)
        sources = (path, *read, *later, *declared)
        own = [name, code_digest(tree), others, [*map(file_digest, declared)]]
        files = digest(own + helpers_digest(sources))
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}{fault_place(error)}: {error}"
        if isinstance(error, SyntaxError | ValueError) and re.search("null bytes|codec", cause):
            cause += ". Save the file as UTF-8."
        raise RelaylibError(f"cannot load {path}: {cause}") from error
    if name not in vars(module):
        known = [key for key, value in vars(module).items() if callable(value)]
        hint = suggest(name, known) if known else ""
        raise RelaylibError(f'{path} has no function "{name}". {hint}'.strip())
    return Loaded(
        defined=vars(module)[name],
        scope=scope,
        files=files,
        sources=sources,
        may_import=_may_import(tree),
        variables=digest(reads.variables()),
    )
