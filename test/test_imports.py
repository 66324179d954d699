"""Imports run one way between the folders, and only two of them know ROS."""

import ast
import importlib.util
from graphlib import TopologicalSorter

import pytest
from ros_support import ROOT

ORDER = [
    *("version", "examples", "cache", "workers", "warehouse", "fleet"),
    *(
        "demand",
        "planning",
        "dispatch",
        "formats",
        "wms",
        "sim",
        "view",
        "bench",
        "commands",
        "cli",
    ),
    *("__main__", "ros", "adapters"),
]
GENERATED = ("msg", "srv", "action")
FILES = sorted(
    x for x in ROOT.glob("mupmp_planner/**/*.py") if x != ROOT / "mupmp_planner/__init__.py"
)


def imports(file):
    package = ".".join(file.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def layer_of(file):
    return file.relative_to(ROOT).with_suffix("").parts[1]


@pytest.mark.parametrize("folder", sorted({layer_of(file) for file in FILES}))
def test_a_folder_imports_only_from_those_before_it(folder):
    with_ros = folder in ("ros", "adapters")
    allowed = ORDER[: ORDER.index(folder) + 1] + list(GENERATED if with_ros else ())
    for file in (x for x in FILES if layer_of(x) == folder):
        for top, *rest in imports(file):
            assert top != "mupmp_planner" or rest[0] in allowed, file
            assert with_ros or not (top in ("rclpy", "launch") or top.endswith("_msgs")), file


def test_no_modules_import_each_other_in_a_circle():
    names = {file: file.relative_to(ROOT).with_suffix("").parts for file in FILES}
    names = {file: name[:-1] if name[-1] == "__init__" else name for file, name in names.items()}
    modules = set(names.values())
    graph = {
        name: {x if x in modules else x[:-1] for x in map(tuple, imports(file))} & modules
        for file, name in names.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)
