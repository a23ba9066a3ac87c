"""Checks of the points that options give."""

import math
from collections.abc import Sequence

from doppler_nav.errors import SettingsError

_RADIUS_LIMITS_M = (6.3e6, 6.5e6)  # the Earth's surface, with 50 km and more to spare
_MAX_HEIGHT_M = 1e5


def check_geodetic(option: str, point: Sequence[float]) -> None:
    lat_deg, lon_deg, height_m = point
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360 and abs(height_m) <= _MAX_HEIGHT_M):
        raise SettingsError(
            f"{option} cannot be {_words(point)}: give latitude and longitude in degrees, "
            "then ellipsoidal height in metres"
        )


def check_ecef(option: str, point: Sequence[float]) -> None:
    if not _RADIUS_LIMITS_M[0] < math.hypot(*point) < _RADIUS_LIMITS_M[1]:
        raise SettingsError(
            f"{option} cannot be {_words(point)}: give X Y Z in metres of a point near the "
            "Earth's surface (--truth-llh takes latitude, longitude and height)"
        )


def _words(point: Sequence[float]) -> str:
    return " ".join(f"{value:.10g}" for value in point)
