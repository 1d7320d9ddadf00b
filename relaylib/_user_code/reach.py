"""The part of a user's file that can decide what one of its functions returns.

The commonest edit is one more function in the file, which should not recompute the others. A
function is left out if defining it runs nothing, and if no code that stays mentions it. Where code
could find a function without writing its name, nothing is left out.
"""

import ast
import re
from collections.abc import Iterable, Iterator

# These lead to a namespace, or run code that the file does not show. So may a name like __dict__.
_INDIRECT = frozenset(
    {
        *("globals", "locals", "vars", "dir", "eval", "exec", "builtins"),
        *("getattr", "attrgetter", "methodcaller"),
        *("modules", "importlib", "pkgutil", "pydoc", "runpy", "doctest", "unittest"),
        *("inspect", "gc", "traceback", "_getframe", "f_globals", "f_locals", "f_back"),
    }
)
_HARMLESS = frozenset(
    {"__all__", "__call__", "__doc__", "__file__", "__future__", "__init__", "__name__"}
)
# A default or an annotation is evaluated as the function is defined. These may then have effects.
_EFFECTS = (ast.Call, ast.NamedExpr, ast.Starred, ast.comprehension)
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.comprehension)


def _walk(nodes: Iterable[ast.AST], skipped: tuple[type, ...] = ()) -> Iterator[ast.AST]:
    """These nodes and all below them, but for docstrings and those of the `skipped` types."""
    todo = list(nodes)
    for node in todo:
        is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        if not (is_docstring or isinstance(node, skipped)):
            yield node
            todo += ast.iter_child_nodes(node)


def _is_script_part(statement: ast.stmt) -> bool:
    """Whether it runs only when the file is the main program, which it never is here."""
    match statement:
        case ast.If(
            test=ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")]),
            orelse=[],
        ):
            return True
    return False


def _as_module(tree: ast.Module) -> list[ast.stmt]:
    return [statement for statement in tree.body if not _is_script_part(statement)]


def _header(function: ast.FunctionDef) -> list[ast.AST]:
    """What is evaluated where the function is defined."""
    return [child for child in ast.iter_child_nodes(function) if child not in function.body]


def _local_names(function: ast.FunctionDef) -> set[str]:
    """Names that cannot mean a function of the file anywhere in this one's body."""
    if any(isinstance(node, ast.Global | ast.ClassDef) for node in _walk(function.body)):
        return set()
    arguments = {node.arg for node in _walk([function.args], _SCOPES) if isinstance(node, ast.arg)}
    names = (node for node in _walk(function.body, _SCOPES) if isinstance(node, ast.Name))
    return arguments | {node.id for node in names if isinstance(node.ctx, ast.Store)}


def _outer_names(statement: ast.AST) -> set[str]:
    """The names that it may look up in the file, or among the built-in ones."""

    def names(nodes: Iterable[ast.AST]) -> set[str]:
        return {node.id for node in _walk(nodes) if isinstance(node, ast.Name)}

    if isinstance(statement, ast.FunctionDef):
        return names(_header(statement)) | (names(statement.body) - _local_names(statement))
    return names([statement])


def _mentions(statement: ast.stmt) -> set[str]:
    """The words of its texts count too, since some libraries look them up in their caller."""
    constants = (node.value for node in _walk([statement]) if isinstance(node, ast.Constant))
    texts = " ".join(value for value in constants if isinstance(value, str))
    return _outer_names(statement) | set(re.findall(r"\w+", texts))


def looks_up_names(tree: ast.Module) -> bool:
    """Whether this code may reach a function without writing its name.

    >>> looks_up_names(ast.parse("f = globals()['relay_' + kind]"))
    True
    """
    statements = _as_module(tree)
    words = set().union(*map(_outer_names, statements))
    for node in _walk(statements):
        if isinstance(node, ast.Attribute):
            words.add(node.attr)
        elif isinstance(node, ast.alias):
            words.update(node.name.split("."))
        elif isinstance(node, ast.ImportFrom):
            words.update((node.module or "").split("."))
        elif isinstance(node, ast.Name) and node.id == "__name__" and type(node.ctx) is ast.Store:
            return True  # The script part may run after all.
    return any(word in _INDIRECT or word.startswith("__") for word in words - _HARMLESS)


def _function_name(statement: ast.stmt) -> str | None:
    """The name of the function that it defines, if it does nothing else."""
    match statement:
        case ast.FunctionDef(name=name, decorator_list=[]):
            header = _header(statement)
        case ast.Assign(targets=[ast.Name(id=name)], value=ast.Lambda(args=arguments)):
            header = [arguments]
        case _:
            return None
    # Python itself looks up names such as __getattr__, and a class spells __f as _Class__f.
    is_inert = "__" not in name and not any(isinstance(node, _EFFECTS) for node in _walk(header))
    return name if is_inert else None


def reachable(tree: ast.Module, name: str) -> ast.Module:
    r"""The file without the functions that `name` cannot reach, and without its script part.

    >>> tree = ast.parse("def f(): return g()\ndef g(): return 1\ndef h(): return 2")
    >>> [function.name for function in reachable(tree, "f").body]
    ['f', 'g']
    """
    statements = _as_module(tree)
    functions: dict[str | None, list[ast.stmt]] = {}
    for statement in statements:
        functions.setdefault(_function_name(statement), []).append(statement)
    kept = [*functions.pop(None, []), *functions.pop(name, [])]
    for statement in kept:
        for word in _mentions(statement):
            kept += functions.pop(word, [])
    part = ast.Module([statement for statement in statements if statement in kept], [])
    return tree if looks_up_names(part) else part
