import numpy as np
import pytest
from support.oracles import require_module

from doppler_nav import GpsTime
from doppler_nav.gnss.geodesy import enu_from_ecef, geodetic_to_ecef
from doppler_nav.gnss.tides import solid_tide_ecef_m


@pytest.mark.parametrize("place_deg", [(55.5, 8.5), (-1.4, -48.5), (-35.0, 149.0)])
def test_the_tide_is_rtklibs_to_two_centimetres(place_deg):
    rtklib = require_module("pyrtklib5")
    from support.rtklib import array, their_time

    place_rad, heights_m = np.radians(place_deg), []
    place_m, up_ecef = array(geodetic_to_ecef(*place_rad, 0.0)), enu_from_ecef(*place_rad)[2]
    for seconds in np.arange(0.0, 3e8, 7654321.0):
        time, theirs_m = GpsTime.from_calendar(2019, 1, 1).plus(seconds), array([0.0] * 3)
        utc = rtklib.gpst2utc(their_time(time))
        rtklib.tidedisp(utc, place_m, 1, rtklib.erp_t(), array([0.0] * 66), theirs_m)
        ours_m = solid_tide_ecef_m(time, up_ecef)
        assert np.linalg.norm(ours_m - [theirs_m[axis] for axis in range(3)]) < 0.02
        heights_m.append(ours_m @ up_ecef)
    assert np.ptp(heights_m) > 0.2
