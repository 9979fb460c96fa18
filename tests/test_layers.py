"""Imports point down the table of layers in docs/development.md, and never run in a circle."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import grasta_video

ROOT = Path(__file__).parents[1]


def home_of(name):
    """The module that defines an imported name, even if it was taken from the package's root."""
    module, _, last = name.rpartition(".")
    exported = module == "grasta_video" and last in grasta_video.__all__
    return getattr(grasta_video, last).__module__ if exported else module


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
                names |= {name if name in paths else home_of(name) for name in whole}
        found[module] = names & paths.keys()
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
    assert set(tops.values()) == layers.keys()
    upwards = [
        f"{module} imports {name}"
        for module, names in imports.items()
        for name in names
        if tops[name] != tops[module] and layers[tops[name]] <= layers[tops[module]]
    ]
    assert upwards == []


def test_no_imports_run_in_a_circle(imports):
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def test_a_name_from_the_root_counts_as_the_module_that_defines_it():
    assert home_of("grasta_video.BackgroundSubtractor") == "grasta_video.api.subtractor"


def test_few_modules_lie_at_the_top_and_no_two_classes_share_a_name():
    assert len(list((ROOT / "grasta_video").glob("*.py"))) <= 8
    classes = Counter(
        node.name.lstrip("_")
        for path in (ROOT / "grasta_video").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in classes.items() if count > 1] == []
