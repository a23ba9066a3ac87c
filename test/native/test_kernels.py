"""The C kernels give what their NumPy definitions give, and check what they are handed."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support.command_line import ROOT, drive_inputs, run

from doppler_nav import native
from doppler_nav.estimation.arithmetic import median
from doppler_nav.gnss.arcs import evaluate_arcs

WITHOUT_EXTENSION = """
import sys
sys.modules["doppler_nav.native._kernels"] = None
from doppler_nav import native
from doppler_nav.cli.main import main
sys.exit(native.IS_BUILT or main())
"""


@pytest.fixture(autouse=True)
def extension():
    if not native.IS_BUILT:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "the kernels are not built"
        )


@pytest.mark.parametrize("name", ["tst-2021-f9p", "berlin-2016", "beijing-downtown-phone"])
def test_a_drive_gives_the_same_track_either_way(data, name):
    arguments = ["solve", *drive_inputs(data, name), "-o", "-"]
    command = [sys.executable, "-c", WITHOUT_EXTENSION, *arguments]
    texts = run(*arguments).out, subprocess.check_output(command, cwd=ROOT, text=True)
    in_c, in_numpy = (np.genfromtxt(t.splitlines(), delimiter=",", names=True) for t in texts)
    assert np.isfinite(in_c["lat_deg"]).sum() > 700
    for column in in_c.dtype.names:
        absolute, relative = (
            (1e-8, 0) if column.endswith("_deg") else (1e-3, 1e-4 * ("cov" in column))
        )
        np.testing.assert_allclose(in_c[column], in_numpy[column], relative, absolute)


def test_strided_and_empty_arrays_are_read_right():
    values, chosen = np.array([9.0, 0, np.nan, 0, 1, 0, 4]), np.ones(4, bool)
    assert median(values[::-2], chosen, 1) == 4.0
    assert np.isnan(median(values[:0], chosen[:0], 1))


@pytest.mark.parametrize(
    "arguments",
    [
        (np.ones(3), np.ones(4, bool), 1),
        (np.ones(3, np.float32), np.ones(3, bool), 1),
        (np.ones((3, 1)), np.ones(3, bool), 1),
        ([1.0], np.ones(1, bool), 1),
        (np.ones(3), np.ones(3, bool)),
    ],
)
def test_a_wrong_type_or_shape_is_refused(arguments):
    with pytest.raises(TypeError):
        median(*arguments)


@pytest.mark.parametrize("row", [-1, 2])
def test_an_index_outside_its_table_is_refused(row):
    with pytest.raises(IndexError):
        evaluate_arcs(np.ones((2, 3, 4)), np.zeros(2), 1.0, np.array([row]), np.zeros(1))
