"""From a velocity in east, north and up to one along the vehicle's own axes (REP 103)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from doppler_nav.estimation.solution import Solution
from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.time import GpsTime

#: For what is not measured. Consumers read zero as exact, and robot_localization reads -1 as 1.
UNMEASURED_VARIANCE = 1e6
# Chi-square, 2 degrees of freedom, 99%. Lower, and noise passes for motion; higher, and a
# creeping vehicle is said to stand.
_MOVING_CHI2 = 9.21
_WHEELS_TURNING_MPS = 0.02  # below this an encoder's sign is noise
_UNBROKEN_MOTION_S = 2.0  # in a longer gap the vehicle may have stopped and changed direction


@dataclass(frozen=True, eq=False)
class Attitude:
    quat_wxyz: Floats  #: turns body axes into east, north and up
    cov_rad2: Floats  #: of small turns about east, north and up


@dataclass(frozen=True)
class Aiding:
    """What other sensors say of the instant of one epoch."""

    attitude: Attitude | None = None
    wheel_speed_mps: float | None = None  #: only its sign is used


NO_AIDING = Aiding()


@dataclass(frozen=True, eq=False)
class BodyMotion:
    vel_mps: Floats  #: forward, left, up
    vel_cov_m2ps2: Floats
    attitude: Attitude


class BodyAxes:
    """Follows one vehicle through successive solutions.

    Without an attitude, only the speed along the track is known. Its sign comes from the wheels,
    or stays as it was until the vehicle stops. A vehicle that has never had either sensor is
    taken to drive forward if ``assume_forward``. An unknown sign shows in the variance.
    """

    def __init__(self, assume_forward: bool = True) -> None:
        self._assume_forward = assume_forward
        self._direction = 0  # 1 forward, -1 backward, 0 unknown
        self._previous: tuple[GpsTime, Floats] | None = None
        self._yaw_rad = 0.0

    def motion(self, solution: Solution, aiding: Aiding = NO_AIDING) -> BodyMotion:
        """``solution`` must have a velocity."""
        vel_mps, cov_m2ps2 = solution.vel_enu_mps, solution.vel_cov_enu_m2ps2
        moving = _is_moving(vel_mps, cov_m2ps2)
        if aiding.attitude is not None or aiding.wheel_speed_mps is not None:
            self._assume_forward = False
        if aiding.attitude is not None:
            motion = _rotated(vel_mps, cov_m2ps2, aiding.attitude)
            self._direction = int(np.sign(motion.vel_mps[0])) if moving else 0
        elif moving:
            self._direction = self._direction_now(solution, aiding.wheel_speed_mps)
            motion = self._along_track(vel_mps, cov_m2ps2)
        else:
            # A speed cannot be negative, so noise alone would average to a creep forward.
            self._direction = 0
            variance = cov_m2ps2[0, 0] + cov_m2ps2[1, 1] + vel_mps[:2] @ vel_mps[:2]
            motion = self._forward_only(0.0, float(variance))
        self._previous = solution.time, vel_mps
        return motion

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
        recent = solution.time.since(time) <= _UNBROKEN_MOTION_S
        return self._direction if recent and vel_mps[:2] @ solution.vel_enu_mps[:2] > 0 else 0

    def _along_track(self, vel_enu_mps: Floats, cov_m2ps2: Floats) -> BodyMotion:
        east, north = vel_enu_mps[:2].tolist()
        length_mps = math.hypot(east, north)
        along = vel_enu_mps[:2] / length_mps
        along_m2ps2 = float(along @ cov_m2ps2[:2, :2] @ along)
        across_m2ps2 = float(cov_m2ps2[0, 0] + cov_m2ps2[1, 1]) - along_m2ps2
        # Noise across the track only ever lengthens the vector (the mean of a Rice distribution).
        speed_mps = math.sqrt(max(length_mps**2 - across_m2ps2, 0.0))
        if not self._direction:
            return self._forward_only(speed_mps, along_m2ps2 + (2.0 * speed_mps) ** 2)
        self._yaw_rad = math.atan2(self._direction * north, self._direction * east)
        yaw_rad2 = across_m2ps2 / length_mps**2
        return self._forward_only(self._direction * speed_mps, along_m2ps2, yaw_rad2)

    def _forward_only(
        self, speed_mps: float, speed_m2ps2: float, yaw_rad2: float = UNMEASURED_VARIANCE
    ) -> BodyMotion:
        half_rad = self._yaw_rad / 2.0
        return BodyMotion(
            np.array([speed_mps, 0.0, 0.0]),
            np.diag([speed_m2ps2, UNMEASURED_VARIANCE, UNMEASURED_VARIANCE]),
            Attitude(
                np.array([math.cos(half_rad), 0.0, 0.0, math.sin(half_rad)]),
                np.diag([UNMEASURED_VARIANCE, UNMEASURED_VARIANCE, yaw_rad2]),
            ),
        )


def _is_moving(vel_enu_mps: Floats, cov_m2ps2: Floats) -> bool:
    """Whether the horizontal velocity differs from zero; its 2x2 covariance may be singular."""
    east, north = vel_enu_mps[:2].tolist()
    (ee, en), (_, nn) = cov_m2ps2[:2, :2].tolist()
    weighted = nn * east * east - 2.0 * en * east * north + ee * north * north
    return bool(weighted > _MOVING_CHI2 * max(ee * nn - en * en, 0.0))


def _rotated(vel_enu_mps: Floats, cov_m2ps2: Floats, attitude: Attitude) -> BodyMotion:
    from transforms3d.quaternions import quat2mat

    body_from_enu = quat2mat(attitude.quat_wxyz).T
    east, north, up = vel_enu_mps.tolist()
    by_turn = np.array([[0.0, -up, north], [up, 0.0, -east], [-north, east, 0.0]])
    cov_enu_m2ps2 = cov_m2ps2 + by_turn @ attitude.cov_rad2 @ by_turn.T
    # To second order, a heading that is off by d shortens the forward speed by v d² / 2.
    level_mps = np.array([east, north, 0.0])
    cov_enu_m2ps2 += 0.75 * attitude.cov_rad2[2, 2] ** 2 * np.outer(level_mps, level_mps)
    return BodyMotion(
        body_from_enu @ vel_enu_mps, body_from_enu @ cov_enu_m2ps2 @ body_from_enu.T, attitude
    )
