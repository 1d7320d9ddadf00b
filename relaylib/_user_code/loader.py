"""Running a user's file, and identifying all that decides what it defines."""

import ast
import importlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, wraps
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from .._util.code import (
    code_digest,
    digest,
    file_digest,
    helpers_digest,
    imported_files,
    parse,
    statements,
)
from .._util.errors import RelaylibError, suggest
from .reach import looks_up_names, reachable
from .scope import Scope
from .watch import Reads, is_users


@dataclass(frozen=True, kw_only=True, eq=False)
class Loaded:
    """What a reference names.

    Attributes:
        defined: The object as the file defines it. Call it within `scope`.
        scope: Makes the file's own modules importable.
        files: A digest of its name, what it can reach of its file, what loading read, the
            declared files, and the parts of relaylib that it uses.
        code_used: What it can reach of its file, and the other Python files that it may use.
        whole_file: The syntax tree of its file.
        may_import: Whether its text shows a way to import after it has loaded.
        variables: A digest of the environment variables that loading read.
    """

    defined: Any
    scope: Scope
    files: str
    variables: str
    code_used: Mapping[Path, ast.Module]
    whole_file: ast.Module
    may_import: bool

    @property
    def needs_scope(self) -> bool:
        """Whether its functions may import, as far as its runs so far and its text show.

        Most do not. They can then run with no lock, and with the host's modules and path untouched.
        """
        return self.may_import or len(self.code_used) > 1 or self.scope.has_modules

    def files_with(self, later: Sequence[Path]) -> str:
        """As `files`, now that calls of it have read these too."""
        trees = _trees(later)
        helpers = helpers_digest({**self.code_used, **trees}) if trees else []
        whole = code_digest(self.whole_file) if any(map(looks_up_names, trees.values())) else ""
        return digest([self.files, _files_digest(later), helpers, whole])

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


def _files_digest(files: Iterable[Path]) -> str:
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


def _trees(files: Iterable[Path]) -> dict[Path, ast.Module]:
    """The syntax trees of the Python files among these."""
    trees = {}
    for file in files:
        # If a broken file is ever imported, Python will say so.
        with suppress(SyntaxError, ValueError):
            if file.suffix == ".py":
                trees[file] = parse(file.read_bytes(), str(file))
    return trees


def _named_imports(
    trees: Mapping[Path, ast.Module],
    roots: Sequence[Path],
    nodes: Callable[[ast.Module], Iterable[ast.AST]],
) -> list[Path]:
    """What the import statements among these nodes lead to, directly or not, if they run."""
    found: dict[Path, None] = {}
    todo = [(file, nodes(tree)) for file, tree in trees.items()]
    while todo:
        file, imports = todo.pop()
        for other in imported_files(imports, file, roots):
            if other not in found and (is_users(str(other)) or other.parent == file.parent):
                found[other] = None
                todo += [(other, statements(tree)) for tree in _trees([other]).values()]
    return list(found)


def _dependencies(
    path: Path, tree: ast.Module, name: str, read: Sequence[Path], roots: Sequence[Path]
) -> tuple[ast.Module, list[Path]]:
    """What `name` can reach of its file, and the files that were read or that it may import."""

    def others(part: ast.Module) -> list[Path]:
        return [*read, *_named_imports(_trees(read) | {path: part}, roots, _nodes_in_functions)]

    part = reachable(tree, name)
    files = others(part)
    if path in files or any(map(looks_up_names, _trees(files).values())):
        return tree, others(tree)
    return part, files


def _run(tree: ast.Module, path: Path, beside: set[str]) -> tuple[ModuleType, Scope, Reads]:
    name = f"relaylib_user_{digest(str(path))}"
    # From Python 3.15 on, a traceback through a module without a loader gives a warning.
    spec = spec_from_file_location(name, path, loader=SourceFileLoader(name, str(path)))
    assert spec is not None
    sys.modules[name] = module = module_from_spec(spec)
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
        named = _named_imports({path: tree}, [path.parent], statements)
        inside = (file.relative_to(path.parent) for file in named if path.parent in file.parents)
        beside = {file.parts[0].removesuffix(".py") for file in inside}
        module, scope, reads = _run(tree, path, beside)
        if any(new and file.exists() for file, new in reads.written.items()):
            # It may keep a table on disk. Every later load will read that, so this one must too.
            module, scope, reads = _run(tree, path, beside)
        part, others = _dependencies(path, tree, name, reads.files(), scope.folders)
        code_used = _trees([*others, *declared]) | {path: part}
        own = [name, code_digest(part), _files_digest(others), [*map(file_digest, declared)]]
        files = digest(own + helpers_digest(code_used))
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
        code_used=code_used,
        whole_file=tree,
        may_import=_may_import(tree),
        variables=digest(reads.variables()),
    )
