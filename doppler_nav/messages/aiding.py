"""Keeps the recent messages of the optional IMU and wheel odometry, and finds an epoch's."""

from __future__ import annotations

import logging
import math
from collections import deque
from typing import Any

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.health import Finding, Level
from doppler_nav.messages.body_motion import Aiding, Attitude
from doppler_nav.messages.inertial import MAX_GAP_S, Inertial
from doppler_nav.messages.rotations import quat_product, rotation_matrix, yaw_quat_wxyz

_log = logging.getLogger(__name__)

_TURN_RADPS = 0.3  # a brisk turn, which makes a smaller gap a heading error
_HISTORY = 1000  # messages: a second of the fastest IMUs
_NORM_TOLERANCE = 0.1  # lets a rounded quaternion pass, and not an empty one
# A vehicle on wheels does not slide this far off its axis, at this speed, for this long.
_ASKEW_RAD, _COURSE_MPS, _ASKEW_EPOCHS = math.radians(15.0), 1.0, 20
_MAX_WHEEL_SPEED_MPS = 200.0  # beyond any train
_FALLBACK = "~/twist carries ground speed alone meanwhile"

INVALID_ATTITUDE = Finding(
    Level.WARN,
    "the attitude on imu is invalid or absent",
    f"{_FALLBACK}. Remap imu to the output of an orientation filter",
)
STALE_ATTITUDE = Finding(
    Level.WARN,
    "the attitude on imu is stale",
    f"{_FALLBACK}. Check that the IMU runs and stamps its messages with ROS time",
)
ASKEW_ATTITUDE = Finding(
    Level.WARN,
    "the yaw on imu is far from the course over ground",
    "unless the vehicle does move sideways, set imu_yaw_offset_deg so that east is zero",
)
STALE_WHEELS = Finding(
    Level.WARN,
    "wheel_odometry is stale or invalid",
    "after a stop, the variance of ~/twist covers both directions. Check that the odometry runs "
    "and stamps its messages with ROS time",
)


class _History:
    def __init__(self) -> None:
        self._messages: deque[tuple[int, Any]] = deque(maxlen=_HISTORY)

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, message: Any, arrival_ns: int) -> int:
        """Returns the message's time."""
        stamp = message.header.stamp
        time_ns: int = stamp.sec * 10**9 + stamp.nanosec or arrival_ns
        self._messages.append((time_ns, message))
        return time_ns

    def nearest(self, time_ns: int) -> tuple[Any, float]:
        """The message nearest in time, and how many seconds away."""
        gap_ns, nearest = math.inf, None
        for stamp_ns, message in reversed(self._messages):
            if abs(stamp_ns - time_ns) < gap_ns:
                gap_ns, nearest = abs(stamp_ns - time_ns), message
            if stamp_ns <= time_ns:
                break
        return nearest, gap_ns / 1e9


class AidingSensors:
    """A sensor that has never been heard is no fault."""

    def __init__(self, yaw_offset_deg: float, sigma_deg: float, airborne: bool = False) -> None:
        self.imu = _History()  #: of sensor_msgs/Imu
        self.wheels = _History()  #: of nav_msgs/Odometry
        self.inertial = Inertial()
        self.latest = Aiding()
        self.problem: Finding | None = None  #: at the latest epoch
        self._offset_wxyz = yaw_quat_wxyz(math.radians(yaw_offset_deg))
        self._offset = rotation_matrix(self._offset_wxyz)
        self._default_rad2 = math.radians(sigma_deg) ** 2
        self._airborne = airborne
        self._num_askew = 0
        self._warned: set[Finding] = set()

    def add_imu(self, message: Any, arrival_ns: int) -> int:
        """Returns the message's time."""
        time_ns = self.imu.add(message, arrival_ns)
        self.inertial.add(message, time_ns)
        return time_ns

    def at(self, time_ns: int) -> Aiding:
        self.problem = None
        wheel_speed_mps = self.wheel_speed_mps(time_ns)
        if self.wheels and wheel_speed_mps is None:
            self._report(STALE_WHEELS)
        turn = self.inertial.turn(time_ns)
        is_needed = turn is None or wheel_speed_mps is None  # a gyro and wheels do without it
        attitude = self._attitude(time_ns, is_needed) if self.imu else None
        self.latest = Aiding(attitude, wheel_speed_mps, turn)
        return self.latest

    def check_heading(self, vel_enu_mps: Floats) -> None:
        """Compare the latest attitude with the course: many IMUs' yaw is not zero at east."""
        east, north = vel_enu_mps[:2].tolist()
        is_driving = math.hypot(east, north) > _COURSE_MPS and not self._airborne
        if self.latest.attitude is None or not is_driving:
            return
        off_rad = math.atan2(north, east) - self.latest.attitude.yaw_rad
        is_askew = abs(math.remainder(off_rad, math.pi)) > _ASKEW_RAD  # in reverse too
        self._num_askew = self._num_askew + 1 if is_askew else 0
        if self._num_askew >= _ASKEW_EPOCHS:
            self._report(ASKEW_ATTITUDE)

    def wheel_speed_mps(self, time_ns: int) -> float | None:
        message, gap_s = self.wheels.nearest(time_ns)
        speed_mps = float(message.twist.twist.linear.x) if gap_s <= MAX_GAP_S else math.nan
        return speed_mps if abs(speed_mps) < _MAX_WHEEL_SPEED_MPS else None

    def _attitude(self, time_ns: int, is_needed: bool) -> Attitude | None:
        message, gap_s = self.imu.nearest(time_ns)
        quat_wxyz = [getattr(message.orientation, axis) for axis in "wxyz"]
        norm = math.hypot(*quat_wxyz)
        cov_rad2 = self._covariance(np.reshape(message.orientation_covariance, (3, 3)))
        if cov_rad2 is None or not abs(norm - 1.0) < _NORM_TOLERANCE:
            if is_needed:
                self._report(INVALID_ATTITUDE)
        elif gap_s > MAX_GAP_S:
            self._report(STALE_ATTITUDE)
        else:
            cov_rad2[2, 2] += (_TURN_RADPS * gap_s) ** 2
            return Attitude(quat_product(self._offset_wxyz, quat_wxyz) / norm, cov_rad2)
        return None

    def _covariance(self, stated_rad2: Floats) -> Floats | None:
        """None if there is no attitude: REP 145 says so with -1, and "unknown" with zeros."""
        variances = stated_rad2.diagonal()
        if not (np.abs(stated_rad2) < 1e100).all() or variances.min() < 0.0:
            return None
        cov_rad2 = (stated_rad2 + stated_rad2.T) / 2.0
        cov_rad2 += np.diag(np.where(variances == 0.0, self._default_rad2, 0.0))
        if np.linalg.eigvalsh(cov_rad2)[0] < 0.0:
            cov_rad2 = np.diag(cov_rad2.diagonal())
        return np.asarray(self._offset @ cov_rad2 @ self._offset.T)

    def _report(self, problem: Finding) -> None:
        self.problem = problem
        if problem not in self._warned:
            self._warned.add(problem)
            _log.warning("%s", problem)
