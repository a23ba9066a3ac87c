import numpy as np
import pytest
from support.tracks import solution

from doppler_nav.tracks.geoid import geoid_height_m
from doppler_nav.tracks.nmea import sentences


def test_it_is_rtklibs_model_all_over_the_earth():
    """RTKLIB's grid is of whole degrees, so only its own points are compared."""
    import pyrtklib5 as rtklib

    position = rtklib.Arr1Ddouble(3)
    for lat_deg in range(-87, 90, 6):
        for lon_deg in range(-177, 180, 6):
            position[0], position[1] = np.radians([lat_deg, lon_deg])
            expected_m = rtklib.geoidh(position)
            assert geoid_height_m(lat_deg, lon_deg) == pytest.approx(expected_m, abs=0.06)


@pytest.mark.parametrize("lat_deg", [-90, -16.9, 90])
def test_it_has_no_seam_at_the_date_line(lat_deg):
    heights_m = [geoid_height_m(lat_deg, lon) for lon in (179.9999, 180, -180, -180 - 3e-14)]
    assert np.ptp(heights_m) < 0.001


def test_it_is_interpolated_on_both_axes():
    corners_m = [geoid_height_m(lat, lon) for lat in (28, 28.25) for lon in (86.75, 87)]
    assert np.ptp(corners_m) > 1
    weights = np.outer([0.8, 0.2], [0.4, 0.6]).ravel()
    assert geoid_height_m(28.05, 86.9) == pytest.approx(weights @ corners_m)


def test_ggas_altitude_is_above_the_geoid():
    gga = sentences(solution(origin=(43, -89, 200)))["GGA"].split(",")
    assert float(gga[11]) == pytest.approx(-34.8, abs=0.1)
    assert float(gga[9]) + float(gga[11]) == pytest.approx(200, abs=0.001)
