"""The frame of the odometry: east, north and up at a datum, or else at the first fix."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass

import numpy as np

from doppler_nav.estimation.solution import Solution
from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.geodesy import enu_from_ecef, geodetic_to_ecef
from doppler_nav.messages.body_motion import UNMEASURED_VARIANCE, Attitude
from doppler_nav.messages.rotations import quat_product, rotation_matrix, yaw_quat_wxyz

_log = logging.getLogger(__name__)

_FAR_M = 100e3  # here the ground lies 800 m below the frame's plane, and is tilted by 1 degree
Geodetic = tuple[float, float, float]  #: latitude and longitude in degrees, and height in metres


@dataclass(frozen=True, eq=False)
class Pose:
    """In the local frame."""

    pos_m: Floats
    cov_m2: Floats
    attitude: Attitude

    def without_arm(self, antenna_m: tuple[float, float, float]) -> Pose:
        """From the antenna's pose to that of the vehicle's own origin."""
        arm_m = rotation_matrix(self.attitude.quat_wxyz) @ antenna_m
        # The mean square of the error that a wrong yaw makes, 2 r² (1 - cos d), half on each axis.
        swing_m2 = (arm_m[:2] @ arm_m[:2]) * -math.expm1(-self.attitude.yaw_rad2 / 2.0)
        cov_m2 = self.cov_m2 + np.diag([swing_m2, swing_m2, 0.0])
        return Pose(self.pos_m - arm_m, cov_m2, self.attitude)


class LocalFrame:
    def __init__(self, datum: Geodetic | None = None) -> None:
        self.origin = datum  #: None until the first fix
        self._axes: tuple[Floats, Floats] | None = None  # in ECEF, and the rotation from there

    def pose(self, solution: Solution, attitude: Attitude) -> Pose:
        """Of the antenna. ``attitude`` is against north where the antenna is."""
        origin_ecef_m, to_local = self._axes = self._axes or self._first_axes(solution)
        to_enu = enu_from_ecef(math.radians(solution.lat_deg), math.radians(solution.lon_deg))
        local_from_enu = to_local @ to_enu.T
        if attitude.yaw_rad2 < UNMEASURED_VARIANCE:
            attitude = _turned(attitude, math.atan2(local_from_enu[1, 0], local_from_enu[0, 0]))
        return Pose(
            to_local @ (solution.pos_ecef_m - origin_ecef_m),
            local_from_enu @ solution.pos_cov_enu_m2 @ local_from_enu.T,
            attitude,
        )

    def velocity_mps(self, solution: Solution) -> Floats:
        """After a ``pose``."""
        assert self._axes
        return self._axes[1] @ solution.vel_ecef_mps

    def _first_axes(self, solution: Solution) -> tuple[Floats, Floats]:
        here = float(solution.lat_deg), float(solution.lon_deg), float(solution.height_m)
        lat_deg, lon_deg, height_m = self.origin = self.origin or here
        lat_rad, lon_rad = math.radians(lat_deg), math.radians(lon_deg)
        origin_ecef_m = geodetic_to_ecef(lat_rad, lon_rad, height_m)
        if (distance_m := math.dist(origin_ecef_m, solution.pos_ecef_m)) > _FAR_M:
            _log.warning(
                "the datum is %.0f km from the first fix, at %.6f,%.6f,%.1f, so the local frame "
                "is not level here: give latitude, longitude and height, in that order",
                *(distance_m / 1e3, *here),
            )
        return origin_ecef_m, enu_from_ecef(lat_rad, lon_rad)


def _turned(attitude: Attitude, yaw_rad: float) -> Attitude:
    """By the convergence of the meridians, which is too small to matter to the covariance."""
    return Attitude(quat_product(yaw_quat_wxyz(yaw_rad), attitude.quat_wxyz), attitude.cov_rad2)
