"""Imports point one way, as docs/architecture.md says."""

import ast
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "doppler_nav"
LAYERS = (
    *(
        "errors",
        "blas",
        "native",
        "gnss",
        "estimation",
        "navigator",
        "smoothing",
        "files",
        "inputs",
        "health",
    ),
    *("receiver", "messages", "tracks", "evaluation", "simulation", "ros", "cli"),
)
ROS = ("rclpy", "launch", "rcl_interfaces", "rosidl", "ament", "builtin_interfaces")
OUTSIDE_WORLD = {"os", "io", "pathlib", "time", "random", "logging", "socket", "threading"}


def imports_of(layer):
    """Every imported name in full, those inside functions too."""
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_module_has_a_layer():
    found = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert found == {*LAYERS, "__init__", "__main__"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_none_that_comes_after_it(layer):
    ours = {name[1] for name in imports_of(layer) if name[0] == "doppler_nav"}
    assert ours <= {*LAYERS[: LAYERS.index(layer) + 1], "__version__"}


@pytest.mark.parametrize("layer", sorted(set(LAYERS) - {"ros"}))
def test_only_the_node_imports_ros(layer):
    tops = {name[0] for name in imports_of(layer)}
    assert not {top for top in tops if top.startswith(ROS) or top.endswith("_msgs")}


def test_nothing_imports_what_ubuntus_packages_lack_or_break():
    names = {tuple(name[:2]) for layer in LAYERS for name in imports_of(layer)}
    assert ("tqdm", "contrib") not in names and "transforms3d" not in {name[0] for name in names}


@pytest.mark.parametrize("layer", ["gnss", "estimation", "navigator", "smoothing"])
def test_the_core_needs_only_numpy_and_reads_no_clock_or_file(layer):
    tops = {name[0] for name in imports_of(layer)}
    assert tops - sys.stdlib_module_names <= {"doppler_nav", "numpy"}
    assert not tops & OUTSIDE_WORLD
