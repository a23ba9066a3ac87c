import subprocess
import sys

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed here")

# Presses Ctrl-C at the first import of a module that is named, and starts the node.
SCRIPT = """
import os, signal, sys
NAMES = set(sys.argv.pop().split())
for name in NAMES:
    sys.modules.pop(name, None)

class Finger:
    def find_spec(self, name, *_):
        if name in NAMES:
            NAMES.clear()
            os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finger())
from doppler_nav.ros.main import main
sys.exit(main())
"""


@pytest.mark.parametrize("names", ["typing logging", "numpy"])
def test_ctrl_c_during_the_imports_ends_it_quietly(names):
    command = [sys.executable, "-c", SCRIPT, names]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
