"""Each format against values worked out by hand, and against an outside reader."""

import csv
import io
import json
import math
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from pynmeagps import ERR_RAISE, NMEAReader
from support.oracles import require_module, require_program
from support.tracks import POS_COV, SANTIAGO, mixed, solution, text_of, write

from doppler_nav import GpsTime
from doppler_nav.tracks.loading import read_track

FIXED_COLUMNS = (
    "gps_week gps_tow utc status lat_deg lon_deg height_m ve_mps vn_mps vu_mps cov_ee cov_en "
    "cov_eu cov_nn cov_nu cov_uu cov_ve_ve cov_ve_vn cov_ve_vu cov_vn_vn cov_vn_vu cov_vu_vu "
    "num_sats"
)


def csv_rows(solutions):
    return list(csv.DictReader(io.StringIO(text_of("csv", solutions))))


def test_csv_has_a_row_for_each_epoch_with_a_time():
    fix, coast, lost, still = csv_rows(mixed())
    expected = (
        "2369 100000.000000 2025-06-02T03:46:22.000000Z fix -33.450000000 -70.660000000 570.0000 "
        "3.0000 -4.0000 0.5000 4 1 -0.5 2 0.25 9 0.04 0.01 -0.005 0.02 0.0025 0.09 4"
    )
    assert [fix[name] for name in FIXED_COLUMNS.split()] == expected.split()
    assert (coast["status"], coast["degraded"]) == ("coast", "1")
    assert [value for value in lost.values() if value][3:] == ["no_fix", "0", "0"]
    assert still["lat_deg"] and not still["ve_mps"] and not still["cov_vu_vu"]


def test_a_thin_covariance_stays_positive_definite(tmp_path):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    thin = axes @ np.diag([1e-9, 1e-4, 1e-2]) @ axes.T
    track = read_track(write(tmp_path / "t.csv", [solution(vel_cov_enu_m2ps2=thin)]))
    assert np.linalg.eigvalsh(track.vel_cov_enu_m2ps2[0])[0] == pytest.approx(1e-9, rel=0.02)


def test_rounding_carries_into_the_next_week_and_day():
    late = [solution(time=GpsTime(2369, 604799.99999999)), solution(time=GpsTime(2370, 17.9998))]
    assert text_of("csv", late).splitlines()[1].startswith("2370,0.000000,2025-06-07T23:59:42.0")
    assert text_of("pos", late).splitlines()[3].startswith("2370      0.000")
    rmc = text_of("nmea", late).splitlines()[3].split(",")
    assert (rmc[1], rmc[9]) == ("000000.000", "080625")


def test_the_receivers_leap_seconds_are_used():
    assert csv_rows([solution(leap_s=19)])[0]["utc"] == "2025-06-02T03:46:21.000000Z"


def test_pos_has_rtklibs_order_and_signed_roots():
    fix, coast, still = (line.split() for line in text_of("pos", mixed()).splitlines()[3:])
    assert fix[5:13] == ["5", "4", "1.4142", "2.0000", "3.0000", "1.0000", "-0.7071", "0.5000"]
    assert fix[15:18] == ["-4.00000", "3.00000", "0.50000"]
    assert (coast[5], len(still)) == ("7", 15)


@pytest.mark.parametrize("name", ["track.pos", "track.nmea"])
def test_pos2kml_reads_it(tmp_path, name):
    solutions = [solution(0), solution(1, (30, -40, 5))]
    path, kml = write(tmp_path / name, solutions), tmp_path / "track.kml"
    subprocess.run([require_program("pos2kml"), "-a", "-tg", "-o", kml, path], check=True)
    root = ElementTree.parse(kml)
    points = [point.text.split(",") for point in root.findall(".//{*}Point/{*}coordinates")]
    expected = np.array([(each.lon_deg, each.lat_deg, each.height_m) for each in solutions])
    assert np.array(points, float)[:, :2] == pytest.approx(expected[:, :2], abs=1e-8)
    assert np.array(points, float)[:, 2] == pytest.approx(expected[:, 2], abs=1e-3)
    assert root.findtext(".//{*}when").startswith("2025-06-02T03:46:40")  # GPS time


def test_pynmeagps_reads_it():
    stream = io.BytesIO(text_of("nmea", mixed()).encode())
    messages = [message for _, message in NMEAReader(stream, quitonerror=ERR_RAISE)]
    rmc, gga, gst = messages[:3]
    assert f"{rmc.date} {rmc.time}" == "2025-06-02 03:46:22"
    assert (rmc.spd, rmc.cog) == (9.719, 143.13)  # 5 m/s, to the south-east
    assert (gga.lat, gga.lon, gga.alt + gga.sep) == pytest.approx(SANTIAGO, abs=1e-8)
    assert (gga.numSV, gga.HDOP) == (4, 1.15)
    assert (gst.stdLat, gst.stdLong, gst.stdAlt) == (1.414, 2.0, 3.0)
    minor_m, major_m = np.sqrt(np.linalg.eigvalsh(POS_COV[:2, :2]))
    assert (gst.stdMajor, gst.stdMinor, gst.orient) == pytest.approx((major_m, minor_m, 67.5), 1e-3)
    assert [each.quality for each in messages if each.msgID == "GGA"] == [1, 6, 0, 1]
    assert [each.status for each in messages if each.msgID == "RMC"] == ["A", "A", "V", "A"]


def test_nmea_minutes_never_read_sixty():
    assert ",3400.0000000,S," in text_of("nmea", [solution(lat_deg=-33.9999999999)])


def test_geojson_is_strict_json_with_longitude_first():
    collection = json.loads(text_of("geojson", mixed()), parse_constant=pytest.fail)
    fix, coast, still = collection["features"]
    assert collection["type"] == "FeatureCollection"
    assert fix["geometry"] == {"type": "Point", "coordinates": [-70.66, -33.45, 570.0]}
    assert fix["properties"]["sigma_h_m"] == round(math.sqrt(6), 3)
    assert (coast["properties"]["status"], still["properties"]["ve_mps"]) == ("coast", None)


def test_evo_reads_tum(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    file_interface = require_module("evo.tools.file_interface")
    trajectory = file_interface.read_tum_trajectory_file(write(tmp_path / "t.tum", mixed()))
    assert trajectory.check()[0]
    assert list(trajectory.timestamps - 1748835982) == [0, 1, 3]
    expected_m = np.array([(0, 0, 0), (3, -4, 0.5), (9, -12, 1.5)])
    assert trajectory.positions_xyz == pytest.approx(expected_m, abs=1e-4)
    assert trajectory.get_orientations_euler()[:, 2] == pytest.approx([math.atan2(-4, 3)] * 3)


def test_tum_takes_an_origin():
    text = text_of("tum", [solution(0, (10, 20, 30))], SANTIAGO)
    assert text.splitlines()[2].split()[1:4] == ["10.0000", "20.0000", "30.0000"]
