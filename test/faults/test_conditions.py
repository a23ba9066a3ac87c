"""Any place, any rate, and a standstill."""

import numpy as np
import pytest
from support.faults import simulated

from doppler_nav import Status


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg"),
    [(90, 0), (89.9995, 30), (-90, 0), (-16.8, 179.9998), (0, 0)],
    ids=["north pole", "over the pole", "south pole", "180th meridian", "zero and zero"],
)
def test_a_drive_at_an_awkward_place(lat_deg, lon_deg):
    run = simulated(seconds=60, lat_deg=lat_deg, lon_deg=lon_deg).undisturbed.during(5)
    run.assert_fixed(within_m=3, within_mps=0.1)
    assert run.during(15).largest_step_m < 0.5 or abs(lat_deg) > 89  # there, east itself jumps
    longitudes = np.array([solution.lon_deg for solution in run.solutions])
    assert np.abs(longitudes).max() <= 180
    assert lon_deg < 179 or longitudes.min() < -179 < 179 < longitudes.max()


def test_a_cold_start_gives_no_position_until_it_is_right():
    run = simulated(seconds=60, cold_start=True, systems="GC").undisturbed
    assert run.solutions[0].status is Status.NO_FIX
    assert np.nanmax(run.horizontal_m) < 20
    run.during(40).assert_fixed(within_m=3)


@pytest.mark.parametrize(("rate_hz", "seconds"), [(20, 40), (5, 60), (0.2, 300), (1 / 30, 900)])
def test_any_rate_gives_a_track_without_steps(rate_hz, seconds):
    recording = simulated(rate_hz=rate_hz, seconds=seconds, navigation_interval_s=120)
    run = recording.undisturbed.during(max(10, 4 / rate_hz))
    run.assert_fixed(within_m=2, within_mps=0.1)
    assert run.largest_step_m < (0.15 if rate_hz > 1 else 2.0)


def test_confidence_does_not_grow_with_the_rate():
    slow, fast = (
        simulated(rate_hz=rate_hz, seconds=40, navigation_interval_s=120).undisturbed.during(10)
        for rate_hz in (1, 20)
    )
    assert np.median(fast.sigma_m) > 0.85 * np.median(slow.sigma_m)


@pytest.mark.parametrize("rate_hz", [1, 10])
def test_at_a_standstill_the_speed_is_near_zero_and_the_position_holds(rate_hz):
    run = simulated(rate_hz=rate_hz, seconds=90, static=True).undisturbed.during(30)
    assert np.median(np.linalg.norm(run.error_enu_mps, axis=1)) < 0.02
    assert np.ptp(run.error_enu_m[:, :2], axis=0).max() < 0.5  # it is still converging
    assert run.largest_step_m < 0.05
