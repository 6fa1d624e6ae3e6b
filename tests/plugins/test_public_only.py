"""First-party plugins get no more access than anyone else's."""

import ast
from pathlib import Path

import pytest

import factorviews as fv

ROOT = Path(__file__).parents[2] / "plugins"
SOURCES = [*ROOT.glob("factorviews_plugins/**/*.py"), *ROOT.glob("example/src/**/*.py")]


def trespasses(source):
    """Imports of the framework's insides, and private attributes that the file does not own."""
    nodes = list(ast.walk(ast.parse(source)))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    paths = [a.name for node in nodes if isinstance(node, ast.Import) for a in node.names]
    paths += [
        f"{n.module}.{a.name}" for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names
    ]
    paths += [
        f"factorviews.{node.attr}"
        for node in attributes
        if isinstance(node.value, ast.Name) and node.value.id in ("fv", "factorviews")
    ]
    public = {f"factorviews.{name}" for name in fv.__all__}
    private = [n.attr for n in attributes if n.attr[0] == "_" and n.attr[1] != "_"]
    return [path for path in paths if path.startswith("factorviews.") and path not in public] + [
        name for name in private if name not in own
    ]


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_only_public_names_are_used(path):
    assert trespasses(path.read_text("utf-8")) == []


@pytest.mark.parametrize(
    "source",
    ["from factorviews.inputs import arrays", "import factorviews.errors", "fv.numerics", "o._law"],
)
def test_the_check_can_fail(source):
    assert trespasses(source)
