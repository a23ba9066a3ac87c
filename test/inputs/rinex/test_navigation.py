import math

import pytest
from support.rinex_text import (
    START,
    ionosphere_lines,
    labelled,
    nav_header,
    nav_record,
    navigation,
    navigation_v2,
    navigation_v4,
    read_content,
    sat,
)
from support.ubx_logs import comparable

from doppler_nav import GlonassEphemeris, GpsTime, Ionosphere
from doppler_nav.gnss.signals import BEIDOU, GPS


@pytest.fixture
def parse(tmp_path):
    return lambda text: read_content(tmp_path, text)


@pytest.fixture
def one(parse):
    def only_record(name, **changes):
        (record,), _ = parse(nav_header() + nav_record(name, **changes))
        return record

    return only_record


def test_glonass_comes_in_metres_and_gps_time(one):
    assert one("R02", channel=252) == GlonassEphemeris(
        sat=sat("R02"),
        toe=START.plus(18),
        channel=-4,
        healthy=True,
        pos_ecef_m=(11250500.0, -9500250.0, 20800750.0),
        vel_ecef_mps=(-1250.0, 2500.0, 1750.0),
        acc_ecef_mps2=(1.5e-6, 0.0, -2.5e-6),
        clock_bias_s=-2.5e-5,
        clock_drift_sps=9.25e-13,
    )


def test_beidou_comes_in_gps_time_with_both_group_delays(one):
    record = one("C21", week=802)
    assert record.toe == record.toc == START.plus(14)
    assert (record.tgd1_s, record.tgd2_s) == (-1.25e-8, 3.5e-9)


def test_the_place_of_a_second_group_delay_holds_iodc_for_gps(one):
    assert one("G07", tgd2=61).tgd2_s == 0.0


@pytest.mark.parametrize("week", [110, 1134, 2157, 0, None])
def test_the_week_field_is_not_trusted(one, week):
    assert one("E11", week=week).toe == START


def test_toe_may_lie_in_the_week_after_toc(one):
    assert one("G07", date="2021 05 22 23 59 44", toe=0).toe == GpsTime(2159, 0.0)


@pytest.mark.parametrize(("source", "fnav"), [(517, False), (513, False), (258, True), (2, True)])
def test_galileo_messages_are_told_apart(one, source, fnav):
    assert one("E11", source=source).fnav is fnav


@pytest.mark.parametrize(
    ("name", "health", "healthy"),
    [
        ("G07", 0, True),
        ("G07", 1, False),
        ("E11", 1, False),
        ("E11", 48, False),
        ("E11", 384, False),
        ("C21", 1, False),
        ("R02", 1, False),
        ("J02", 1, True),
        ("J02", 63, False),
    ],
)
def test_health(one, name, health, healthy):
    assert one(name, health=health).healthy is healthy


def test_no_accuracy_prediction_is_nan(one):
    assert math.isnan(one("E11", accuracy=-1).accuracy_m)


def test_ionosphere_lines_of_zeros_are_no_model(parse):
    zeros = ionosphere_lines("GPS", (0,) * 4, (0,) * 4)
    records, _ = parse(nav_header(zeros, ionosphere_lines("BDS")))
    assert records == [Ionosphere(BEIDOU, (1e-8, 2e-8, -6e-8, -1e-7), (9e4, 8e4, -7e4, -5e5))]


def test_the_three_versions_agree(parse):
    records, _ = parse(navigation())
    records_v4, tally = parse(navigation_v4())
    assert records[0].system == GPS
    assert records_v4 == records
    assert tally.skipped() == {"navigation records of other kinds": 1}
    assert parse(navigation_v2())[0][0] == records[1]


def test_joined_files_comments_and_blank_lines(parse):
    between = "\n" + labelled("   a note", "COMMENT")
    records, tally = parse(navigation() + between + nav_header() + nav_record("E11"))
    assert [r.sat for r in records[1:]] == [sat(name) for name in ("G07", "C21", "R02", "E11")]
    assert not tally


@pytest.mark.parametrize(
    "damaged",
    [
        nav_record("G09", sqrt_a=0),
        nav_record("G09", e=1.5),
        nav_record("G09", m0=None),
        nav_record("G09", crs=1e99),
        nav_record("G09", af0=math.inf),
        nav_record("G09", date="2021 02 30 02 00 00"),
        nav_record("G09").replace("D-09", "D-0#"),
        "".join(nav_record("G09").splitlines(keepends=True)[:-2]),
        nav_record("R09", x=0, y=0, z=0),
        nav_record("R09", vz=None),
    ],
    ids=range(10),
)
def test_a_damaged_record_costs_only_itself(parse, damaged):
    records, tally = parse(nav_header() + nav_record("G07") + damaged + nav_record("G08"))
    assert [record.sat for record in records] == [7, 8]
    assert tally.losses() == {"damaged navigation records": 1}


@pytest.mark.parametrize("name", ["G07", "R02"])
def test_a_file_cut_anywhere_gives_the_whole_record_or_none(parse, name):
    text = nav_header() + nav_record(name)
    whole = comparable(parse(text)[0])
    for end in range(len(nav_header()), len(text)):
        assert comparable(parse(text[:end])[0]) in ([], whole)
