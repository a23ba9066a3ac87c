"""The measurement model: against the light-time equation, RTKLIB, and finite differences."""

from dataclasses import replace

import numpy as np
import pyrtklib5
import pytest
from support.rtklib import array
from support.sky import measured, records, truths
from support.ubx_logs import epochs_of

from doppler_nav import Ionosphere, Settings
from doppler_nav.estimation.least_squares import point_fix
from doppler_nav.estimation.model import Atmosphere, range_rate_gradient, sight
from doppler_nav.estimation.paper.ekf import design_rows
from doppler_nav.estimation.solution import Reason
from doppler_nav.gnss.geodesy import EARTH_RATE_RADPS
from doppler_nav.gnss.signals import BEIDOU, GPS, QZSS, SPEED_OF_LIGHT_MPS, sat_name

VEL_ECEF_MPS = np.array([20.0, -15.0, 10.0])


@pytest.fixture(scope="module")
def pos_ecef_m():
    return truths()[-1].pos_ecef_m


def exact_range_m(measurements, pos_ecef_m, later_s=0.0):
    """Solve for the time of flight, while the satellite moves on and the Earth turns."""
    flight_s = first_s = (
        np.linalg.norm(measurements.sat_pos_ecef_m - pos_ecef_m, axis=1) / 299792458
    )
    for _ in range(4):
        moved_s = (later_s - (flight_s - first_s) * bool(later_s))[:, None]
        x, y, z = (measurements.sat_pos_ecef_m + measurements.sat_vel_ecef_mps * moved_s).T
        turned = (x + 1j * y) * np.exp(-1j * EARTH_RATE_RADPS * flight_s)
        range_m = np.linalg.norm(np.c_[turned.real, turned.imag, z] - pos_ecef_m, axis=1)
        flight_s = range_m / SPEED_OF_LIGHT_MPS
    return range_m


def gradient(function, at, step):
    moves = step * np.eye(len(at))
    return np.array([function(at + move) - function(at - move) for move in moves]).T / (2 * step)


def test_range_and_rate_include_the_earths_rotation(pos_ecef_m):
    measurements = measured()
    seen = sight(measurements, pos_ecef_m)
    assert seen.range_m == pytest.approx(exact_range_m(measurements, pos_ecef_m), abs=1e-3)
    before_m, after_m = (exact_range_m(measurements, pos_ecef_m, t) for t in (-0.5, 0.5))
    assert seen.range_rate_mps == pytest.approx(after_m - before_m, abs=1e-4)


def test_azimuth_and_elevation_agree_with_rtklib(pos_ecef_m):
    seen = sight(measured(), pos_ecef_m)
    place, angles = array([seen.lat_rad, seen.lon_rad, seen.height_m]), array([0.0, 0.0])
    for los, azimuth_rad, elevation_rad in zip(seen.los_ecef, seen.azimuth_rad, seen.elevation_rad):
        pyrtklib5.satazel(place, array(los), angles)
        assert (azimuth_rad % (2 * np.pi), elevation_rad) == pytest.approx((angles[0], angles[1]))


def test_the_range_rates_jacobian_by_position(pos_ecef_m):
    measurements = measured()

    def rate_mps(pos_m):
        seen = sight(measurements, pos_m)
        return seen.range_rate_mps - seen.los_ecef @ VEL_ECEF_MPS

    ours = range_rate_gradient(measurements, sight(measurements, pos_ecef_m), VEL_ECEF_MPS)
    assert ours == pytest.approx(gradient(rate_mps, pos_ecef_m, 100.0), abs=5e-9)
    assert np.abs(ours).max() > 1e-4


def test_the_filters_jacobians(pos_ecef_m):
    """Eq. 15-16 leave out the range rate's slight dependence on position."""
    measurements = measured()
    further_system = np.array([[sat_name(sat)[0] == x for x in "RECJ"] for sat in measurements.sat])

    def expected(state):
        before_m, now_m, after_m = (
            exact_range_m(measurements, state[:3] + state[4:7] * t, t) for t in (-0.5, 0.0, 0.5)
        )
        return np.r_[now_m + state[3] + further_system @ state[8:], after_m - before_m + state[7]]

    state = np.r_[pos_ecef_m, 0.0, VEL_ECEF_MPS, np.zeros(5)]
    ours = np.vstack(design_rows(measurements, sight(measurements, pos_ecef_m)))
    assert ours == pytest.approx(gradient(expected, state, 1.0), abs=3e-4)


def test_the_ionosphere_prefers_gps_then_beidou_then_qzss():
    atmosphere, held = Atmosphere(Settings()), []
    for system, alpha_s in ((QZSS, 1e-8), (BEIDOU, 1e-8), (GPS, np.nan), (GPS, 1e-8), (QZSS, 1e-8)):
        atmosphere.add(Ionosphere(system, (alpha_s, 0, 0, 0), (9e4, 0, 0, 0)))
        held.append(atmosphere.coefficients.system)
    assert held == [QZSS, BEIDOU, BEIDOU, GPS, GPS]


@pytest.mark.parametrize("error_m", [0.0, 2e3, -3e5])
def test_least_squares_needs_no_prior_and_leaves_out_a_gross_error(pos_ecef_m, error_m):
    epoch = epochs_of(records())[-1]
    wrong_sat = epoch.sat[epoch.cn0_dbhz.argmax()]
    epoch = replace(epoch, pseudorange_m=epoch.pseudorange_m + error_m * (epoch.sat == wrong_sat))
    measurements = measured(epoch=epoch)
    fix = point_fix(measurements, Atmosphere(Settings()), Settings())
    assert np.linalg.norm(fix.pos_ecef_m - pos_ecef_m) < 15
    assert fix.kept[measurements.sat == wrong_sat].all() == (error_m == 0)


def test_least_squares_says_when_the_masks_leave_too_few():
    settings = Settings(elevation_mask_deg=85)
    assert point_fix(measured(), Atmosphere(settings), settings) is Reason.TOO_FEW_SATELLITES


@pytest.mark.parametrize(
    ("profile", "code", "doppler"),
    [("robust", "CEGJR", "CEGJR"), ("paper", "EG", "CEG"), ("paper-code", "EG", "")],
)
def test_a_profile_chooses_its_constellations(profile, code, doppler):
    measurements = measured(Settings(profile))
    letters = np.array([sat_name(sat)[0] for sat in measurements.sat])
    assert set(letters[measurements.use_pseudorange]) == set(code)
    assert set(letters[np.isfinite(measurements.range_rate_mps)]) == set(doppler)
    assert (len(set(measurements.sat)) < len(measurements.sat)) == (profile == "robust")


@pytest.mark.parametrize(("signal", "band"), [("B1I", 2), ("B2I", 7)])
def test_the_beidou_signal_is_a_setting(signal, band):
    assert set(measured(Settings("paper", systems="C", beidou_signal=signal)).band) == {band}
