"""Wrong input is refused by name, in one line, and the folder of the output stays as it was."""

import shutil

import pytest
from support.command_line import drive_inputs, run
from support.ubx_logs import log_of, messages_of, rawx_of, sfrbx_of, simulated_log

from doppler_nav.estimation.profiles import PROFILES
from doppler_nav.estimation.settings import declarations


@pytest.fixture
def refused(simulated, tmp_path, monkeypatch):
    """Runs ``solve`` among some inputs and existing outputs, and returns the error."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(simulated / "drive.ubx", tmp_path)
    messages = messages_of(simulated_log(seconds=2))
    files = {
        "rawx.ubx": log_of(rawx_of(messages)),
        "sfrbx.ubx": log_of(sfrbx_of(messages)),
        "brief.ubx": log_of(sfrbx_of(messages)[:2] + rawx_of(messages)),
        "empty": b"",
        "login.nav": b"<!DOCTYPE html>\n<html><body>Earthdata Login</body></html>",
        "my.yaml": b"profile: paper\n",
        "old.csv": b"old",
        "old.bag": b"old",
        "old.html": b"old",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "folder.csv").mkdir()

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def refused(*args, status):
        before = contents()
        _, out, err = run("solve", "-o", "old.csv", *args, status=status)
        assert contents() == before
        assert (out, err.count("\n")) == ("", 1)
        assert err.startswith("doppler-nav: error: ")
        return err

    return refused


@pytest.mark.parametrize(
    "args, status, words",
    [
        ("missing.ubx", 2, ["missing.ubx", "No such file"]),
        ("empty", 2, ["empty is empty"]),
        ("drive.ubx --nav empty", 2, ["empty is empty"]),
        ("drive.ubx --nav login.nav", 2, ["login.nav is an HTML"]),
        ("rawx.ubx", 1, ["RAWX without SFRBX", "enable UBX-RXM-SFRBX", "--nav"]),
        ("rawx.ubx --smooth", 1, ["RAWX without SFRBX"]),
        ("rawx.ubx --report old.html", 1, ["RAWX without SFRBX"]),
        ("rawx.ubx -o old.bag", 1, ["RAWX without SFRBX"]),
        ("rawx.ubx -o new_bag", 1, ["RAWX without SFRBX"]),
        ("sfrbx.ubx", 1, ["no raw measurements", "enable UBX-RXM-RAWX"]),
        ("brief.ubx", 1, ["waiting for ephemerides"]),
        ("drive.ubx --systems J", 1, ["too few satellites", "systems"]),
        ("drive.ubx --set cn0_mask_dbhz=60", 1, ["mask"]),
        ("drive.ubx --profile robst", 2, ["'robst' (did you mean robust?)", *PROFILES]),
        (
            "drive.ubx --set elevation_mask=5",
            2,
            ["did you mean elevation_mask_deg", *declarations()],
        ),
        ("drive.ubx --set elevation_mask_deg=nan", 2, ["elevation_mask_deg", "from 0 to 90"]),
        ("drive.ubx --set weighting", 2, ["NAME=VALUE"]),
        ("drive.ubx --systems GX", 2, ["systems cannot be 'GX'"]),
        ("drive.ubx --config missing.yaml", 2, ["missing.yaml", "No such file"]),
        ("drive.ubx --profile doppler-joint --smooth", 2, ["smooth"]),
        ("drive.ubx --origin 1 2 3", 2, ["TUM"]),
        ("drive.ubx -o t.tum --origin 127 37 0", 2, ["--origin cannot be 127 37 0"]),
        ("drive.ubx -o t.kml", 2, ["t.kml", ".csv, .pos, .nmea, .geojson, .tum"]),
        ("drive.ubx -o nowhere/t.csv", 2, ["cannot write nowhere/t.csv", "does not exist"]),
        ("drive.ubx -o - --format bag", 2, ["name a file or a folder"]),
        ("drive.ubx --report .", 2, ["also an"]),
        ("drive.ubx -o folder.csv", 2, ["it is a folder"]),
        ("drive.ubx -o /dev/full", 2, ["No space left"]),
        ("drive.ubx --report nowhere/r.html", 2, ["cannot write nowhere/r.html"]),
        ("drive.ubx --report old.csv", 2, ["also an output"]),
        ("drive.ubx -o ./drive.ubx", 2, ["also an input"]),
        ("drive.ubx --nav old.csv", 2, ["also an input"]),
        ("drive.ubx --config my.yaml --report my.yaml", 2, ["also an input"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_by_name(refused, args, status, words):
    error = refused(*args.split(), status=status)
    assert [word for word in words if word not in error] == []


def test_no_navigation_data(refused, data):
    error = refused(data / "drives/tst-2021-m8t/rover.obs", status=1)
    assert "no navigation data (ephemerides) for 2021-05-17" in error and "--nav" in error


def test_navigation_from_another_day(refused, data):
    navigation = drive_inputs(data, "riverside")[1:]
    error = refused(data / "drives/tst-2021-m8t/rover.obs", *navigation, status=1)
    assert "is from 2020-07-12, but the measurements are from 2021-05-17" in error
    for log in ("rawx.ubx", "brief.ubx"):
        error = refused(log, *navigation, status=1)
        assert "is from 2020-07-12, but the measurements are from 2025-06-02" in error


def test_navigation_and_observations_mixed_up(refused, data):
    observations, _, navigation = drive_inputs(data, "riverside")
    assert "give the observation file as INPUT" in refused(navigation, status=2)
    assert "is a RINEX observation file" in refused(navigation, "--nav", observations, status=2)
