import math

import numpy as np
import pyrtklib5
import pytest
from support.rtklib import array, their_time

from doppler_nav import GpsTime, Ionosphere
from doppler_nav.gnss.atmosphere import ionosphere_delay_m, troposphere_delay_m
from doppler_nav.gnss.signals import BEIDOU, GPS

ALPHA, BETA = (1.1e-8, 2.2e-8, -6.0e-8, -1.2e-7), (9.8e4, 1.3e5, -6.6e4, -4.6e5)
ZENITH = np.zeros(1), np.array([math.pi / 2])


@pytest.mark.parametrize("place_deg", [(37.5, 127.0), (-33.9, -70.7), (78.2, 15.6), (0.0, 179.9)])
def test_klobuchar_agrees_with_rtklib(place_deg):
    lat_rad, lon_rad = np.radians(place_deg)
    azimuth_rad, elevation_rad = np.radians([[0, 95, 180, 290], [5, 30, 60, 89]])
    for tow_s in range(0, 86400, 7200):
        time, place = their_time(GpsTime(2300, tow_s)), array([lat_rad, lon_rad, 0.0])
        theirs_m = [
            pyrtklib5.ionmodel(time, array(ALPHA + BETA), place, array(direction))
            for direction in zip(azimuth_rad, elevation_rad)
        ]
        model = Ionosphere(GPS, ALPHA, BETA)
        ours_m = ionosphere_delay_m(model, tow_s, lat_rad, lon_rad, azimuth_rad, elevation_rad)
        assert ours_m == pytest.approx(theirs_m, abs=1e-3)


def test_beidous_model_at_its_peak_and_at_night():
    """Overhead at 18° north, 90° east: 5 ns, and by day 10 + 0.1 × 20 ns more, on B1I."""
    model = Ionosphere(BEIDOU, (1e-8, 2e-8, 0.0, 0.0), (1e5, 0.0, 0.0, 0.0))
    place_rad = np.radians([18.0, 90.0])
    delays_m = [ionosphere_delay_m(model, h * 3600 + 14, *place_rad, *ZENITH)[0] for h in (8, 20)]
    assert delays_m == pytest.approx([5.0042, 1.4718], abs=1e-3)


def test_the_fallback_is_a_plausible_day():
    afternoon_m, night_m = (ionosphere_delay_m(None, h * 3600, 0, 0, *ZENITH)[0] for h in (14, 2))
    assert 3.0 < afternoon_m < 5.0
    assert night_m == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize("height_m", [0.0, 500.0, 3000.0])
def test_the_troposphere_agrees_with_rtklib(height_m):
    elevation_rad, time = np.radians([30.0, 60.0, 90.0]), their_time(GpsTime(2300, 0.0))
    theirs_m = [
        pyrtklib5.tropmodel(time, array([0.7, 0.0, height_m]), array([0.0, angle]), 0.6)
        for angle in elevation_rad
    ]
    assert troposphere_delay_m(0.7, height_m, elevation_rad) == pytest.approx(theirs_m, abs=0.02)


@pytest.mark.parametrize("height_m", [-6e6, 0.0, 2e7])
def test_the_troposphere_is_bounded_at_the_horizon_and_at_any_height(height_m):
    assert 0.0 < troposphere_delay_m(0.0, height_m, np.zeros(1))[0] < 65.0
