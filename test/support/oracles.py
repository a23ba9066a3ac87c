"""Independent programs that results are checked against."""

import os
import shutil
from importlib import import_module

import pytest


def require_program(name):
    """The program's path. Without it the test is skipped, or fails in CI."""
    if path := shutil.which(name):
        return path
    reason = f"{name} is not installed"
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def require_module(name):
    """The module. Without it the test is skipped, or fails in CI."""
    return import_module(name) if os.environ.get("CI") == "true" else pytest.importorskip(name)
