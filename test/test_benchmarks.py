"""The benchmarks run, at sizes that are quick. Their timings are not judged here."""

import re
import subprocess
import sys

import pytest
from support.command_line import ROOT


def output_of(script, *args):
    command = [sys.executable, ROOT / "benchmarks" / script, *args]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stderr == ""
    return done.stdout


def test_the_papers_tables(data):
    out = output_of("paper_tables.py", "--data", data, "--every", "29", "--drives", "tst-2021-m8t")
    assert set(re.findall(r"### Table (\d)", out)) == set("12345678")
    rows = [line.split("|") for line in out.splitlines() if line.startswith("| G+E+C")]
    rmse_3d_m = [float(row[4].split()[0]) for row in rows]
    assert rmse_3d_m == pytest.approx([59, 94, 46, 46], rel=0.2)


def test_the_speed_table():
    out = output_of("speed.py", "--quick", "--only", "help", "scaling")
    assert re.search(r"peak memory \| [\d.]+ \(\d+ MB over \d+ MB\)", out)
    assert re.search(r"--help` \| [\d.]+ s", out)
