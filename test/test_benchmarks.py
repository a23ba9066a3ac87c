"""The benchmarks run, at sizes that are quick. Their timings are not judged here."""

import re
import subprocess
import sys

import pytest
from support.command_line import ROOT
from support.oracles import require_program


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


def test_the_accuracy_tables(data):
    require_program("rnx2rtkp")
    tables = ("peers", "honesty", "smoothing")
    out = output_of("accuracy.py", "--drives", "tst-2021-m8t", "--only", *tables)
    rtklib, receiver = (
        float(re.search(rf"\| {name} \| ([\d.]+)", out)[1]) for name in ("RTKLIB", "Receiver")
    )
    assert (rtklib, receiver) == pytest.approx((49.0, 128.0), rel=0.01)  # by the independent scorer
    assert out.count("| tst-2021-m8t |") == len(tables)


def test_the_studies(data):
    out = output_of("studies.py", "--drives", "tst-2021-m8t", "--only", "starts")
    assert re.search(r"\| tst-2021-m8t \| 0 s \| [-+]\d+% / ", out)


def test_the_bridging_table(data):
    out = output_of("open_sky.py", "--every", "12", "--only", "bridging")
    assert float(re.search(r"\| ESBC \| 600 / 900 \| ([\d.]+)", out)[1]) < 5


def test_the_speed_table():
    out = output_of("speed.py", "--quick", "--only", "help", "scaling", "smooth")
    assert re.search(r"peak memory \| [\d.]+ \(\d+ MB over \d+ MB\)", out)
    assert re.search(r"--help` \| [\d.]+ s", out)
