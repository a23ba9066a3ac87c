"""From a velocity in east, north and up to one along the vehicle's own axes (REP 103)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from doppler_nav.estimation.solution import Solution
from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.time import GpsTime
from doppler_nav.messages.course import UNBROKEN_MOTION_S, UNKNOWN_TURN, Course, Travel, Turn
from doppler_nav.messages.rotations import rotation_matrix, yaw_quat_wxyz

#: For what is not measured. Consumers read zero as exact, and robot_localization reads -1 as 1.
UNMEASURED_VARIANCE = 1e6
_WHEELS_TURNING_MPS = 0.02  # below this an encoder's sign is noise
_SWING_SIGMAS = 2.0  # a speed this near to the antenna's swing may be nothing else


@dataclass(frozen=True)
class Vehicle:
    """What the messages assume of whatever carries the antenna."""

    #: Forward, left and up from the point that it turns about, which does not slide sideways.
    antenna_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    assume_forward: bool = True  #: until an attitude or the wheels are heard
    airborne: bool = False  #: it may move in any direction, whichever way it faces


ANY_GROUND_VEHICLE = Vehicle()


@dataclass(frozen=True, eq=False)
class Attitude:
    quat_wxyz: Floats  #: turns body axes into east, north and up
    cov_rad2: Floats  #: of small turns about east, north and up

    @property
    def yaw_rad(self) -> float:
        w, x, y, z = self.quat_wxyz.tolist()
        return math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))

    @property
    def yaw_rad2(self) -> float:
        return float(self.cov_rad2[2, 2])


@dataclass(frozen=True)
class Aiding:
    """What other sensors say of the instant of one epoch."""

    attitude: Attitude | None = None
    wheel_speed_mps: float | None = None
    turn: Turn | None = None  #: from a gyro


NO_AIDING = Aiding()


@dataclass(frozen=True, eq=False)
class BodyMotion:
    """Of the antenna."""

    vel_mps: Floats  #: forward, left, up
    vel_cov_m2ps2: Floats
    attitude: Attitude
    turn: Turn = UNKNOWN_TURN  #: where the heading is from the course: the gyro's, or the course's
    is_moving: bool = False


class BodyAxes:
    """Follows one vehicle through successive solutions.

    Without an attitude, only the speed along the track is known. Its sign comes from the wheels,
    or stays as it was until the vehicle stops. A vehicle that has never had either sensor is
    taken to drive forward if ``assume_forward``. An unknown sign shows in the variance.
    """

    def __init__(self, vehicle: Vehicle = ANY_GROUND_VEHICLE) -> None:
        self._vehicle = vehicle
        self._assume_forward = vehicle.assume_forward
        self._course = Course()
        self._direction = 0  # 1 forward, -1 backward, 0 unknown
        self._previous: tuple[GpsTime, Floats] | None = None
        self._yaw_rad = 0.0

    def motion(self, solution: Solution, aiding: Aiding = NO_AIDING) -> BodyMotion:
        """``solution`` must have a velocity."""
        vel_mps, cov_m2ps2 = solution.vel_enu_mps, solution.vel_cov_enu_m2ps2
        travel = self._course.travel(solution.time, vel_mps[:2], cov_m2ps2[:2, :2])
        if aiding.attitude is not None or aiding.wheel_speed_mps is not None:
            self._assume_forward = False
        if aiding.attitude is not None:
            motion = _rotated(vel_mps, cov_m2ps2, aiding.attitude)
            self._direction = int(np.sign(motion.vel_mps[0])) if travel else 0
            self._yaw_rad = aiding.attitude.yaw_rad
        elif travel and not self._vehicle.airborne:
            self._direction = self._direction_now(solution, aiding.wheel_speed_mps)
            motion = self._along_track(travel, aiding.turn or travel.turn)
        else:
            self._direction = 0
            variance = cov_m2ps2[0, 0] + cov_m2ps2[1, 1] + vel_mps[:2] @ vel_mps[:2]
            motion = self._forward_only(0.0, float(variance))
        self._previous = solution.time, vel_mps
        return replace(motion, is_moving=travel is not None)

    def unknown(self) -> BodyMotion:
        """For a solution that has a position alone."""
        return self._forward_only(0.0, UNMEASURED_VARIANCE)

    def _direction_now(self, solution: Solution, wheel_speed_mps: float | None) -> int:
        if wheel_speed_mps is not None and abs(wheel_speed_mps) > _WHEELS_TURNING_MPS:
            return 1 if wheel_speed_mps > 0 else -1
        if self._assume_forward:
            return 1
        if self._previous is None:
            return 0
        time, vel_mps = self._previous
        recent = solution.time.since(time) <= UNBROKEN_MOTION_S
        return self._direction if recent and vel_mps[:2] @ solution.vel_enu_mps[:2] > 0 else 0

    def _along_track(self, travel: Travel, turn: Turn) -> BodyMotion:
        """At a speed u and a rate of turn w, an antenna at (x, y) moves at (u - w y, w x)."""
        ahead_m, left_m, _ = self._vehicle.antenna_m
        speed_mps, turn_sigma_radps = travel.speed_mps, math.sqrt(turn.variance)
        side_mps, side_sigma_mps = turn.radps * ahead_m, turn_sigma_radps * abs(ahead_m)
        forward_mps = math.copysign(math.sqrt(max(speed_mps**2 - side_mps**2, 0.0)), speed_mps)
        slowest_mps = speed_mps - _SWING_SIGMAS * math.sqrt(travel.speed_m2ps2)
        swing_mps = abs(side_mps) + _SWING_SIGMAS * side_sigma_mps
        if ahead_m and swing_mps >= max(slowest_mps, speed_mps / 2.0):
            widest_mps = abs(forward_mps) + abs(speed_mps)
            variance = travel.speed_m2ps2 + widest_mps**2
            return self._forward_only(self._direction * forward_mps, variance)
        # On the inside of a tight turn, the antenna goes backwards while the vehicle goes forwards.
        against_mps = self._direction * turn.radps * left_m
        against_mps += _SWING_SIGMAS * turn_sigma_radps * abs(left_m)
        may_be_against = against_mps > 0.0 and math.hypot(against_mps, swing_mps) >= slowest_mps
        if not self._direction or may_be_against:
            variance = travel.speed_m2ps2 + (2.0 * speed_mps) ** 2
            return self._forward_only((self._direction or 1) * forward_mps, variance)
        speed_m2ps2, yaw_rad2, slip_rad = travel.speed_m2ps2, travel.course_rad2, 0.0
        if ahead_m:
            slip_rad, slip_rad2 = (
                math.asin(side_mps / speed_mps),
                (side_sigma_mps / forward_mps) ** 2,
            )
            speed_m2ps2 *= (speed_mps / forward_mps) ** 2
            speed_m2ps2 += slip_rad2 * (side_mps**2 + 0.75 * side_sigma_mps**2)
            yaw_rad2 += slip_rad2
        backwards_rad = math.pi * (self._direction < 0)
        yaw_rad = travel.course_rad + backwards_rad - self._direction * slip_rad
        self._yaw_rad = math.remainder(yaw_rad, math.tau)
        return self._forward_only(self._direction * forward_mps, speed_m2ps2, yaw_rad2, turn)

    def _forward_only(
        self,
        speed_mps: float,
        speed_m2ps2: float,
        yaw_rad2: float = UNMEASURED_VARIANCE,
        turn: Turn = UNKNOWN_TURN,
    ) -> BodyMotion:
        return BodyMotion(
            np.array([speed_mps, 0.0, 0.0]),
            np.diag([speed_m2ps2, UNMEASURED_VARIANCE, UNMEASURED_VARIANCE]),
            level_attitude(self._yaw_rad, yaw_rad2),
            turn,
        )


def level_attitude(yaw_rad: float, yaw_rad2: float) -> Attitude:
    """With roll and pitch unmeasured."""
    return Attitude(
        yaw_quat_wxyz(yaw_rad),
        np.diag([UNMEASURED_VARIANCE, UNMEASURED_VARIANCE, yaw_rad2]),
    )


def _rotated(vel_enu_mps: Floats, cov_m2ps2: Floats, attitude: Attitude) -> BodyMotion:
    body_from_enu = rotation_matrix(attitude.quat_wxyz).T
    east, north, up = vel_enu_mps.tolist()
    by_turn = np.array([[0.0, -up, north], [up, 0.0, -east], [-north, east, 0.0]])
    cov_enu_m2ps2 = cov_m2ps2 + by_turn @ attitude.cov_rad2 @ by_turn.T
    # To second order, a heading that is off by d shortens the forward speed by v d² / 2.
    level_mps = np.array([east, north, 0.0])
    cov_enu_m2ps2 += 0.75 * attitude.cov_rad2[2, 2] ** 2 * np.outer(level_mps, level_mps)
    return BodyMotion(
        body_from_enu @ vel_enu_mps, body_from_enu @ cov_enu_m2ps2 @ body_from_enu.T, attitude
    )
