"""The simulated receiver's own fix, read by pyubx2."""

import io
import math

import numpy as np
import pytest
from pyubx2 import UBXReader
from support.ubx_logs import simulated_log, simulated_steps

from doppler_nav import SettingsError
from doppler_nav.gnss.geodesy import enu_offsets_m, geodetic_to_ecef
from doppler_nav.simulation import Outage, Rtk, Stretch, WrongFix

BASE_M, WRONG_M = np.array([1.5, -0.8, 2.0]), np.array([0.5, 0.0, -1.0])
PLAN = Rtk(
    tuple(BASE_M),
    outages=(Stretch(10, 5),),
    floats=(Stretch(15, 5),),
    wrong_fixes=(WrongFix(25, 5, tuple(WRONG_M)),),
)
DRIVE = {"seconds": 40, "rate_hz": 1, "systems": "G", "faults": (Outage(35, 2),)}


def own_fixes():
    for step in simulated_steps(**DRIVE, rtk=PLAN):
        pvt, precise = (message for _, message in UBXReader(io.BytesIO(step.ubx[-144:])))
        assert (pvt.identity, precise.identity) == ("NAV-PVT", "NAV-HPPOSLLH")
        place = math.radians(precise.lat), math.radians(precise.lon)
        offset_m = geodetic_to_ecef(*place, precise.height / 1e3) - step.truth.pos_ecef_m
        yield step.truth, pvt, precise, enu_offsets_m(offset_m, *place)


def test_each_stretch_has_its_state_and_its_error():
    truths, pvts, precise, errors_m = zip(*own_fixes())
    states = "".join(str(pvt.carrSoln) if pvt.gnssFixOk else "-" for pvt in pvts)
    assert states == "2" * 10 + "0" * 5 + "1" * 5 + "2" * 15 + "--" + "222"
    errors_m = np.array(errors_m)
    assert np.abs(errors_m[np.r_[0:10, 20:25, 30:35]] - BASE_M).max() < 0.04
    assert np.abs(errors_m[25:30] - BASE_M - WRONG_M).max() < 0.04
    assert 0.05 < np.abs(errors_m[15:20] - BASE_M).max() < 1.0
    assert np.abs(errors_m[10:15] - BASE_M).max() > 1.0
    for truth, pvt, fine in zip(truths, pvts, precise):
        assert pvt.iTOW == fine.iTOW == round(1e3 * truth.time.tow_s)
        assert (pvt.min, pvt.second) == (truth.time.utc().minute, truth.time.utc().second)
        assert (pvt.lat, pvt.lon) == pytest.approx((fine.lat, fine.lon), abs=0.51e-7)
        velocity_mps = np.array([pvt.velE, pvt.velN, -pvt.velD]) / 1e3
        assert velocity_mps == pytest.approx(truth.vel_enu_mps, abs=0.1)
    assert (pvts[0].hAcc, pvts[0].lastCorrectionAge, pvts[12].lastCorrectionAge) == (14, 1, 0)


def test_rtk_changes_no_measurement():
    steps = simulated_steps(**DRIVE, rtk=PLAN)
    assert b"".join(step.ubx[:-144] for step in steps) == simulated_log(**DRIVE)


@pytest.mark.parametrize("offset_m", [1e9, math.nan])
def test_an_offset_that_no_message_can_carry_is_refused(offset_m):
    with pytest.raises(SettingsError, match="offset"):
        Rtk(wrong_fixes=(WrongFix(0, 1, (0, 0, offset_m)),))
