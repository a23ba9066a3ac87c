import os
import sys
from pathlib import Path

import pytest

# Set before any test imports rclpy or starts a node.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# In place of the option `pythonpath`, which Ubuntu 22.04's pytest lacks.
sys.path[:0] = [str(Path(__file__).resolve().parents[level]) for level in (1, 0)]


def pytest_configure():
    from support.oracles import skip_without_oracles

    skip_without_oracles()


@pytest.fixture(scope="session")
def shared():
    """The folder of recordings and independent tools that lies beside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        reason = "the recordings in ../shared/data are absent"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def data(shared):
    return shared / "data"
