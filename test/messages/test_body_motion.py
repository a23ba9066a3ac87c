import math

import numpy as np
import pytest
from transforms3d.euler import euler2mat, euler2quat, quat2euler

from doppler_nav import GpsTime, Solution
from doppler_nav.messages.body_motion import UNMEASURED_VARIANCE, Aiding, Attitude, BodyAxes

SIGMA_MPS = 0.05


def solution(east, north, up=0.0, time_s=0.0):
    return Solution(
        GpsTime(2300, time_s),
        vel_enu_mps=np.array([east, north, up]),
        vel_cov_enu_m2ps2=np.eye(3) * SIGMA_MPS**2,
    )


def facing(yaw_deg, pitch_deg=0.0, yaw_sigma_rad=0.0):
    quat_wxyz = euler2quat(0.0, math.radians(pitch_deg), math.radians(yaw_deg))
    return Aiding(Attitude(quat_wxyz, np.diag([0.0, 0.0, yaw_sigma_rad**2])))


def forward(motion):
    """The speed, and its standard deviation."""
    return motion.vel_mps[0], math.sqrt(motion.vel_cov_m2ps2[0, 0])


@pytest.mark.parametrize(
    ("vel_enu_mps", "aiding", "body_mps"),
    [
        ((0, 5), facing(90), (5, 0, 0)),
        ((0, 5), facing(-90), (-5, 0, 0)),
        ((0, 5), facing(0), (0, 5, 0)),
        ((4, 0, 3), facing(0, pitch_deg=-math.degrees(math.atan2(3, 4))), (5, 0, 0)),
    ],
)
def test_with_an_attitude_it_is_the_rotated_vector(vel_enu_mps, aiding, body_mps):
    motion = BodyAxes().motion(solution(*vel_enu_mps), aiding)
    assert motion.vel_mps == pytest.approx(body_mps, abs=1e-9)


def test_the_covariance_matches_the_scatter_from_an_uncertain_heading():
    rng, sigma_rad = np.random.default_rng(0), 0.15
    stated = BodyAxes().motion(solution(0, 10), facing(90, yaw_sigma_rad=sigma_rad)).vel_cov_m2ps2
    errors = [
        euler2mat(0, 0, math.pi / 2 + turn).T @ rng.normal([0, 10, 0], SIGMA_MPS) - [10, 0, 0]
        for turn in rng.normal(0, sigma_rad, 10000)
    ]
    assert np.mean(np.square(errors), axis=0) == pytest.approx(stated.diagonal(), rel=0.1)


def test_without_one_it_is_ground_speed_and_the_course():
    motion = BodyAxes().motion(solution(-3, 4, 1))
    assert forward(motion) == pytest.approx((5, SIGMA_MPS), abs=1e-3)
    assert list(motion.vel_cov_m2ps2.diagonal()[1:]) == [UNMEASURED_VARIANCE] * 2
    assert quat2euler(motion.attitude.quat_wxyz)[2] == pytest.approx(math.atan2(4, -3))
    assert motion.attitude.cov_rad2[2, 2] == pytest.approx((SIGMA_MPS / 5) ** 2)


@pytest.mark.parametrize("speed_mps", [0.0, 0.3])
def test_noise_does_not_bias_the_speed(speed_mps):
    axes, rng = BodyAxes(), np.random.default_rng(0)
    velocities = rng.normal([speed_mps, 0.0], SIGMA_MPS, (8000, 2))
    speeds = [axes.motion(solution(*velocity)).vel_mps[0] for velocity in velocities]
    assert np.mean(speeds) == pytest.approx(speed_mps, abs=0.05 * SIGMA_MPS)


def test_a_creep_that_reads_as_rest_lies_within_the_variance_and_the_yaw_holds():
    axes = BodyAxes()
    axes.motion(solution(0, 5))
    motion = axes.motion(solution(0.14, 0))
    assert forward(motion)[0] == 0.0 and forward(motion)[1] > 0.14
    assert quat2euler(motion.attitude.quat_wxyz)[2] == pytest.approx(math.pi / 2)
    assert motion.attitude.cov_rad2[2, 2] == UNMEASURED_VARIANCE


def test_the_wheels_give_the_sign_and_turn_the_course_round():
    motion = BodyAxes().motion(solution(0, -2), Aiding(wheel_speed_mps=-0.5))
    assert forward(motion) == pytest.approx((-2, SIGMA_MPS), abs=1e-3)
    assert quat2euler(motion.attitude.quat_wxyz)[2] == pytest.approx(math.pi / 2)


@pytest.mark.parametrize("aiding", [Aiding(wheel_speed_mps=-2.0), facing(90)])
@pytest.mark.parametrize(
    "interruption", [solution(0, 0, time_s=2), solution(0, 2, time_s=2), solution(0, -2, time_s=9)]
)
def test_a_lost_sensors_sign_lasts_only_while_the_motion_is_unbroken(aiding, interruption):
    axes = BodyAxes()
    axes.motion(solution(0, -2), aiding)
    assert forward(axes.motion(solution(0, -2, time_s=1))) == pytest.approx((-2, 0.05), abs=1e-3)
    axes.motion(interruption)
    speed_mps, sigma_mps = forward(axes.motion(solution(0, -2, time_s=interruption.time.tow_s + 1)))
    assert abs(speed_mps - -2) <= 1.01 * sigma_mps


@pytest.mark.parametrize(
    ("assume_forward", "aiding"), [(False, Aiding()), (True, Aiding(wheel_speed_mps=0.0))]
)
def test_an_unknown_sign_shows_in_the_variance(assume_forward, aiding):
    motion = BodyAxes(assume_forward).motion(solution(3, 0), aiding)
    assert forward(motion) == pytest.approx((3, 6), abs=0.01)
    assert motion.attitude.cov_rad2[2, 2] == UNMEASURED_VARIANCE
