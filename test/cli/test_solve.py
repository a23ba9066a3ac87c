import json

import pytest
from support.command_line import ROOT, rows_of, run, scores
from support.ubx_logs import simulated_log

from doppler_nav import Navigator, read
from doppler_nav.estimation.profiles import PROFILES
from doppler_nav.inputs.ubx import RAWX, Framer, frame


def test_the_rows_are_the_navigators(simulated):
    navigator = Navigator()
    solutions = [each for each in map(navigator.process, read(simulated / "drive.ubx")) if each]
    rows = rows_of(simulated / "track.csv")
    assert [row["status"] for row in rows] == [each.status for each in solutions]
    assert float(rows[-1]["lat_deg"]) == pytest.approx(solutions[-1].lat_deg, abs=1e-9)


def test_it_ends_with_a_summary_unless_quiet(simulated, tmp_path):
    args = "solve", simulated / "drive.ubx", "-o", tmp_path / "t.csv"
    _, out, err = run(*args)
    assert "80 at 2 Hz" in out and "First fix" in out and "t.csv" in out
    assert err == ""
    assert run(*args, "--quiet") == (0, "", "")


def test_standard_output_carries_the_track_alone(simulated):
    _, out, err = run("solve", simulated / "drive.ubx", "-o", "-")
    assert out == (simulated / "track.csv").read_text()
    assert "First fix" in err
    geojson = run("solve", simulated / "drive.ubx", "-o", "-", "--format", "geojson").out
    assert len(json.loads(geojson)["features"]) > 70


@pytest.mark.parametrize(
    "name", ["t.POS", "t.nmea", "t.mcap", "t.db3", "t.bag", "folder", "run.1/"]
)
def test_each_format_holds_the_same_track(simulated, tmp_path, name):
    run("solve", simulated / "drive.ubx", "-o", f"{tmp_path}/{name}")
    result = scores(tmp_path / name, "--truth", simulated / "track.csv")
    assert result["availability"] == 1
    assert result["max_3d"] < 0.005 and result["vel_h_rmse"] < 0.002


def test_tum_takes_its_origin_from_the_option(simulated, tmp_path):
    origin = "--origin", 37.5665, 126.978, -40
    run("solve", simulated / "drive.ubx", "-o", tmp_path / "t.tum", *origin)
    first = (tmp_path / "t.tum").read_text().splitlines()[2].split()
    assert float(first[3]) == pytest.approx(100, abs=10)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_profile_is_the_same_by_name_and_by_file(simulated, profile):
    args = "solve", simulated / "drive.ubx", "-o", "-"
    by_name = run(*args, "--profile", profile)
    assert by_name == run(*args, "--config", ROOT / f"config/{profile}.yaml")
    assert (by_name.out == (simulated / "track.csv").read_text()) == (profile == "robust")


@pytest.mark.parametrize("option", [["--systems", "G"], ["--set", "elevation_mask_deg=40"]])
def test_settings_reach_the_estimator(simulated, tmp_path, option):
    run("solve", simulated / "drive.ubx", "-o", tmp_path / "t.csv", *option)
    fewer, default = (rows_of(path)[-1] for path in (tmp_path / "t.csv", simulated / "track.csv"))
    assert 4 <= int(fewer["num_sats"]) < int(default["num_sats"])


def test_smoothing_keeps_the_epochs_and_changes_the_track(simulated, tmp_path):
    run("solve", simulated / "drive.ubx", "--smooth", "-o", tmp_path / "t.csv")
    result = scores(tmp_path / "t.csv", "--truth", simulated / "track.csv")
    assert result["availability"] == 1
    assert 0 < result["h_rmse"] < 2


def test_the_report_leaves_the_track_unchanged(simulated, tmp_path):
    run("solve", simulated / "drive.ubx", "-o", tmp_path / "t.csv", "--report", tmp_path / "r.html")
    assert (tmp_path / "t.csv").read_text() == (simulated / "track.csv").read_text()
    assert "<h1>drive.ubx</h1>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_losses_are_counted_and_reported_once(tmp_path):
    frames, seen = [], 0
    for found in Framer().feed(simulated_log(seconds=20)):
        content = bytearray(frame(*found))
        seen += found.kind == RAWX
        content[-1] ^= found.kind == RAWX and seen % 10 == 5
        frames.append(content)
    (log := tmp_path / "damaged.ubx").write_bytes(b"".join(frames))
    (warning,) = run("solve", log, "-o", tmp_path / "t.csv").err.splitlines()
    assert warning.startswith("doppler-nav: warning: data was lost (damaged UBX frames: 10)")
    assert len(rows_of(tmp_path / "t.csv")) == 90
