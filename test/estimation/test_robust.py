"""The robust filter's algebra, against the textbook's; and its covariance under any input."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.faults import navigate
from support.sky import edited, measured, records, truths

from doppler_nav import Epoch, Settings, Status
from doppler_nav.estimation.model import sight
from doppler_nav.estimation.paper.ekf import design_rows
from doppler_nav.estimation.robust import smoother
from doppler_nav.estimation.robust.reweighting import Reweighting
from doppler_nav.estimation.robust.state import CORE, POS, STEP, VEL, State
from doppler_nav.estimation.robust.update import reweighted_update
from doppler_nav.navigator import smoothed


class Problem:
    """One update, with a prior of 10 m and noise of 1 m."""

    def __init__(self):
        measurements = measured()
        self.seen = sight(measurements, truths()[-1].pos_ecef_m)
        self.count = len(measurements.sat)
        rows = design_rows(measurements, self.seen)[0][:, :4]
        self.design = np.c_[np.kron(np.eye(3), rows), np.repeat([1, 0, 0], self.count)]
        self.prior = np.diag([100.0] * CORE + [1.0])
        random = np.random.default_rng(1)
        self.truth = random.normal(0, 3, CORE + 1)
        self.innovation = self.design @ self.truth + random.normal(0, 1, 3 * self.count)

    def update(self, width, rounds):
        ones, index = np.ones((3, self.count)), np.ones(self.count, np.intp)
        return reweighted_update(
            *(self.prior, np.zeros((CORE + 1, 2)), self.seen.los_ecef, CORE * index),
            *(self.innovation.reshape(3, -1), ones, ones, np.array([0, 0, 1, 0, 1, 0.0])),
            *(np.full((2, 4), width), 2e4, 0.35, rounds),
            *(index, self.seen.sin_elevation, np.array([1.0, 0, 0, 0, 1])),
        )


def test_without_reweighting_the_update_is_kalmans():
    problem = Problem()
    design, prior = problem.design, problem.prior
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + np.eye(len(design)))
    correction, _, covariance, _, response = problem.update(np.inf, 1)
    assert correction == pytest.approx(gain @ problem.innovation, abs=1e-8)
    assert covariance == pytest.approx(prior - gain @ design @ prior, abs=1e-8)
    lasting_m = problem.seen.sin_elevation
    assert response[:, 0] == pytest.approx(gain[:, : problem.count] @ lasting_m, abs=1e-8)


def test_reweighting_follows_the_majority():
    problem = Problem()
    problem.innovation[: problem.count : 4] += 80.0
    plain_m, robust_m = (
        np.linalg.norm((problem.update(*how)[0] - problem.truth)[POS])
        for how in ((np.inf, 1), (2.0, 11))
    )
    assert robust_m < 1.5 and plain_m > 5


def test_given_both_velocities_the_step_is_equation_23():
    state = State(Settings(), np.array([6.4e6, 0, 0]), 0.0)
    state.mean[VEL], state.covariance[VEL, VEL] = (2.0, 0.0, -4.0), 1e-12 * np.eye(3)
    state.predict(0.5, np.array([1.0, 0, 0]), np.zeros(3))
    state.pull_to_zero(np.r_[VEL], np.full(3, 1e-12))
    assert state.mean[STEP] == pytest.approx([0.5, 0.0, -1.0], abs=1e-6)
    assert state.mean[POS] == pytest.approx([6.4e6 + 0.5, 0.0, -1.0], abs=1e-6)


def test_a_forgotten_satellite_gives_its_column_to_a_new_one():
    state, measurements = State(Settings(), np.array([6.4e6, 0, 0]), 0.0), measured()

    def columns(*sats):
        sat = np.array(sats)
        return state.indices(measurements._replace(sat=sat, band=sat**0, signal=sat * 10 + 1))[1]

    assert columns(1, 2, 3).tolist() == [1, 2, 3]
    state.response[0] = (0.0, 0.5, 0.001, 0.0)
    assert columns(3, 4, 5).tolist() == [3, 2, 4]
    assert columns(1, 2, 3, 4, 5).tolist() == [1, 5, 3, 2, 4]


@pytest.mark.parametrize(("interval_s", "youth"), [(1.0, 1.0), (30.0, 0.0)])
def test_a_lost_prediction_is_a_new_start_unless_the_rate_is_slow(interval_s, youth):
    reweighting = Reweighting(Settings())
    assert reweighting.youth(0.0, np.inf, 1e6) == 1.0
    assert reweighting.youth(300.0, interval_s, 4.0) == 0.0
    assert reweighting.youth(330.0, 30.0, 1e4) == youth


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    profile=st.sampled_from(["robust", "robust", "paper"]),
    seed=st.integers(0, 2**32),
    kept=st.floats(0.05, 1.0),
    spoilt=st.floats(0.0, 0.6),
    exponent=st.integers(-1, 9),
)
def test_the_covariance_stays_symmetric_and_positive(profile, seed, kept, spoilt, exponent):
    random = np.random.default_rng(seed)

    def edit(epoch):
        def noise(scale):
            size = len(epoch.sat)
            return (random.random(size) < spoilt) * random.normal(0, scale, size)

        lost = np.where(random.random(len(epoch.sat)) < kept, 0.0, np.nan)
        return replace(
            epoch,
            pseudorange_m=epoch.pseudorange_m + noise(10.0**exponent) + lost,
            doppler_hz=epoch.doppler_hz + noise(10.0 ** (exponent - 1)),
            phase_cycles=epoch.phase_cycles + noise(10.0**exponent),
            cn0_dbhz=epoch.cn0_dbhz + noise(20.0),
        )

    clean, given = records()[: len(records()) // 2], records()[len(records()) // 2 :]
    given = [
        one for one in edited(given, edit) if not isinstance(one, Epoch) or random.random() < 0.8
    ]
    solutions = navigate([*clean, *given], settings=Settings(profile))
    located = [solution for solution in solutions if solution.status is not Status.NO_FIX]
    assert located
    for solution in located:
        for covariance in (solution.pos_cov_enu_m2, solution.vel_cov_enu_m2ps2):
            assert covariance == pytest.approx(covariance.T, rel=1e-9, abs=1e-12)
            assert np.linalg.eigvalsh(covariance).min() > 0


def test_the_backward_pass_ends_on_the_filter_and_is_surer_before():
    forward, backward = navigate(records()), list(smoothed(records(), Settings()))
    assert [s.status for s in backward] == [s.status for s in forward]
    assert backward[-1].pos_ecef_m.tolist() == forward[-1].pos_ecef_m.tolist()
    for filtered, both in zip(forward[:-1], backward):
        assert 0 < np.trace(both.pos_cov_enu_m2) < np.trace(filtered.pos_cov_enu_m2)
        assert 0 < np.trace(both.vel_cov_enu_m2ps2) < np.trace(filtered.vel_cov_enu_m2ps2)


def test_a_bounded_look_ahead_loses_no_epoch(monkeypatch):
    whole = list(smoothed(records(), Settings()))
    monkeypatch.setattr(smoother, "LOOK_AHEAD_EPOCHS", 8)
    windowed = list(smoothed(records(), Settings()))
    assert [s.time for s in windowed] == [s.time for s in whole]
    assert max(np.linalg.norm(a.pos_ecef_m - b.pos_ecef_m) for a, b in zip(windowed, whole)) < 1.5
