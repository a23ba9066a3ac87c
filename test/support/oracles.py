"""Independent programs that results are checked against."""

import os
import shutil

import pytest


def require_program(name):
    """The program's path. Without it the test is skipped, or fails in CI."""
    if path := shutil.which(name):
        return path
    reason = f"{name} is not installed"
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)
