"""RTKLIB's library as an oracle."""

import hatanaka
import numpy as np
import pyrtklib5 as rtklib

from doppler_nav.gnss.signals import SYSTEMS, sat_number
from doppler_nav.gnss.time import GPS_ORIGIN_UNIX_S, GpsTime

_LETTERS = {1: "G", 4: "R", 8: "E", 16: "J", 32: "C"}


def load(path, scratch):
    """Observations and navigation data of a RINEX file, which may be compressed."""
    (scratch / "plain").write_bytes(hatanaka.decompress(path))
    obs, nav = rtklib.obs_t(), rtklib.nav_t()
    assert rtklib.readrnx(str(scratch / "plain"), 1, "", obs, nav, rtklib.sta_t())
    return obs, nav


def our_sat(number):
    """0 for SBAS."""
    prn = rtklib.Arr1Dint(1)
    system = _LETTERS.get(rtklib.satsys(number, prn))
    return 0 if system is None else sat_number(SYSTEMS.index(system), prn[0] % 192)


def our_time(time):
    return GpsTime(0, 0.0).plus(time.time - GPS_ORIGIN_UNIX_S).plus(time.sec)


def their_time(time):
    return rtklib.gpst2time(time.week, time.tow_s)


def array(values):
    doubles = rtklib.Arr1Ddouble(len(values))
    for index, value in enumerate(values):
        doubles[index] = value
    return doubles


def position_and_clock(ephemeris, since_toe_s):
    """X, Y and Z in metres, then the clock bias in seconds."""
    evaluate = rtklib.geph2pos if isinstance(ephemeris, rtklib.geph_t) else rtklib.eph2pos
    pos_m, bias_s = array([0.0] * 6), array([0.0])
    evaluate(rtklib.timeadd(ephemeris.toe, since_toe_s), ephemeris, pos_m, bias_s, array([0.0]))
    return np.array([pos_m[0], pos_m[1], pos_m[2], bias_s[0]])
