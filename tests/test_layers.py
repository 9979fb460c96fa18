"""Imports point down the table of layers in docs/development.md, and never run in a circle."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def imports():
    """What each module imports of ours, wherever in its file, by names below `grasta_video`."""
    paths = {}
    for path in (ROOT / "grasta_video").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        paths[".".join(parts).removesuffix(".__init__")] = path
    found = {}
    for module, path in paths.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {one.name for one in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                whole = (f"{node.module}.{one.name}" for one in node.names)
                names |= {name if name in paths else node.module for name in whole}
        found[module] = names & paths.keys()
    # The package's own names load on first use.
    return {
        module.partition(".")[2]: {name.partition(".")[2] for name in names} - {""}
        for module, names in found.items()
        if module not in ("grasta_video", "grasta_video.__main__")
    }


def test_imports_point_down_the_table(imports):
    page = (ROOT / "docs" / "development.md").read_text("utf-8")
    rows = page.partition("| in `grasta_video/` |")[2].partition("\n\n")[0].splitlines()[2:]
    layers = {
        name: depth
        for depth, row in enumerate(rows)
        for name in re.findall(r"`(\w+)(?:/|\.py)`", row.split("|")[1])
    }
    tops = {module: module.partition(".")[0] for module in imports}
    assert {top for top in tops.values() if not top.startswith("_")} == layers.keys()
    below_all = len(rows)  # the modules whose names start with an underscore
    upwards = [
        f"{module} imports {name}"
        for module, names in imports.items()
        for name in names
        if tops[name] != tops[module]
        and layers.get(tops[name], below_all + 1) <= layers.get(tops[module], below_all)
        and not (tops[module].startswith("_") and tops[name] == "errors")
    ]
    assert upwards == []


def test_no_imports_run_in_a_circle(imports):
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)
