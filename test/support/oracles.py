"""Independent programs that results are checked against."""

import os
import shutil
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec

import pytest

ORACLES = ("evo", "georinex", "hatanaka", "ncompress", "pyrtklib5", "transforms3d")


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


def skip_without_oracles():
    """From now on, a test or a file of tests that imports an absent oracle is skipped.

    `rosdep install` cannot bring them. In CI it fails instead.
    """
    if os.environ.get("CI") != "true":
        sys.meta_path.insert(0, _Skipper({name for name in ORACLES if not _is_usable(name)}))


class _Skipper:
    def __init__(self, absent):
        self._absent = absent

    def find_spec(self, name, *_):
        if name in self._absent:
            reason = f"needs {name}: pip install georinex -r requirements/test.txt"
            pytest.skip(reason, allow_module_level=True)


def _is_usable(name):
    if name != "transforms3d":
        return find_spec(name) is not None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return bool(import_module(name))
    except (AttributeError, ImportError):  # Ubuntu's, beside a newer NumPy from pip
        return False
