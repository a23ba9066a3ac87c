import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from transforms3d.euler import euler2quat, quat2euler

from doppler_nav.messages.aiding import (
    ASKEW_ATTITUDE,
    INVALID_ATTITUDE,
    STALE_ATTITUDE,
    STALE_WHEELS,
    AidingSensors,
)

SECOND_NS = 10**9


def header(time_s):
    return Message(stamp=Message(sec=int(time_s), nanosec=round(time_s % 1 * 1e9)))


def imu(time_s, yaw_deg=0.0, variances=(1e-4, 4e-4, 9e-4), scale=1.0):
    quat_wxyz = euler2quat(0.0, 0.0, math.radians(yaw_deg)) * scale
    return Message(
        header=header(time_s),
        orientation=Message(**dict(zip("wxyz", quat_wxyz))),
        orientation_covariance=np.diag(variances).ravel(),
        angular_velocity=Message(x=0.0, y=0.0, z=0.2),
        angular_velocity_covariance=np.zeros(9),
        linear_acceleration=Message(x=0.0, y=0.0, z=9.8),
        linear_acceleration_covariance=np.zeros(9),
    )


def sensors_with(*messages, yaw_offset_deg=0.0, airborne=False):
    sensors = AidingSensors(yaw_offset_deg, sigma_deg=3.0, airborne=airborne)
    for message in messages:
        sensors.add_imu(message, arrival_ns=10 * SECOND_NS)
    return sensors


def yaw_deg(attitude):
    return math.degrees(quat2euler(attitude.quat_wxyz)[2])


def test_it_takes_the_attitude_at_the_epoch_and_not_the_latest():
    sensors = sensors_with(*(imu(9.5 + n / 10, yaw_deg=n) for n in range(10)))
    attitude = sensors.at(10 * SECOND_NS).attitude
    assert yaw_deg(attitude) == pytest.approx(5.0)
    assert attitude.cov_rad2.diagonal() == pytest.approx([1e-4, 4e-4, 9e-4])
    assert sensors.problem is None


def test_the_yaw_offset_turns_attitude_and_covariance():
    attitude = sensors_with(imu(10, 20), yaw_offset_deg=90).at(10 * SECOND_NS).attitude
    assert yaw_deg(attitude) == pytest.approx(110.0)
    assert attitude.cov_rad2.diagonal() == pytest.approx([4e-4, 1e-4, 9e-4])


def test_an_unstated_covariance_and_a_gap_in_time_count_as_uncertainty():
    attitude = sensors_with(imu(9.8, variances=(0.0, 0.0, 0.0))).at(10 * SECOND_NS).attitude
    default_rad2 = math.radians(3.0) ** 2
    assert attitude.cov_rad2.diagonal() == pytest.approx(default_rad2 + np.array([0, 0, 0.06**2]))


def test_an_unstamped_message_counts_from_its_arrival():
    assert sensors_with(imu(0)).at(10 * SECOND_NS).attitude is not None


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        (imu(10, scale=0.0), INVALID_ATTITUDE),
        (imu(10, scale=math.nan), INVALID_ATTITUDE),
        (imu(10, variances=(-1.0, 0.0, 0.0)), INVALID_ATTITUDE),
        (imu(10, variances=(1.0, math.inf, math.nan)), INVALID_ATTITUDE),
        (imu(9), STALE_ATTITUDE),
        (imu(11), STALE_ATTITUDE),
    ],
)
def test_a_bad_attitude_is_left_out_with_one_warning(message, problem, caplog):
    sensors = sensors_with(message)
    assert [sensors.at(10 * SECOND_NS).attitude for _ in range(3)] == [None] * 3
    assert sensors.problem == problem
    assert caplog.messages == [str(problem)]


@pytest.mark.parametrize(("imu_yaw_deg", "problem"), [(95, None), (-90, None), (0, ASKEW_ATTITUDE)])
def test_a_yaw_that_stays_off_the_course_is_reported(imu_yaw_deg, problem):
    sensors = sensors_with(imu(10, imu_yaw_deg))
    for _ in range(20):
        sensors.at(10 * SECOND_NS)
        sensors.check_heading(np.array([0.0, 5.0, 0.0]))
    assert sensors.problem == problem


def test_an_aircraft_may_fly_sideways():
    sensors = sensors_with(imu(10, 0), airborne=True)
    for _ in range(20):
        sensors.at(10 * SECOND_NS)
        sensors.check_heading(np.array([0.0, 5.0, 0.0]))
    assert sensors.problem is None


def test_a_gyro_and_wheels_need_no_attitude():
    sensors = sensors_with(imu(10, variances=(-1.0, 0.0, 0.0)))
    twist = Message(twist=Message(linear=Message(x=1.0)))
    sensors.wheels.add(Message(header=header(10), twist=twist), 0)
    assert sensors.at(10 * SECOND_NS).turn.radps == pytest.approx(0.2)
    assert sensors.problem is None


def test_wheel_speed_lasts_half_a_second():
    sensors = sensors_with()
    twist = Message(twist=Message(linear=Message(x=-1.5)))
    sensors.wheels.add(Message(header=header(10), twist=twist), 0)
    assert sensors.at(10 * SECOND_NS).wheel_speed_mps == -1.5
    assert sensors.at(11 * SECOND_NS).wheel_speed_mps is None
    assert sensors.problem == STALE_WHEELS
