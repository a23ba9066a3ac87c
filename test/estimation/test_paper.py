"""The paper's formulas against values worked out separately, and its six profiles."""

from dataclasses import replace

import numpy as np
import pytest
from support.faults import navigate
from support.sky import edited, measured, records, truths

from doppler_nav import Settings, Status
from doppler_nav.estimation.model import sight
from doppler_nav.estimation.paper import ekf, formulas


@pytest.mark.parametrize(
    ("elevation_deg", "cn0_dbhz", "weight"),
    [
        (60, 50, 1.0),
        (31, 40, 0.64),
        (29.999, 50, 0.9),
        (10, 45, 0.25318),
        (60, 29.9, 0),
        (-2, 50, 0),
    ],
)
def test_equations_7_to_9(elevation_deg, cn0_dbhz, weight):
    found = formulas.doppler_weight(np.radians([elevation_deg]), np.array([cn0_dbhz]))
    assert found == pytest.approx([weight], abs=1e-4)


@pytest.mark.parametrize(
    ("elevation_deg", "cn0_dbhz", "factor"), [(51, 50, 4.0), (30, 40, 10.0), (49, 35, 7.57150)]
)
def test_equations_19_to_22(elevation_deg, cn0_dbhz, factor):
    measurements = measured()
    seen = sight(measurements, truths()[-1].pos_ecef_m)
    each = np.ones(len(measurements.sat))
    measurements = measurements._replace(cn0_dbhz=each * cn0_dbhz)
    seen = seen._replace(elevation_rad=each * np.radians(elevation_deg), azimuth_rad=each * 0)
    for settings, expected in (
        (Settings("paper-doppler"), factor),
        (Settings("paper"), factor * 0.04),
        (Settings("paper-doppler", weighting=False), 1.0),
    ):
        code_m2, rate_m2ps2 = ekf.variances(measurements, seen, settings)
        assert code_m2 == pytest.approx(each * expected * 1.44, rel=1e-5)
        assert rate_m2ps2 == pytest.approx(each * expected * 1e-4, rel=1e-5)


def test_equation_25():
    azimuth_rad = np.radians([0, 29, -29, 331, 31, 90, 149, 151, 180, -151, 209, 211])
    expected = [0.04] * 4 + [1.0] * 3 + [0.6] * 4 + [1.0]
    assert formulas.azimuth_factor(azimuth_rad, Settings("paper")).tolist() == expected
    wide = Settings("paper", north_sector_deg=90, north_factor=2, south_sector_deg=0)
    assert formulas.azimuth_factor(np.radians([89, 91, 179]), wide).tolist() == [2, 1, 1]


def test_equation_18():
    state = np.array([1.0, 2, 3, 4, 10, 20, 30, 40, 7])
    assert (formulas.transition(0.5, 9) @ state).tolist() == [6, 12, 18, 24, 10, 20, 30, 40, 7]


def test_equation_23():
    vectors = np.array([[100.0, 0, -5], [2, 0, 1], [4, -2, 1]])
    assert formulas.smoothed_position(*vectors, 0.5).tolist() == [101.5, -0.5, -4.5]


def without_phases(count):
    def edit(epoch):
        strongest = np.argsort(-epoch.cn0_dbhz * (epoch.sat < 64) * (epoch.band == 1))[:count]
        phase_cycles = np.nan_to_num(epoch.phase_cycles, nan=1.0)
        phase_cycles[strongest] = np.nan
        return replace(epoch, phase_cycles=phase_cycles)

    return edited(records(), edit)


@pytest.mark.parametrize(
    ("missing", "changes", "carried"),
    [
        (2, {}, True),
        (2, {"smoothing_feedback": False}, True),
        (1, {}, False),
        (1, {"degraded_missing_phases": 1}, True),
        (2, {"velocity_smoothing": False}, False),
    ],
)
def test_equation_23_takes_over_in_degraded_epochs(missing, changes, carried):
    before, after = navigate(without_phases(missing), settings=Settings("paper", **changes))[-2:]
    step_m = (before.vel_ecef_mps + after.vel_ecef_mps) / 2 * after.time.since(before.time)
    assert (np.linalg.norm(after.pos_ecef_m - before.pos_ecef_m - step_m) < 1e-4) == carried


@pytest.mark.parametrize(
    ("profile", "static", "within_m", "within_mps"),
    [
        ("doppler-static", True, 300, None),
        ("doppler-joint", False, 600, 0.15),
        ("doppler-aided", False, 300, 0.1),
        ("paper-code", False, 8, 2.0),
        ("paper-doppler", False, 8, 0.1),
        ("paper", False, 8, 0.1),
    ],
)
def test_each_profile_converges_without_a_known_position(profile, static, within_m, within_mps):
    solutions = navigate(records(static=static), settings=Settings(profile))
    pairs = list(zip(solutions, truths(static=static), strict=True))[-10:]
    assert all(solution.status is Status.FIX for solution, _ in pairs)
    assert np.median([np.linalg.norm(s.pos_ecef_m - t.pos_ecef_m) for s, t in pairs]) < within_m
    error_mps = np.median([np.linalg.norm(s.vel_enu_mps - t.vel_enu_mps) for s, t in pairs])
    assert np.isnan(error_mps) if within_mps is None else error_mps < within_mps


@pytest.mark.parametrize("profile", ["doppler-static", "doppler-joint", "doppler-aided"])
def test_pseudoranges_do_not_place_a_doppler_only_fix(profile):
    """Ranges that are wrong by 200 m move a satellite by 3 mm, through the time of transmission."""
    position = str(truths(static=True)[0].pos_ecef_m.tolist())
    settings, given = Settings(profile, aiding_position_ecef_m=position), records(static=True)
    spoilt = edited(given, lambda e: replace(e, pseudorange_m=e.pseudorange_m + 200 * (e.sat % 2)))
    clean, found = (navigate(one, settings=settings)[-1] for one in (given, spoilt))
    assert np.linalg.norm(found.pos_ecef_m - clean.pos_ecef_m) < 0.05
