"""No module of the package imports itself by way of others, even lazily or only for types."""

import ast
import re
from graphlib import CycleError, TopologicalSorter

import pytest
from project import ROOT


def imports_of(package):
    """By module, those that it names. A name taken from a package counts for its `__init__`."""
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    known = {name.removesuffix(".__init__") for name in files}
    graph = {}
    for name, path in files.items():
        found = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                above = name.split(".")[: -node.level] if node.level else []
                source = ".".join(filter(None, [*above, node.module]))
                parts = (f"{source}.{alias.name}" for alias in node.names)
                found |= {part if part in known else source for part in parts}
        graph[name.removesuffix(".__init__")] = found & known
    return graph


def test_the_package_has_no_import_cycle():
    graph = imports_of(ROOT / "relaylib")
    assert "relaylib._analyses.analysis" in graph["relaylib._analyses.outage.outage"]
    TopologicalSorter(graph).prepare()


def test_imports_point_only_back_along_the_folders_that_the_manual_lists():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    order = ["_version", *re.findall(r"^\| `(_\w+)/` \|", page, re.MULTILINE), "__main__"]
    for module, imported in imports_of(ROOT / "relaylib").items():
        if module != "relaylib":
            own, *others = (order.index(name.split(".")[1]) for name in (module, *imported))
            assert max(others, default=0) <= own, module


@pytest.mark.parametrize(
    "back",
    [
        "def late():\n    from ..a import x",
        "if TYPE_CHECKING:\n    from .. import a",
        "import top.a",
        "from . import y",
    ],
)
def test_a_hidden_cycle_would_be_found(tmp_path, back):
    inner = tmp_path / "top" / "inner"
    inner.mkdir(parents=True)
    (inner.parent / "a.py").write_text("from .inner import y")
    (inner / "__init__.py").write_text("from .b import y")
    (inner / "b.py").write_text(back)
    with pytest.raises(CycleError):
        TopologicalSorter(imports_of(inner.parent)).prepare()
