"""The project as a user gets it: copied out of the checkout, and built by colcon."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
COLCON = (sys.executable, "-m", "colcon")


def run(*command, **options):
    """What it printed. It must succeed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_project(target):
    made = (".*", "*.egg-info", "*.so", "__pycache__", "build", "install", "log", "demo-output")
    return shutil.copytree(ROOT, target, ignore=shutil.ignore_patterns(*made))


def colcon_build(workspace, *options):
    """Returns the environment of a shell that has sourced the result."""
    if find_spec("colcon_ros") is None:
        pytest.skip("colcon is not installed here")
    copy_project(workspace / "src" / "doppler_nav")
    env = {"AMENT_PREFIX_PATH": sys.prefix} | os.environ
    run(*COLCON, "build", *options, cwd=workspace, env=env)
    sourced = run("bash", "-c", ". install/setup.bash && env -0", cwd=workspace, env=env)
    return dict(entry.split("=", 1) for entry in sourced.split("\0") if entry)
