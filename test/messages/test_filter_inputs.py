"""What the filter is sent, on a simulated drive. test/ros/test_launch.py has the real filter."""

import cmath
import math
from pathlib import Path
from types import SimpleNamespace as Message

import numpy as np
import pytest
import yaml

from doppler_nav import GpsTime, Solution, Status
from doppler_nav.messages.aiding import AidingSensors
from doppler_nav.messages.body_motion import Vehicle
from doppler_nav.messages.fields import OutputFields
from doppler_nav.messages.filter_inputs import POSITION_PSD_M2PS, FilterInputs

STEP_S, SIGMA_MPS, START_S = 0.1, 0.03, 1000
BIAS_RADPS = math.radians(0.4)


def bends(time_s):
    """Speed, and rate of turn."""
    return 8.0 + 4.0 * math.sin(time_s / 5.0), 0.15 * math.sin(time_s / 7.0)


class Drive:
    """On the equator at 0°, where east is ECEF's y and north its z. Vectors are east + i north."""

    def __init__(self, imu=None, wheels=None, antenna_m=0j):
        """``imu`` is 1 upright and -1 upside down; ``wheels`` is their scale."""
        self.imu, self.wheels, self.has_attitude, self._antenna_m = imu, wheels, False, antenna_m
        self.pos_m, self.yaw_rad, self.speed_mps, self.step = 0j, 1.0, 0.0, 0
        self.sent, self.reckoned_m = [], 0j
        self._rng, self._sensors = np.random.default_rng(0), AidingSensors(0.0, 3.0)
        vehicle = Vehicle((antenna_m.real, antenna_m.imag, 0.0))
        self._fields = OutputFields(vehicle=vehicle, datum=(0.0, 0.0, 0.0))
        self._inputs = FilterInputs(("map", "base"), self._fields.frame, vehicle, self._sensors)

    def run(self, seconds, motion=bends, sigma_m=1.0):
        """With no fixes where ``sigma_m`` is None. Returns the error of the way that was sent."""
        self.sent, start_m, self.reckoned_m = [], self.pos_m, 0j
        for _ in range(round(seconds / STEP_S)):
            self.step += 1
            speed_mps, turn_radps = motion(self.step * STEP_S)
            gain_mps2 = (speed_mps - self.speed_mps) / STEP_S if self.step > 1 else 0.0
            self.speed_mps = speed_mps
            self.yaw_rad += turn_radps * STEP_S
            self.pos_m += speed_mps * cmath.exp(1j * self.yaw_rad) * STEP_S
            time_ns = START_S * 10**9 + self.step * 10**8
            self._sense(time_ns, turn_radps, gain_mps2)
            if sigma_m and self.step % 10 == 0:
                self._fix(time_ns, turn_radps, sigma_m)
            if motions := self.on("filter/motion", -4):
                self.reckoned_m += body_mps(motions[-1]) * cmath.exp(1j * yaw(motions[-1])) * STEP_S
        return abs(self.reckoned_m - (self.pos_m - start_m))

    def on(self, topic, start=0):
        return [fields for name, fields in self.sent[start:] if name == topic]

    def _sense(self, time_ns, turn_radps, gain_mps2):
        header = Message(stamp=Message(sec=time_ns // 10**9, nanosec=time_ns % 10**9))
        if self.wheels:
            twist = Message(twist=Message(linear=Message(x=self.wheels * self.speed_mps)))
            self._sensors.wheels.add(Message(header=header, twist=twist), time_ns)
        if self.imu:
            half_rad = (self.yaw_rad + math.radians(4.0)) / 2  # a compass that is off
            imu = Message(
                header=header,
                orientation=Message(w=math.cos(half_rad), x=0.0, y=0.0, z=math.sin(half_rad)),
                orientation_covariance=np.zeros(9) - (not self.has_attitude),
                angular_velocity=Message(x=0.0, y=0.0, z=self.imu * (turn_radps + BIAS_RADPS)),
                angular_velocity_covariance=np.zeros(9),
                linear_acceleration=Message(x=gain_mps2 + 0.1, y=0.0, z=self.imu * 9.8),
                linear_acceleration_covariance=np.zeros(9),
            )
            self._sensors.add_imu(imu, time_ns)
        if self.imu or self.wheels:
            self.sent += self._inputs.at_sensor(time_ns)

    def _fix(self, time_ns, turn_radps, sigma_m):
        nose = cmath.exp(1j * self.yaw_rad)
        pos_m = self.pos_m + nose * self._antenna_m
        vel_mps = nose * (self.speed_mps + 1j * turn_radps * self._antenna_m)
        vel_mps += self._rng.normal(0.0, SIGMA_MPS, 2) @ [1, 1j]
        solution = Solution(
            GpsTime(2300, time_ns / 1e9),
            Status.FIX,
            lat_deg=0.0,
            lon_deg=0.0,
            height_m=0.0,
            pos_ecef_m=np.array([6378137.0, pos_m.real, pos_m.imag]),
            vel_ecef_mps=np.array([0.0, vel_mps.real, vel_mps.imag]),
            vel_enu_mps=np.array([vel_mps.real, vel_mps.imag, 0.0]),
            pos_cov_enu_m2=np.eye(3) * sigma_m**2,
            vel_cov_enu_m2ps2=np.eye(3) * SIGMA_MPS**2,
        )
        list(self._fields.messages(solution, time_ns, self._sensors.at(time_ns)))
        self.sent += self._inputs.at_epoch(solution, time_ns, *self._fields.latest)


def time_s(fields):
    return fields["header"]["stamp"]["sec"] + fields["header"]["stamp"]["nanosec"] / 1e9


def place_m(fields):
    return complex(*(fields["pose"]["pose"]["position"][axis] for axis in "xy"))


def body_mps(fields):
    return complex(*(fields["twist"]["twist"]["linear"][axis] for axis in "xy"))


def yaw(fields):
    return 2 * math.atan2(*(fields["pose"]["pose"]["orientation"][axis] for axis in "zw"))


def test_the_filters_file_has_the_process_noise_that_the_weights_count_on():
    config = Path(__file__).parents[2] / "config" / "robot_localization.yaml"
    parameters = yaml.safe_load(config.read_text())["/**/ekf_node"]["ros__parameters"]
    noise = np.reshape(parameters["process_noise_covariance"], (15, 15))
    assert noise[0, 0] == noise[1, 1] == POSITION_PSD_M2PS


@pytest.mark.parametrize("sigma_m", [0.02, 1.0, 8.0])
def test_a_kalman_filter_ends_up_as_sure_as_the_fix_and_has_nothing_to_warn_of(sigma_m):
    drive, variance_m2, then_s = Drive(), 1e10, START_S
    drive.run(100, sigma_m=sigma_m)
    for fields in drive.on("filter/position"):
        variance_m2 += POSITION_PSD_M2PS * (time_s(fields) - then_s)
        variance_m2 = 1 / (1 / variance_m2 + 1 / fields["pose"]["covariance"][0])
        then_s = time_s(fields)
        assert variance_m2 == pytest.approx(sigma_m**2, rel=0.01)
        assert fields["pose"]["covariance"][0] < 1000
    assert then_s > START_S + 90 and not drive.on("filter/set_pose")


def test_without_sensors_the_motion_integrates_to_the_way_driven():
    drive = Drive()
    drive.run(60)
    motions, positions = drive.on("filter/motion"), drive.on("filter/gps")
    vel_mps = np.array([body_mps(one) * cmath.exp(1j * yaw(one)) for one in motions])[1:-1]
    way_m = vel_mps @ np.diff([time_s(one) for one in motions])[1:]
    assert abs(way_m - (place_m(positions[-1]) - place_m(positions[1]))) < 2.5


def test_at_rest_without_a_gyro_the_yaw_is_held_but_not_known():
    drive = Drive()
    drive.run(20)
    drive.run(49, lambda _: (0.0, 0.0))
    for fields in drive.on("filter/motion"):
        assert (body_mps(fields), fields["twist"]["twist"]["angular"]["z"]) == pytest.approx(
            (0, 0), abs=0.01
        )
        assert yaw(fields) == pytest.approx(drive.yaw_rad, abs=0.02)
        assert math.pi**2 < fields["pose"]["covariance"][35] < 1000


@pytest.mark.parametrize(("imu", "has_attitude"), [(1, False), (-1, False), (1, True)])
def test_calibrated_sensors_bridge_an_outage(imu, has_attitude):
    """Uncalibrated, the gyro alone would be 10% off, and the wheels 3%."""
    drive = Drive(imu, wheels=1.03, antenna_m=1 + 0.5j)
    drive.has_attitude = has_attitude
    drive.run(90)
    assert abs(place_m(drive.on("filter/gps")[-1]) - drive.pos_m) < 0.1
    assert drive.run(30, sigma_m=None) < 0.01 * 240


def test_a_gyros_bias_is_learnt_while_standing_and_a_turn_on_the_spot_is_followed():
    drive = Drive(imu=1, wheels=1.0)
    drive.run(20, lambda _: (0.0, 0.0))
    drive.run(3, lambda _: (5.0, 0.0))
    drive.run(3, lambda _: (0.0, 0.0))
    drive.run(10, lambda _: (0.0, 0.2))
    drive.run(60, lambda _: (0.0, 0.0))
    assert yaw(drive.on("filter/motion")[-1]) == pytest.approx(drive.yaw_rad, abs=0.02)


def test_an_accelerometer_carries_the_speed_between_epochs():
    drive = Drive(imu=1)
    drive.has_attitude = True
    drive.run(40)
    drive.run(20)
    errors = [
        abs(body_mps(one)) - bends(time_s(one) - START_S)[0] for one in drive.on("filter/motion")
    ]
    assert np.abs(errors).max() < 0.12  # held for a second, it would be 0.8


@pytest.mark.parametrize("scale", [3.0, 1e-9, math.nan])
def test_wheels_that_spin_lock_or_fail_give_way_to_gnss_and_keep_their_scale(scale):
    drive = Drive(imu=1, wheels=1.03)
    drive.run(40, lambda _: (5.0, 0.0))
    drive.wheels = scale
    drive.run(2, lambda _: (5.0, 0.0))
    drive.run(20, lambda _: (5.0, 0.0))
    assert max(abs(body_mps(one) - 5.0) for one in drive.on("filter/motion")) < 0.7
    drive.wheels = 1.03
    drive.run(2, lambda _: (5.0, 0.0))
    assert drive.run(30, lambda _: (5.0, 0.0), sigma_m=None) < 0.01 * 150


def test_in_a_long_outage_the_variances_cover_a_drift_that_grows_with_time():
    drive = Drive(imu=1, wheels=1.03)
    drive.run(8)
    error_m = drive.run(300, lambda _: (10.0, 0.0), sigma_m=None)
    sideways_m2 = sum(
        one["twist"]["covariance"][7] * STEP_S**2 for one in drive.on("filter/motion")
    )
    assert error_m > 3 * math.sqrt(POSITION_PSD_M2PS * 300)  # the process noise alone would not
    assert error_m < 3 * math.sqrt(sideways_m2)


def test_a_robot_that_has_been_carried_is_put_in_its_new_place_once():
    drive = Drive(imu=1, wheels=1.0)
    drive.run(20, lambda _: (0.0, 0.0), sigma_m=5.0)
    drive.pos_m += 300.0
    drive.run(20, lambda _: (0.0, 0.0), sigma_m=5.0)
    (fields,) = drive.on("filter/set_pose")
    assert (place_m(fields), fields["pose"]["covariance"][0]) == pytest.approx((300.0, 25.0))


def test_the_first_fix_after_a_gap_counts_in_full():
    drive = Drive()
    drive.run(20)
    drive.run(131, sigma_m=None)
    drive.run(1, sigma_m=20.0)
    (fields,) = drive.on("filter/position")
    assert fields["pose"]["covariance"][0] == pytest.approx(400.0, rel=0.01)
