"""Solutions and tracks with values that a test chooses."""

import io
import math

import numpy as np

from doppler_nav import GpsTime, Solution, Status
from doppler_nav.estimation.solution import Reason, SignalReport
from doppler_nav.gnss.geodesy import ecef_to_geodetic, enu_from_ecef, geodetic_to_ecef
from doppler_nav.tracks import create_writer
from doppler_nav.tracks.track import TrackBuilder

START = GpsTime(2369, 100000.0)  # 2025-06-02 03:46:22 UTC
SANTIAGO = (-33.45, -70.66, 570.0)  # south and west, so that a lost sign shows
POS_COV = np.array([[4.0, 1.0, -0.5], [1.0, 2.0, 0.25], [-0.5, 0.25, 9.0]])
VEL_COV = POS_COV / 100
#: One at the zenith and three on the horizon, 120 degrees apart: the HDOP is 2 / sqrt(3).
SIGNALS = SignalReport(
    np.array([1, 1, 2, 3, 130, 5]),
    np.array([1, 2, 1, 1, 1, 1]),
    np.radians([0, 0, 0, 120, 240, 50]),
    np.radians([90, 90, 0, 0, 0, 40]),
    np.array([True, True, True, True, True, False]),
)


def solution(seconds=0.0, enu_m=(0, 0, 0), vel_enu_mps=(3, -4, 0.5), origin=SANTIAGO, **changes):
    """A fix so many seconds after START and so far from the origin."""
    place_rad = np.radians(origin[:2])
    rotation = enu_from_ecef(*place_rad)
    pos_ecef_m = geodetic_to_ecef(*place_rad, origin[2]) + np.array(enu_m) @ rotation
    lat_rad, lon_rad, height_m = ecef_to_geodetic(pos_ecef_m)
    values = {
        "time": START.plus(seconds),
        "status": Status.FIX,
        "lat_deg": math.degrees(lat_rad),
        "lon_deg": math.degrees(lon_rad),
        "height_m": height_m,
        "pos_ecef_m": pos_ecef_m,
        "vel_enu_mps": np.array(vel_enu_mps, float),
        "vel_ecef_mps": np.array(vel_enu_mps) @ rotation,
        "pos_cov_enu_m2": POS_COV,
        "vel_cov_enu_m2ps2": VEL_COV,
        "signals": SIGNALS,
    }
    return Solution(**values | changes)


def no_fix(seconds=0.0, reason=Reason.TOO_FEW_SATELLITES, **changes):
    return Solution(START.plus(seconds), reason=reason, **changes)


def without_velocity(seconds=0.0, enu_m=(0, 0, 0)):
    return solution(seconds, enu_m, [np.nan] * 3, vel_cov_enu_m2ps2=VEL_COV * np.nan)


def mixed():
    """A fix, a coast, no fix, a fix without velocity, and an epoch that has no place in a track."""
    return [
        solution(0),
        solution(1, (3, -4, 0.5), status=Status.COAST, degraded=True),
        no_fix(2),
        without_velocity(3, (9, -12, 1.5)),
        no_fix(1, Reason.OUT_OF_ORDER),
    ]


def text_of(format_name, solutions, origin=None):
    stream = io.StringIO(newline="")
    writer = create_writer(format_name, stream, origin)
    for each in solutions:
        writer.write(each)
    writer.finish()
    return stream.getvalue()


def write(path, solutions):
    path.write_bytes(text_of(path.suffix[1:], solutions).encode())
    return path


def track_of(solutions, name="track"):
    builder = TrackBuilder()
    for each in solutions:
        builder.add_solution(each)
    return builder.build(name)
