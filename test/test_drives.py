"""The default profile on the recordings that have truth."""

from functools import cache

import numpy as np
import pytest
from support.command_line import drive_inputs, run, scores

ESBC_ECEF_M = (3582104.922, 532590.181, 5232755.363)
#: The most RMSE: horizontal and 3D in metres, and velocity in m/s.
LIMITS = {
    "riverside": (0.80, 1.45, 0.10),
    "tst-2021-f9p": (1.9, 3.0, 0.25),
    "tst-2019-ublox": (2.4, 7.0, 0.42),
    "tst-2021-m8t": (4.0, 6.4, 0.60),
    "berlin-2016": (14.0, 30.0, 1.5),
    "beijing-opensky-phone": (4.3, 7.3, 0.45),
    "beijing-downtown-phone": (7.4, 15.4, 0.80),
}
URBAN_UBLOX = ("tst-2021-f9p", "tst-2019-ublox", "tst-2021-m8t", "berlin-2016")


@pytest.fixture(scope="module")
def scored(data, tmp_path_factory):
    @cache
    def solve(name, *options):
        track = tmp_path_factory.mktemp("drive") / "track.csv"
        run("solve", *drive_inputs(data, name), *options, "-o", track)
        return scores(track, "--truth", data / "drives" / name / "truth.csv")

    return solve


@pytest.mark.parametrize("name", LIMITS)
def test_a_drive_is_accurate_and_honest(scored, name):
    found = scored(name)
    for key, limit in zip(("h_rmse", "rmse_3d", "vel_rmse"), LIMITS[name]):
        assert found[key] <= limit
    assert found["availability"] >= 0.99
    assert found["inside_95"] >= 0.90 and found["vel_inside_95"] >= 0.85
    assert found["spread"] <= 2.5 and found["vel_spread"] <= 2.5


def test_smoothing_takes_15_percent_off_the_urban_drives(scored):
    ratios = [scored(name, "--smooth")["h_rmse"] / scored(name)["h_rmse"] for name in URBAN_UBLOX]
    assert max(ratios) < 1.0 and np.mean(ratios) <= 0.85


def test_a_stations_day_is_no_worse_than_rtklibs(data, tmp_path):
    navigation, observations = sorted(
        (data / "stations/ESBC").iterdir(), key=lambda p: "MO" in p.name
    )
    run("solve", observations, "--nav", navigation, "-o", tmp_path / "day.csv")
    found = scores(tmp_path / "day.csv", "--truth-ecef", *ESBC_ECEF_M)
    assert found["h_rmse"] <= 0.65 and found["v_rmse"] <= 1.16
    assert found["availability"] >= 0.99 and found["inside_95"] >= 0.90


def test_cutting_a_file_short_leaves_the_earlier_rows_unchanged(data, tmp_path):
    observations, *navigation = drive_inputs(data, "tst-2021-f9p")
    text = observations.read_bytes()
    (tmp_path / "half.obs").write_bytes(text[: text.index(b"\n>", len(text) // 2) + 1])
    whole, half = (
        run("solve", path, *navigation, "-o", "-").out.splitlines()
        for path in (observations, tmp_path / "half.obs")
    )
    assert 300 < len(half) < len(whole) and half == whole[: len(half)]
