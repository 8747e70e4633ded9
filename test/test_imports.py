"""Imports point one way, towards `core`."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import deepo_ros

PACKAGE = Path(__file__).parents[1] / "deepo_ros"
MAY_IMPORT = {
    "core": {"workers"},
    "sim": {"core"},
    "messages": {"core.errors"},
    "nodes": {"core", "sim", "messages", "blas", "workers", "ROS"},
    "logs": {"core", "messages"},
    "studies": {"core", "sim", "blas"},
    # These measure the node itself.
    "studies.benchmarks": {"core", "sim", "blas", "studies", "export", "nodes", "ROS"},
    "inspection": {"core", "sim", "nodes.controller.parameters"},
    "export": {"core", "inspection"},
    "migration": {"core", "messages"},
    "cli": {
        "core", "sim", "messages", "nodes", "logs", "inspection", "export", "migration", "studies",
        "blas",
    },
}  # fmt: skip


def imported(path):
    """Yield the package's modules that a file imports, less the prefix, and ROS for any of it."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            top, _, rest = name.partition(".")
            if top == "deepo_ros":
                yield "core" if rest in deepo_ros.__all__ else rest
            elif top == "rclpy" or top.endswith(("_msgs", "_srvs", "_interfaces")):
                yield "ROS"


def within(name, parts):
    return any(f"{name}.".startswith(f"{part}.") for part in parts)


def test_imports_point_one_way():
    wrong = []
    for path in PACKAGE.glob("*/**/*.py"):
        module = ".".join(path.relative_to(PACKAGE).parts)
        part = max((part for part in MAY_IMPORT if within(module, [part])), key=len)
        allowed = {part, *MAY_IMPORT[part]}
        wrong += [
            f"{module} imports {name}" for name in imported(path) if not within(name, allowed)
        ]
    assert not wrong


@pytest.mark.parametrize("entry", ["cli.main", "nodes.controller_main", "nodes.plant_main"])
def test_an_entry_point_loads_neither_numpy_nor_ros_before_it_runs(entry):
    code = f"import sys, deepo_ros.{entry}; print({{'numpy', 'rclpy'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_papers_algorithm_imports_nothing_of_the_model():
    paths = list(PACKAGE.glob("core/algorithm/*.py"))
    names = {name for path in paths for name in imported(path)}
    assert names and not [name for name in names if within(name, ["core.model"])]
