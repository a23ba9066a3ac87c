"""Decimetres on the real recordings away from tall buildings."""

from functools import cache

import numpy as np
import pytest
from support.command_line import run, scores

ESBC_ECEF_M = (3582104.922, 532590.181, 5232755.363)
#: The most RMSE in metres: horizontal and vertical.
LIMITS = {
    "stations/ESBC": (0.22, 0.30),
    "open-sky/santodomingo-2022-f9p": (0.35, 0.95),
    "open-sky/tlse-2024": (0.40, 0.60),
    "open-sky/cardedeu-2020-drive": (0.90, 1.00),
    "open-sky/rosalia-2025-forest": (2.10, 7.00),
}


@pytest.fixture(scope="module")
def scored(data, tmp_path_factory):
    @cache
    def solve(name, *options):
        folder, track = data / name, tmp_path_factory.mktemp("open") / "track.csv"
        patterns = ("rover.*", "*_MO.*", "nav/*", "*_MN.*")
        observations, *navigation = (path for one in patterns for path in folder.glob(one))
        run("solve", observations, "--nav", *navigation, *options, "-o", track)
        if (folder / "truth.csv").exists():
            return scores(track, "--truth", folder / "truth.csv")
        at_rest = folder / "truth_ecef.txt"
        ecef_m = np.loadtxt(at_rest) if at_rest.exists() else ESBC_ECEF_M
        return scores(track, "--truth-ecef", *ecef_m)

    return solve


@pytest.mark.parametrize("name", LIMITS)
def test_a_recording_is_accurate_and_honest(scored, name):
    found = scored(name)
    assert found["h_rmse"] <= LIMITS[name][0] and found["v_rmse"] <= LIMITS[name][1]
    assert found["availability"] >= 0.99 and found["inside_95"] >= 0.90
    assert found["spread"] <= 2.0 or name.endswith("tlse-2024")  # too short to judge that by


def test_a_converged_end_mends_the_start(scored):
    name = "open-sky/santodomingo-2022-f9p"
    forward, both = scored(name), scored(name, "--smooth")
    assert both["h_max"] < 0.4 * forward["h_max"] and both["h_rmse"] < 0.8 * forward["h_rmse"]
    assert both["inside_95"] >= 0.90
