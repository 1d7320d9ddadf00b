"""The one digest of code, ours and users'. It ignores layout, comments and docstrings."""

import ast
import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from itertools import accumulate, product
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]

_NO_MATHEMATICS = [PACKAGE / name for name in ("__init__.py", "_util/errors.py", "_util/code.py")]
# Fields that say how a thing was typed, or that follow from its place in the tree.
_LAYOUT_FIELDS = frozenset({"kind", "type_comment", "type_ignores", "ctx"})


def digest(value: Any) -> str:
    """A short, stable digest of plain data."""
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _text_parts(node: Any) -> list[Any]:
    """An f-string's pieces. Python versions differ in where they cut its plain text."""
    parts: list[Any] = [""]
    pieces: list[Any] = node.values if isinstance(node, ast.JoinedStr) else [node]
    for piece in pieces:
        if not isinstance(piece, ast.Constant):
            parts += [piece, ""]
        else:
            parts[-1] += piece.value
    return parts


@cache
def _fields(kind: type) -> tuple[str, ...]:
    return tuple(sorted({*getattr(kind, "_fields", ())} - _LAYOUT_FIELDS))


def _words(tree: ast.AST) -> list[str]:
    """The tree, spelt out alike by every Python, which `ast.dump` and `ast.unparse` do not do.

    Empty fields are left out, since newer versions add some. A loop, because a long formula
    is deeper than Python may recurse.
    """
    words: list[str] = []
    todo: list[Any] = [tree]
    for node in todo:
        kind: Any = type(node)
        if kind is ast.Name:
            words.append(f"${node.id}")
        elif kind is ast.Constant:
            words.append(hex(node.value) if type(node.value) is int else ascii(node.value))
        elif kind is list:
            kept = [p for p in node if type(p) is not ast.Expr or type(p.value) is not ast.Constant]
            words.append(f"[{len(kept)}")
            todo += kept
        elif kind is ast.JoinedStr:
            words.append("text")
            todo.append(_text_parts(node))
        elif isinstance(node, ast.AST):
            words.append(kind.__name__)
            for name in _fields(kind):
                # In a pattern, False differs from None.
                if (value := getattr(node, name, None)) or value is False:
                    words.append(name)
                    todo.append(_text_parts(value) if name == "format_spec" else value)
        else:
            words.append(ascii(node))
    return words


def statements(node: ast.AST) -> Iterator[ast.AST]:
    """Every statement in it, at any depth. Far quicker than a walk over the expressions too."""
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for part in getattr(node, block, ()):
            yield part
            yield from statements(part)


@lru_cache(maxsize=32)
def parse(source: bytes, file: str = "<source>") -> ast.Module:
    """The syntax tree, which must not be changed. Python warns of doubtful code only once."""
    return ast.parse(source, file)


def code_digest(tree: ast.Module) -> str:
    r"""A digest of what the code does.

    >>> code_digest(parse(b"x = (1)  # one")) == code_digest(parse(b'"Doc."\nx=1'))
    True
    """
    return digest(" ".join(_words(tree)))


def file_digest(path: Path) -> str:
    """A digest of a file: as code if it is Python, and else of its bytes."""
    if path.suffix == ".py":
        try:
            return code_digest(parse(path.read_bytes(), str(path)))
        except (SyntaxError, ValueError):
            pass
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


def imported_files(nodes: Iterable[ast.AST], path: Path, roots: Iterable[Path]) -> Iterator[Path]:
    """The files that these nodes of `path` import: relatively, or by name from under a root."""
    for node in nodes:
        if isinstance(node, ast.Import):
            bases, names = roots, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            bases = path.parents[node.level - 1 : node.level] if node.level else roots
            module = node.module or ""
            names = [module, *(f"{module}.{alias.name}" for alias in node.names)]
        else:
            continue
        for base, name in product(bases, names):
            stems = [*accumulate(filter(None, name.split(".")), os.path.join, initial=str(base))]
            packages = (os.path.join(stem, "__init__.py") for stem in stems[1:] or stems)
            files = [*packages, f"{stems[-1]}.py"] if name else packages
            yield from map(Path, filter(os.path.isfile, files))


@cache
def _module(path: Path) -> tuple[str, tuple[Path, ...]]:
    """A digest of our own module, and its imports, but for errors' words and mere types."""
    tree = ast.parse(path.read_bytes())
    for node in statements(tree):
        if isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
            node.exc.args = []
        elif isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
            node.body = []
    return code_digest(tree), tuple(imported_files(statements(tree), path, ()))


def _digest_with_imports(todo: list[Path], registries: bool) -> str:
    found: dict[Path, str] = {}
    while todo:
        path = todo.pop()
        if path in found or path in _NO_MATHEMATICS:
            continue
        if registries or path.name != "__init__.py":
            found[path], imports = _module(path)
            todo += imports
    return digest(sorted(found.values()))


@cache
def module_digest(*modules: str) -> str:
    """A digest of these modules of the package, and of all that they import from it.

    A subpackage's `__init__` is only a registry, so it is not followed: through it, every scheme
    would depend on every other.
    """
    paths = [PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py") for name in modules]
    return _digest_with_imports(paths, registries=False)


def _mentions(node: ast.AST) -> list[str]:
    """The names by which this node may reach into a module."""
    if isinstance(node, ast.Attribute):
        return [node.attr]
    if isinstance(node, ast.ImportFrom) and node.module == PACKAGE.name:
        return [PACKAGE.name, *(alias.name for alias in node.names)]
    if isinstance(node, ast.Import):
        return [alias.name.partition(".")[0] for alias in node.names]
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def helpers_digest(code: Mapping[Path, ast.Module]) -> list[str]:
    """A digest of the parts of this package that a user's files name, or nothing if they name none.

    Registries are followed here, since a call such as `required_rnsnr` may reach any entry.
    """
    words: set[str] = set()
    used: list[Path] = []
    for file, tree in code.items():
        nodes = list(ast.walk(tree))
        words |= {word for node in nodes for word in _mentions(node)}
        used += imported_files(nodes, file, [PACKAGE.parent])
    front = PACKAGE / "__init__.py"
    for node in statements(parse(front.read_bytes())) if PACKAGE.name in words else ():
        if isinstance(node, ast.ImportFrom) and words & {"*", *(name.name for name in node.names)}:
            used += imported_files([node], front, ())
    ours = [path for path in used if PACKAGE in path.parents and path != front]
    return [_digest_with_imports(ours, registries=True)] if ours else []
