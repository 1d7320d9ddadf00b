"""Digests of source code that ignore its layout, comments and docstrings."""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parent


def digest(value: Any) -> str:
    """A short, stable digest of plain data."""
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _drop_docstrings(node: Any) -> None:
    node.body = [
        part
        for part in node.body
        if not (isinstance(part, ast.Expr) and isinstance(part.value, ast.Constant))
    ]
    for part in node.body:
        if isinstance(part, ast.FunctionDef | ast.ClassDef):
            _drop_docstrings(part)


def parse(source: bytes, filename: str) -> ast.Module:
    """The syntax tree, without docstrings."""
    tree = ast.parse(source, filename)
    _drop_docstrings(tree)
    return tree


def imported_files(tree: ast.Module, path: Path, root: Path | None) -> Iterator[Path]:
    """The files that a module imports: relatively, or by name from under `root`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            base, names = root, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1] if node.level else root
            module = node.module or ""
            names = [module, *(f"{module}.{alias.name}" for alias in node.names)]
        else:
            continue
        for name in names if base else []:
            assert base is not None
            stem = base.joinpath(*name.split("."))
            found = [stem.parent / f"{stem.name}.py", stem / "__init__.py"]
            if root:  # Python also runs the packages above a user's module.
                found += [up / "__init__.py" for up in stem.parents if root in up.parents]
            yield from filter(Path.is_file, found)


@cache
def numerics_fingerprint() -> str:
    """Changes with any byte of the code that shards run. Far quicker than `module_digest`."""
    patterns = ("_*.py", "_channels/*.py", "_sampling/*.py", "_schemes/*.py")
    paths = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    return hashlib.sha256(b"".join(map(Path.read_bytes, paths))).hexdigest()[:24]


@cache
def _module(path: Path) -> tuple[str, tuple[Path, ...]]:
    tree = parse(path.read_bytes(), str(path))
    return digest(ast.unparse(tree)), tuple(imported_files(tree, path, None))


@cache
def module_digest(*modules: str) -> str:
    """A digest of these modules of the package, and of all that they import from it.

    A subpackage's `__init__` is only a registry, so it is not followed: through it, every scheme
    would depend on every other.
    """
    todo = [PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py") for name in modules]
    found: dict[Path, str] = {}
    while todo:
        path = todo.pop()
        if path not in found and path.name not in ("__init__.py", "_errors.py"):
            found[path], imports = _module(path)
            todo += imports
    return digest(sorted(found.values()))
