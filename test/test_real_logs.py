"""Every real UBX log gives fixes from the log alone, at the place and by the time on record."""

import re

import numpy as np
import pytest
from support.faults import navigate
from support.ubx_logs import LOGS, decode, real_log

from doppler_nav import Status, read
from doppler_nav.gnss.geodesy import enu_offsets_m, geodetic_to_ecef
from doppler_nav.inputs.ubx import NAV_PVT, Framer, decode_nav_pvt

OPEN_SKY_STATIC = (
    "beijing-bds-geo",
    "besancon-coldstart",
    "galway-m8p-base-rtcm",
    "hiroshima-static",
    "manchester-static",
    "santodomingo-2hz-rtk",
    "wisconsin-m8t",
)
FIRST_FIX_SLACK_S = 5


def on_record(data, name):
    """RTKLIB's median position and the extent of its track, and when it first has a fix."""
    notes = (data / "ubx" / "SOURCES.txt").read_text().split(f"## {name}\n")[1]
    found = re.search(
        r"median (\S+),(\S+),(\S+) m.*?extent (\d+) m.*?log\): (\d+)", notes, re.DOTALL
    )
    return map(float, found.groups())


@pytest.mark.parametrize("name", LOGS)
def test_a_log_alone_gives_fixes_soon_and_at_the_right_place(data, name):
    lat_deg, lon_deg, height_m, extent_m, first_fix_s = on_record(data, name)
    (path,) = (data / "ubx").glob(f"{name}.ubx*")
    solutions = navigate(read(path))
    fixes = [solution for solution in solutions if solution.status is Status.FIX]
    place = np.radians([lat_deg, lon_deg])
    positions_m = np.array([fix.pos_ecef_m for fix in fixes])
    offsets_m = enu_offsets_m(positions_m - geodetic_to_ecef(*place, height_m), *place)
    east_m, north_m, up_m = np.median(offsets_m, axis=0)

    assert fixes[0].time.since(solutions[0].time) <= first_fix_s + FIRST_FIX_SLACK_S
    assert len(fixes) >= 0.95 * (len(solutions) - solutions.index(fixes[0]))
    # The position on record is itself metres off: its height is about 12 m above ours in most logs.
    assert np.hypot(east_m, north_m) < 5 + extent_m / 2 and abs(up_m) < 30
    assert np.hypot(*offsets_m.T[:2]).max() < 25 + extent_m
    if name in OPEN_SKY_STATIC:
        assert np.median([np.linalg.norm(fix.vel_enu_mps) for fix in fixes]) < 0.05


@pytest.mark.parametrize("name", ["boulder-walk-rtk", "oxford-walk-hpg113"])
def test_a_walk_follows_the_receiver_s_rtk_solution(data, name):
    log = real_log(data, name)
    rtk = (decode_nav_pvt(found.payload) for found in Framer().feed(log) if found.kind == NAV_PVT)
    by_time = {round(fix.time.tow_s, 2): fix for fix in rtk}
    errors_m, errors_mps = [], []
    for ours in navigate(decode(log)):
        if ours.status is Status.FIX:
            theirs = by_time[round(ours.time.tow_s, 2)]
            place = np.radians([theirs.lat_deg, theirs.lon_deg])
            offset_m = ours.pos_ecef_m - geodetic_to_ecef(*place, theirs.height_m)
            errors_m.append(enu_offsets_m(offset_m, *place)[:2])
            errors_mps.append(np.hypot(*(ours.vel_enu_mps - theirs.vel_enu_mps)[:2]))
    # RTK is only as good as its base's position. In Boulder every signal by itself is 7 m from it.
    offset_m = np.median(errors_m, axis=0)
    assert np.hypot(*offset_m) < 10
    assert np.median(np.hypot(*(errors_m - offset_m).T)) < 1
    assert np.median(errors_mps) < 0.25
