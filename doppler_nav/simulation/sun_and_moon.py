"""Where the Sun and the Moon are, and the tide that they raise in the solid Earth.

The series are the Astronomical Almanac's of low precision: 0.01° for the Sun and 0.3° for the
Moon, which gives the tide to 3 mm. They share no code with the solver's.
"""

from __future__ import annotations

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.time import DAY_S, GpsTime

_J2000 = GpsTime.from_calendar(2000, 1, 1, 12)
_CENTURY_DAYS = 36525.0
_ASTRONOMICAL_UNIT_M, _EARTH_RADIUS_M = 1.495978707e11, 6378136.6
_SUN_OVER_EARTH, _MOON_OVER_EARTH = 332946.0, 0.0123  # by mass
_LOVE_H2, _SHIDA_L2 = 0.6078, 0.0847
# Terms of the Moon's motion, all in degrees: amplitude, phase, and rate per century.
_MOON_LONGITUDE = (
    (6.29, 135.0, 477198.87), (-1.27, 259.3, -413335.36), (0.66, 235.7, 890534.22),
    (0.21, 269.9, 954397.74), (-0.19, 357.5, 35999.05), (-0.11, 186.5, 966404.03),
)  # fmt: skip
_MOON_LATITUDE = (
    (5.13, 93.3, 483202.02), (0.28, 228.2, 960400.89), (-0.28, 318.3, 6003.15),
    (-0.17, 217.6, -407332.21),
)  # fmt: skip
_MOON_PARALLAX = (
    (0.0518, 225.0, 477198.87), (0.0095, 349.3, -413335.36), (0.0078, 325.7, 890534.22),
    (0.0028, 359.9, 954397.74),
)  # fmt: skip


def sun_and_moon_ecef_m(start: GpsTime, time_s: Floats) -> tuple[Floats, Floats]:
    """Each of shape (times, 3). Times are seconds from ``start``."""
    days = (start.since(_J2000) - start.leap_s() + time_s) / DAY_S
    anomaly_rad = np.radians(357.528 + 0.9856003 * days)
    sun_deg = 280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly_rad)
    sun_deg += 0.020 * np.sin(2 * anomaly_rad)
    sun_m = _ASTRONOMICAL_UNIT_M * (1.00014 - 0.01671 * np.cos(anomaly_rad))

    centuries = days / _CENTURY_DAYS
    moon_deg = 218.32 + 481267.881 * centuries + _series(_MOON_LONGITUDE, centuries)
    moon_m = _EARTH_RADIUS_M / np.sin(np.radians(0.9508 + _series(_MOON_PARALLAX, centuries)))
    return (
        _from_ecliptic(days, sun_deg, 0 * days, sun_m),
        _from_ecliptic(days, moon_deg, _series(_MOON_LATITUDE, centuries), moon_m),
    )


def tide_ecef_m(place_ecef_m: Floats, sun_ecef_m: Floats, moon_ecef_m: Floats) -> Floats:
    """How far the ground is displaced: degree 2 (IERS Conventions 2010, equation 7.5)."""
    up = place_ecef_m / np.linalg.norm(place_ecef_m)
    tide_m = np.zeros_like(sun_ecef_m)
    for body_m, mass in ((sun_ecef_m, _SUN_OVER_EARTH), (moon_ecef_m, _MOON_OVER_EARTH)):
        distance_m = np.linalg.norm(body_m, axis=1, keepdims=True)
        towards = body_m / distance_m
        cosine = towards @ up[:, None]
        shape = _LOVE_H2 * (1.5 * cosine**2 - 0.5) * up
        shape += 3 * _SHIDA_L2 * cosine * (towards - cosine * up)
        tide_m += mass * _EARTH_RADIUS_M**4 / distance_m**3 * shape
    return tide_m


def _series(terms: tuple[tuple[float, float, float], ...], centuries: Floats) -> Floats:
    amplitude, phase_deg, rate_deg = np.array(terms).T
    total: Floats = np.sin(np.radians(phase_deg + rate_deg * centuries[:, None])) @ amplitude
    return total


def _from_ecliptic(days: Floats, lon_deg: Floats, lat_deg: Floats, distance_m: Floats) -> Floats:
    """Two plane rotations, as products of complex numbers: to the equator, then with the Earth."""
    lon_rad, lat_rad = np.radians(lon_deg), np.radians(lat_deg)
    obliquity_rad = np.radians(23.439 - 4e-7 * days)
    sidereal_rad = np.radians(280.46062 + 360.98564737 * days)
    y_z = (np.cos(lat_rad) * np.sin(lon_rad) + 1j * np.sin(lat_rad)) * np.exp(1j * obliquity_rad)
    x_y = (np.cos(lat_rad) * np.cos(lon_rad) + 1j * y_z.real) * np.exp(-1j * sidereal_rad)
    ecef_m: Floats = distance_m[:, None] * np.c_[x_y.real, x_y.imag, y_z.imag]
    return ecef_m
