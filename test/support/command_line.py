"""Running ``doppler-nav``: in this process, which is quick, or as a process of its own."""

import csv
import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from doppler_nav.cli.main import main

ROOT = Path(__file__).resolve().parents[2]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(*args, status=0):
    """Assert the exit status, and that no error was unforeseen."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        outcome = Outcome(main([str(arg) for arg in args]), out.getvalue(), err.getvalue())
    assert "internal error" not in outcome.err
    assert outcome.status == status, outcome.err
    return outcome


def scores(*args):
    return json.loads(run("evaluate", *args, "--json").out)


def start(*args, python_options=(), **options):
    command = [sys.executable, *python_options, "-m", "doppler_nav", *map(str, args)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **options)


def rows_of(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


def drive_inputs(data, name):
    folder = data / "drives" / name
    return [folder / "rover.obs", "--nav", *sorted(folder.glob("nav/*"))]
