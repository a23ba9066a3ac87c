"""RTKLIB's library as an oracle."""

import hatanaka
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
