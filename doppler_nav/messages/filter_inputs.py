"""What robot_localization is given, so that its result is no worse than ours, and no surer.

A Kalman filter takes each message's error to be new, and averages it away. Ours last for minutes.
So the variances here are not those of the values: they are the ones that leave the *filter's*
right. config/robot_localization.yaml is the other half.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from doppler_nav.estimation.solution import Solution, Status
from doppler_nav.messages.aiding import AidingSensors
from doppler_nav.messages.body_motion import (
    UNMEASURED_VARIANCE,
    BodyMotion,
    Vehicle,
    level_attitude,
)
from doppler_nav.messages.course import UNBROKEN_MOTION_S
from doppler_nav.messages.dead_reckoning import MAX_YAW_RAD2, DeadReckoning, Motion, Value
from doppler_nav.messages.fields import Fields, header, largest_variance, pose_fields, twist_fields
from doppler_nav.messages.local_frame import LocalFrame, Pose

#: The type of each topic, by its name under the node's.
FILTER_TOPIC_TYPES = {
    "filter/position": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "filter/motion": "nav_msgs/msg/Odometry",
    "filter/set_pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "filter/gps": "nav_msgs/msg/Odometry",
}
POSITION_PSD_M2PS = 1.0  #: the filter's process noise for x and y
_MAX_VARIANCE = 900.0  # robot_localization warns of any above 1000
_UNKNOWN_YAW_RAD2 = 100.0  # the filter keeps a variance of a whole turn, and yet holds the value
_MOTION_NS = 30_000_000  # at least this long between two: the filter runs at 30 Hz
_LOST_SIGMAS = 3.0  # from a fix, beyond which the filter is put there rather than drawn there
_NO_POSITION = np.zeros(3), np.eye(3) * UNMEASURED_VARIANCE


class _Shadow:
    """The filter's position, east + i north, as far as it follows from what it has been sent."""

    def __init__(self) -> None:
        self._time_ns, self._pos_m, self._vel_mps = 0, 0j, 0j
        self._variance_m2 = math.inf  # the least that it can have
        self._drift_m = [0.0, 0.0]  # sigma of the way since the latest fix, forward and left

    def move(self, time_ns: int, motion: Motion) -> None:
        interval_s = (time_ns - self._time_ns) / 1e9
        self._pos_m += self._vel_mps * interval_s
        body_mps = complex(motion.forward_mps.mean, motion.left_mps.mean)
        self._time_ns, self._vel_mps = time_ns, body_mps * cmath.exp(1j * motion.yaw_rad.mean)
        speed_m2ps2 = min(motion.forward_mps.variance, motion.left_mps.variance)
        self._variance_m2 += POSITION_PSD_M2PS * interval_s + speed_m2ps2 * interval_s**2

    def with_drift(self, time_ns: int, motion: Motion) -> Motion:
        """A lasting error of speed or heading makes the position's variance grow with time squared.

        What the filter's process noise leaves of that goes in as white noise of the velocity.
        """
        interval_s = (time_ns - self._time_ns) / 1e9
        forward, left = motion.forward_mps, motion.left_mps
        askew_m2ps2 = min(motion.yaw_rad.variance, MAX_YAW_RAD2) * forward.mean**2
        speeds = []
        for axis, (speed, more_m2ps2) in enumerate([(forward, 0.0), (left, askew_m2ps2)]):
            sigma_mps = math.sqrt(speed.variance + more_m2ps2)
            self._drift_m[axis] += sigma_mps * interval_s
            lacking_m2ps = max(2.0 * self._drift_m[axis] * sigma_mps - POSITION_PSD_M2PS, 0.0)
            speeds.append(Value(speed.mean, speed.variance + lacking_m2ps / interval_s))
        return motion._replace(forward_mps=speeds[0], left_mps=speeds[1])

    def take(self, time_ns: int, base: Pose) -> tuple[str | None, Pose]:
        """The topic for a fix, if any, and the weight that makes the filter's variance its own."""
        own_m2, drift_m = largest_variance(base.cov_m2), self._drift_m
        miss_m = complex(*base.pos_m[:2]) - self._pos_m
        miss_m -= self._vel_mps * (time_ns - self._time_ns) / 1e9
        self._drift_m = [0.0, 0.0]
        topic, news = "filter/position", 1.0 - own_m2 / self._variance_m2  # the share that it lacks
        if abs(miss_m / _LOST_SIGMAS) ** 2 > own_m2 + self._variance_m2 + max(drift_m) ** 2:
            topic, news = "filter/set_pose", 1.0
        elif news <= min(own_m2 / _MAX_VARIANCE, 0.5):
            return None, base
        self._pos_m += news * miss_m
        self._variance_m2 = own_m2
        return topic, replace(base, cov_m2=base.cov_m2 / news)


class FilterInputs:
    """Each method yields (a key of FILTER_TOPIC_TYPES, its fields), for the vehicle's origin."""

    def __init__(
        self,
        frame_ids: tuple[str, str],
        frame: LocalFrame,
        vehicle: Vehicle,
        sensors: AidingSensors,
    ) -> None:
        self._map_id, self._base_id = frame_ids
        self._frame, self._vehicle = frame, vehicle
        self._reckoning = DeadReckoning(vehicle, sensors)
        self._shadow = _Shadow()
        self._num_fixes = 0
        self._motion_ns = 0  # of the latest

    def at_epoch(
        self, solution: Solution, stamp_ns: int, antenna: Pose, body: BodyMotion
    ) -> Iterator[tuple[str, Fields]]:
        is_measured = solution.status is Status.FIX  # the filter can coast for itself
        cov_m2ps2 = solution.vel_cov_enu_m2ps2
        if is_measured and math.isfinite(solution.vel_enu_mps.sum() + cov_m2ps2.sum()):
            vel_mps = self._frame.velocity_mps(solution)
            self._reckoning.update(stamp_ns, antenna.attitude.yaw_rad, body, vel_mps, cov_m2ps2)
        motion = self._reckoning.at(stamp_ns)
        if motion.yaw_rad.variance < antenna.attitude.yaw_rad2:
            antenna = replace(antenna, attitude=level_attitude(*motion.yaw_rad))
        base = _flat(antenna.without_arm(self._vehicle.antenna_m))
        local = header(stamp_ns, self._map_id)
        if is_measured:
            motions = list(self._epoch_motions(stamp_ns, motion))
            topic, weighted = self._shadow.take(stamp_ns, base)
            if topic:
                yield topic, {"header": local, "pose": pose_fields(weighted)}
            # Not with the first fix, lest they overtake it and the filter start from the origin.
            if self._num_fixes and topic != "filter/set_pose":
                yield from motions
            self._num_fixes += 1
        yield (
            "filter/gps",
            {"header": local, "child_frame_id": self._base_id, "pose": pose_fields(base)},
        )

    def at_sensor(self, time_ns: int) -> Iterator[tuple[str, Fields]]:
        """For each message of the IMU or the wheels."""
        if self._num_fixes > 1 and time_ns - self._motion_ns >= _MOTION_NS:
            motion = self._reckoning.at(time_ns)
            yield self._motion(time_ns, self._shadow.with_drift(time_ns, motion))

    def _epoch_motions(self, stamp_ns: int, motion: Motion) -> Iterator[tuple[str, Fields]]:
        """Where no sensor has been ahead of the epoch.

        The filter holds a velocity until the next, and so would lag by half an epoch. Given the new
        one half way as well, it integrates by the trapezoid rule.
        """
        interval_ns = stamp_ns - self._motion_ns
        if self._num_fixes and interval_ns >= 2 * _MOTION_NS:
            between = motion
            if interval_ns > UNBROKEN_MOTION_S * 1e9:
                between = Motion(*(Value(mean, _MAX_VARIANCE) for mean, _ in motion))
            yield self._motion(stamp_ns - interval_ns // 2, between)
        if interval_ns >= _MOTION_NS:
            yield self._motion(stamp_ns, motion)

    def _motion(self, time_ns: int, motion: Motion) -> tuple[str, Fields]:
        self._motion_ns = time_ns
        self._shadow.move(time_ns, motion)
        yaw, turn, forward, left = motion
        yaw_rad2 = yaw.variance if yaw.variance < MAX_YAW_RAD2 else _UNKNOWN_YAW_RAD2
        twist = twist_fields(
            np.array([forward.mean, left.mean, 0.0]),
            np.diag([forward.variance, left.variance, UNMEASURED_VARIANCE]),
        )
        twist["twist"]["angular"]["z"], twist["covariance"][35] = turn
        return "filter/motion", {
            "header": header(time_ns, self._map_id),
            "child_frame_id": self._base_id,
            "pose": pose_fields(Pose(*_NO_POSITION, level_attitude(yaw.mean, yaw_rad2))),
            "twist": twist,
        }


def _flat(pose: Pose) -> Pose:
    """The filter is planar."""
    cov_m2 = np.eye(3) * UNMEASURED_VARIANCE
    cov_m2[:2, :2] = pose.cov_m2[:2, :2]
    attitude = level_attitude(pose.attitude.yaw_rad, min(pose.attitude.yaw_rad2, _UNKNOWN_YAW_RAD2))
    return Pose(pose.pos_m * (1.0, 1.0, 0.0), cov_m2, attitude)
