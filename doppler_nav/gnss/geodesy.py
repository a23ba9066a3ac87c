"""WGS 84 coordinates. Functions take one point; ``enu_offsets_m`` takes many."""

import math

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.native import kernel

SEMI_MAJOR_AXIS_M = 6378137.0
_FLATTENING = 1.0 / 298.257223563
_SEMI_MINOR_AXIS_M = SEMI_MAJOR_AXIS_M * (1.0 - _FLATTENING)
_E2 = _FLATTENING * (2.0 - _FLATTENING)
EARTH_RATE_RADPS = 7.2921151467e-5


def geodetic_to_ecef(
    lat_rad: float | Floats, lon_rad: float | Floats, height_m: float | Floats
) -> Floats:
    """Shape (3,) for numbers, (n, 3) for arrays."""
    normal_m = SEMI_MAJOR_AXIS_M / np.sqrt(1.0 - _E2 * np.sin(lat_rad) ** 2)
    from_axis_m = (normal_m + height_m) * np.cos(lat_rad)
    z_m = (normal_m * (1.0 - _E2) + height_m) * np.sin(lat_rad)
    return np.stack([from_axis_m * np.cos(lon_rad), from_axis_m * np.sin(lon_rad), z_m], axis=-1)


def ecef_to_geodetic(pos_ecef_m: Floats) -> tuple[float, float, float]:
    """Latitude and longitude in radians, and height in metres.

    Bowring's formula: exact to 0.01 mm below 20 km of height, the poles included.
    """
    x, y, z = pos_ecef_m.tolist()
    from_axis_m = math.hypot(x, y)
    reduced_rad = math.atan2(z * SEMI_MAJOR_AXIS_M, from_axis_m * _SEMI_MINOR_AXIS_M)
    lat_rad = math.atan2(
        z + _E2 / (1.0 - _E2) * _SEMI_MINOR_AXIS_M * math.sin(reduced_rad) ** 3,
        from_axis_m - _E2 * SEMI_MAJOR_AXIS_M * math.cos(reduced_rad) ** 3,
    )
    sin_lat = math.sin(lat_rad)
    surface_m = SEMI_MAJOR_AXIS_M * math.sqrt(1.0 - _E2 * sin_lat * sin_lat)
    return lat_rad, math.atan2(y, x), from_axis_m * math.cos(lat_rad) + z * sin_lat - surface_m


def enu_from_ecef(lat_rad: float, lon_rad: float) -> Floats:
    """The rotation whose rows are east, north and up in ECEF."""
    sin_lat, cos_lat = math.sin(lat_rad), math.cos(lat_rad)
    sin_lon, cos_lon = math.sin(lon_rad), math.cos(lon_rad)
    east = (-sin_lon, cos_lon, 0.0)
    north = (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
    up = (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
    return np.array(east + north + up).reshape(3, 3)


@kernel
def local_frame(pos_ecef_m: Floats, /) -> tuple[float, float, float, Floats]:
    """``ecef_to_geodetic``, and ``enu_from_ecef`` there."""
    lat_rad, lon_rad, height_m = ecef_to_geodetic(pos_ecef_m)
    return lat_rad, lon_rad, height_m, enu_from_ecef(lat_rad, lon_rad)


def enu_offsets_m(
    offset_ecef_m: Floats, lat_rad: float | Floats, lon_rad: float | Floats
) -> Floats:
    """Rotate (n, 3) ECEF offsets into ENU, each at its own place or all at one."""
    x, y, z = offset_ecef_m.T
    outward = np.cos(lon_rad) * x + np.sin(lon_rad) * y
    east = np.cos(lon_rad) * y - np.sin(lon_rad) * x
    north = np.cos(lat_rad) * z - np.sin(lat_rad) * outward
    up = np.cos(lat_rad) * outward + np.sin(lat_rad) * z
    return np.stack([east, north, up], axis=-1)
