import math

import numpy as np
import pyrtklib5
import pytest
from hypothesis import given, settings
from hypothesis.strategies import floats
from support.rtklib import array

from doppler_nav.gnss import geodesy

places = given(floats(-math.pi / 2, math.pi / 2), floats(-math.pi, math.pi), floats(-500, 20000))
seeded = settings(derandomize=True, deadline=None)


@seeded
@places
def test_coordinates_agree_with_rtklib_and_come_back(lat_rad, lon_rad, height_m):
    theirs_m = array([0.0] * 3)
    pyrtklib5.pos2ecef(array([lat_rad, lon_rad, height_m]), theirs_m)
    pos_ecef_m = geodesy.geodetic_to_ecef(lat_rad, lon_rad, height_m)
    assert pos_ecef_m == pytest.approx([theirs_m[axis] for axis in range(3)], abs=1e-6)
    back_m = geodesy.geodetic_to_ecef(*geodesy.ecef_to_geodetic(pos_ecef_m))
    assert back_m == pytest.approx(pos_ecef_m, abs=1e-4)


def test_east_north_and_up_are_where_longitude_latitude_and_height_grow():
    place = np.array([0.6, -2.1, 50.0])
    steps = np.array([[0, 1e-8, 0], [1e-8, 0, 0], [0, 0, 1]])
    moved_m = geodesy.geodetic_to_ecef(*(place + steps).T) - geodesy.geodetic_to_ecef(*place)
    directions = moved_m / np.linalg.norm(moved_m, axis=1, keepdims=True)
    assert geodesy.enu_from_ecef(*place[:2]) == pytest.approx(directions, abs=1e-6)
    assert geodesy.enu_offsets_m(directions, *place[:2]) == pytest.approx(np.eye(3), abs=1e-6)
