import csv
import json

import pytest
from support.ubx_logs import epochs_of

from doppler_nav import read
from doppler_nav.cli.main import main


def test_the_log_solves_to_its_truth(tmp_path, capsys):
    log, truth, track = (str(tmp_path / name) for name in ("log.ubx", "truth.csv", "track.csv"))
    assert main(["simulate", "-o", log, "--truth", truth, "--seconds", "40", "--rate", "2"]) == 0
    assert "80 simulated epochs" in capsys.readouterr().out
    assert main(["solve", log, "-o", track, "-q"]) == 0
    assert main(["evaluate", track, "--truth", truth, "--json"]) == 0
    score = json.loads(capsys.readouterr().out)
    assert score["availability"] > 0.95 and score["h_rmse"] < 1.5 and score["vel_rmse"] < 0.05


def test_place_time_receiver_and_faults_are_as_given(tmp_path):
    log, truth = tmp_path / "log.ubx", tmp_path / "truth.csv"
    options = "--seconds 4 --rate 1 --origin -33.9 18.4 25 --start 2024-01-06T23:59:40Z "
    options += "--systems g --single-band --signals 6 --outage 1 1 --clock-jump 3 -2"
    assert main(["simulate", "-o", str(log), "--truth", str(truth), *options.split()]) == 0
    epochs = epochs_of(read(log))
    assert [len(epoch.sat) for epoch in epochs] == [6, 0, 6, 6]
    assert epochs[3].time.since(epochs[2].time) == pytest.approx(0.998)
    rows = list(csv.DictReader(truth.read_text().splitlines()))
    assert [(row["gps_week"], row["gps_tow"]) for row in rows[1:3]] == [
        ("2295", "604799.000"),
        ("2296", "0.000"),
    ]
    assert [float(rows[0][name]) for name in ("lat_deg", "lon_deg", "height_m")] == [
        -33.9,
        18.4,
        25,
    ]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--rate 0", "rate"),
        ("--seconds inf", "--seconds"),
        ("--seconds -1", "seconds"),
        ("--clock-jump 1 1e9", "clock jump"),
        ("--start yesterday", "--start"),
        ("--truth log.ubx", "also an output"),
        ("--truth absent/truth.csv", "absent"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_output_alone(
    options, named, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.ubx").write_text("earlier")
    assert main(["simulate", "-o", "log.ubx", *options.split()]) == 2
    assert named in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
