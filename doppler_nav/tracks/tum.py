"""The TUM trajectory format, for evo: Unix time, position in a local ENU frame, quaternion."""

from __future__ import annotations

import math

from doppler_nav.estimation.solution import Solution, Status
from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.geodesy import enu_from_ecef, geodetic_to_ecef
from doppler_nav.tracks.track import MIN_COURSE_SPEED_MPS
from doppler_nav.tracks.writer import TrackWriter


class Writer(TrackWriter):
    """The orientation is yaw from the course, held while standing."""

    _frame: tuple[Floats, Floats] | None = None
    _yaw_rad = 0.0

    def text(self, solution: Solution) -> str:
        if solution.status is Status.NO_FIX:
            return ""
        comment = ""
        if self._frame is None:
            lat, lon, height = self._origin or (
                solution.lat_deg,
                solution.lon_deg,
                solution.height_m,
            )
            place_rad = math.radians(lat), math.radians(lon)
            self._frame = geodetic_to_ecef(*place_rad, height), enu_from_ecef(*place_rad)
            comment = (
                f"# east, north, up from --origin {lat:.9f} {lon:.9f} {height:.4f}\n"
                "# timestamp tx ty tz qx qy qz qw\n"
            )
        origin_ecef_m, rotation = self._frame
        east, north, up = (rotation @ (solution.pos_ecef_m - origin_ecef_m)).tolist()
        east_mps, north_mps, _ = (rotation @ solution.vel_ecef_mps).tolist()
        if math.hypot(east_mps, north_mps) > MIN_COURSE_SPEED_MPS:
            self._yaw_rad = math.atan2(north_mps, east_mps)
        return (
            f"{comment}{solution.time.unix_ns(solution.leap_s) / 1e9:.6f} "
            f"{east:.4f} {north:.4f} {up:.4f} "
            f"0 0 {math.sin(self._yaw_rad / 2):.9f} {math.cos(self._yaw_rad / 2):.9f}\n"
        )
