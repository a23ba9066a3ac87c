import math

import numpy as np
import pytest

from doppler_nav.gnss.geodesy import enu_offsets_m
from doppler_nav.simulation import Scenario
from doppler_nav.simulation.drive import Drive


def truths(time_s, **scenario):
    return list(Drive(Scenario(**scenario)).truths(np.array(time_s, float)))


def test_it_rests_heads_north_circles_stops_and_reverses():
    rest, north, circling, stop, reverse = truths([5, 20, 45, 75, 83])
    assert (rest.lat_deg, rest.lon_deg, rest.height_m) == pytest.approx((37.5665, 126.978, 60))
    assert rest.forward_mps == stop.forward_mps == 0
    assert north.vel_enu_mps == pytest.approx([0, 6, 0], abs=1e-3)
    assert north.yaw_rad == pytest.approx(math.pi / 2)
    assert 75 < np.linalg.norm(circling.pos_ecef_m - rest.pos_ecef_m) < 130
    assert circling.yaw_rate_radps == pytest.approx(-6 / 25)
    nose = np.array([math.cos(reverse.yaw_rad), math.sin(reverse.yaw_rad), 0])
    assert reverse.vel_enu_mps == pytest.approx(-2 * nose, abs=1e-3)


@pytest.mark.parametrize("place", [{}, {"lat_deg": 90}, {"lat_deg": -90}, {"lon_deg": 180}])
def test_velocity_is_the_rate_of_position_all_along(place):
    time_s = np.arange(0.0, 1500.0, 0.5)
    before, now, after = (truths(time_s + step_s, **place) for step_s in (-0.25, 0, 0.25))
    moved_m = np.array([b.pos_ecef_m - a.pos_ecef_m for a, b in zip(before, after)])
    lat_rad, lon_rad = np.radians([(truth.lat_deg, truth.lon_deg) for truth in now]).T
    expected_mps = enu_offsets_m(moved_m, lat_rad, lon_rad) / 0.5
    assert np.abs(expected_mps - [truth.vel_enu_mps for truth in now]).max() < 0.1


def test_a_static_receiver_stays_at_the_origin():
    first, later = truths([0, 50], static=True)
    assert np.array_equal(first.pos_ecef_m, later.pos_ecef_m) and not later.vel_enu_mps.any()
