"""Imports run one way, and the reference names everything public."""

import ast
import importlib.util
import inspect
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import qishdr

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "python" / "qishdr"


def imports():
    """Each module's imports of other modules of the package, at any depth in its code."""
    files = {
        ".".join(("qishdr", *p.relative_to(PACKAGE).with_suffix("").parts)): p
        for p in PACKAGE.rglob("*.py")
    }
    found = {}
    for name, path in files.items():
        targets = found.setdefault(name.removesuffix(".__init__"), set())
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), name.rpartition(".")[0]
                )
                for alias in node.names:
                    child = f"{base}.{alias.name}"
                    is_module = (
                        child in files or f"{child}.__init__" in files or alias.name == "_core"
                    )
                    targets.add(child if is_module else base)
    return found


def upward(graph):
    """The imports that do not go to a lower line of the diagram in the architecture's page."""
    diagram = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("## Python")[1]
    lines = re.findall(r"(?m)^    (.*)", diagram.split("| In `python")[0])
    depth = {name.rstrip("/"): n for n, line in enumerate(lines) for name in line.split()}
    parts = {
        (a.split(".")[1], b.split(".")[1])
        for a, targets in graph.items()
        for b in targets
        if "qishdr" not in (a, b)
    }
    # The package itself gathers the public names, from all that is below the command.
    above = [a for a, targets in graph.items() if "qishdr" in targets and ".cli" not in a]
    return above + sorted((a, b) for a, b in parts if a != b and depth[b] <= depth[a])


def test_imports_have_no_cycle_and_point_down():
    graph = imports()
    TopologicalSorter(graph).prepare()
    assert upward(graph) == []
    assert "qishdr.io._manifest" in graph["qishdr.cli._inputs"]


@pytest.mark.parametrize("target", ["qishdr._accumulate", "qishdr._fusion.recipe", "qishdr"])
def test_an_upward_import_is_seen(target):
    assert len(upward({"qishdr._frames.tally": {target}})) == 1


@pytest.mark.parametrize(
    "topic", ["", "calibrate", "dask", "io", "metrics", "motion", "plot", "theory"]
)
def test_the_reference_has_every_public_name_and_argument(topic):
    rows = re.findall(r"(?m)^\|.*", (ROOT / "docs" / "python.md").read_text("utf-8"))
    module = getattr(qishdr, topic) if topic else qishdr
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            continue
        assert any(re.search(rf"\b{name}\b", row) for row in rows), name
        if inspect.isfunction(thing):
            text = " ".join(row for row in rows if re.search(rf"\b{name}\(", row))
            arguments = inspect.signature(thing).parameters
            assert [a for a in arguments if a not in text] == [], name
