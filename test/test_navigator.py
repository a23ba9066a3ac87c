"""The Python interface, as a program uses it."""

import copy

import numpy as np
import pytest
from support.faults import navigate
from support.sky import records, truths
from support.ubx_logs import comparable, epochs_of, simulated_log

import doppler_nav
from doppler_nav import Epoch, Navigator, Settings, SettingsError, Status, read, smooth
from doppler_nav.estimation.profiles import PROFILES
from doppler_nav.estimation.solution import Reason


def test_every_public_name_loads():
    assert all(getattr(doppler_nav, name).__name__ == name for name in doppler_nav.__all__)
    assert not hasattr(doppler_nav, "Smoother")


def test_each_epoch_gets_a_solution_and_nothing_else_does(tmp_path):
    (tmp_path / "drive.ubx").write_bytes(simulated_log(seconds=30, rate_hz=1))
    navigator = Navigator(Settings())
    for record in read(tmp_path / "drive.ubx"):
        solution = navigator.process(record)
        assert (solution is not None) == isinstance(record, Epoch)
    truth = truths()[-1]
    assert solution.status == "fix" and solution.systems == "GRECJ" and solution.num_sats >= 25
    assert record.time.since(solution.time) == pytest.approx(
        solution.clock_bias_m / 299792458, abs=1e-9
    )
    assert abs(solution.time.since(truth.time)) < 5e-4  # it measures on a whole millisecond
    assert solution.pos_ecef_m == pytest.approx(truth.pos_ecef_m, abs=4)
    assert solution.vel_enu_mps == pytest.approx(truth.vel_enu_mps, abs=0.1)


@pytest.mark.parametrize("profile", PROFILES)
def test_records_and_earlier_solutions_are_left_as_they_were(profile):
    given, navigator = copy.deepcopy(records(static=True)), Navigator(Settings(profile))
    solutions = [(one, copy.deepcopy(one)) for one in map(navigator.process, given) if one]
    assert comparable(given) == comparable(records(static=True))
    assert comparable(one for one, _ in solutions) == comparable(then for _, then in solutions)


def test_without_ephemerides_it_says_so():
    solution = navigate(epochs_of(records()))[-1]
    assert (solution.status, solution.reason) == (Status.NO_FIX, Reason.NO_EPHEMERIDES)
    assert solution.num_with_ephemeris == 0 < solution.num_tracked
    assert np.isnan(solution.pos_cov_enu_m2).all()


def test_its_navigation_records_start_another_at_once():
    first = Navigator()
    for record in records():
        first.process(record)
    (solution,) = navigate([*first.navigation_records(), epochs_of(records())[-1]])
    assert solution.status is Status.FIX


def test_only_the_robust_profile_has_a_backward_pass():
    with pytest.raises(SettingsError, match="leave out --smooth"):
        smooth(records(), Settings("paper"))
