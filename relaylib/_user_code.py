"""Loading a function from a user's file, and identifying the code that it depends on."""

import ast
import hashlib
import sys
import types
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ._code import code_digest, digest, imported_files, parse
from ._errors import RelaylibError, suggest

# With these a function can reach code that it does not name.
_REFLECTION = {"globals", "vars", "eval", "exec", "__import__", "__name__", "modules", "__dict__"}


def _names(node: ast.AST) -> set[str]:
    parts = list(ast.walk(node))
    attributes = {part.attr for part in parts if isinstance(part, ast.Attribute)}
    return {part.id for part in parts if isinstance(part, ast.Name)} | (attributes & _REFLECTION)


def _only_defines(statement: ast.stmt) -> set[str]:
    """The names that a statement binds, if it can have no other effect."""
    if isinstance(statement, ast.FunctionDef) and not statement.decorator_list:
        return {statement.name}
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        calls = any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(statement))
        if not calls and all(isinstance(target, ast.Name) for target in targets):
            return set().union(*map(_names, targets))
    return set()


def _is_main_block(statement: ast.stmt) -> bool:
    if not isinstance(statement, ast.If) or statement.orelse:
        return False
    return ast.unparse(statement.test) == "__name__ == '__main__'"


def _needed_part(tree: ast.Module, function: str) -> ast.Module:
    """The module without the plain functions and constants that `function` cannot reach."""
    body = [statement for statement in tree.body if not _is_main_block(statement)]
    needed = {function}
    while True:
        kept = [s for s in body if not _only_defines(s) or _only_defines(s) & needed]
        reached = needed.union(*map(_names, kept))
        if reached == needed:
            return ast.Module(body if needed & _REFLECTION else kept, [])
        needed = reached


def _imports(tree: ast.Module, path: Path) -> dict[Path, str]:
    """The code of the modules beside `path` that it imports, directly or not."""
    found: dict[Path, str] = {}
    todo = list(imported_files(ast.walk(tree), path, [path.parent]))
    while todo:
        other = todo.pop()
        if other not in found:
            module = parse(other.read_bytes())
            found[other] = code_digest(module)
            todo += imported_files(ast.walk(module), other, [path.parent])
    return found


def _execute(source: bytes, path: Path, helpers: Sequence[Path]) -> types.ModuleType:
    """Run the file afresh. A module or bytecode cached before an edit must not be used."""
    names = {helper.relative_to(path.parent).parts[0].removesuffix(".py") for helper in helpers}
    for name in [name for name in sys.modules if name.partition(".")[0] in names - {"relaylib"}]:
        del sys.modules[name]
    module = types.ModuleType(f"relaylib_user_{digest(str(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if helpers:
        # This stays, because the function may import its helpers only when it is called.
        sys.path.insert(0, str(path.parent))
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), module.__dict__)
    finally:
        sys.dont_write_bytecode = writes_bytecode
    return module


class Loaded(NamedTuple):
    """An object from a user's file, and a digest of the code and data that decide it."""

    value: Any
    code: str


def load(reference: str, folder: Path, depends_on: Sequence[Path] = ()) -> Loaded:
    """The object that "file.py:name" names. All paths are relative to `folder`."""
    file, _, name = reference.rpartition(":")
    name = name.strip()
    if not file or not name.isidentifier():
        raise RelaylibError(f'expected "file.py:function", but found "{reference}".')
    path = folder / Path(file).expanduser()
    try:
        source = path.read_bytes()
        tree = parse(source)
        needed = _needed_part(tree, name)
        files = [folder / file.expanduser() for file in depends_on]
        data = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]
        code = digest([code_digest(needed), sorted(_imports(needed, path).values()), data, name])
        module = _execute(source, path, list(_imports(tree, path)))
    except (Exception, SystemExit) as error:
        raise RelaylibError(f"cannot load {path}: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        functions = [s.name for s in tree.body if isinstance(s, ast.FunctionDef)]
        hint = suggest(name, functions) if functions else ""
        raise RelaylibError(f'{path} has no function "{name}". {hint}')
    return Loaded(getattr(module, name), code)
