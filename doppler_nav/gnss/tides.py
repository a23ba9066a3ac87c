"""The solid Earth tide: the Moon and the Sun lift the ground by up to 0.3 m, twice a day."""

import math

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.geodesy import SEMI_MAJOR_AXIS_M
from doppler_nav.gnss.time import DAY_S, GpsTime

_LOVE_H2, _SHIDA_L2 = 0.6078, 0.0847  # IERS Conventions (2010), 7.1.1
_MOON_PER_EARTH_MASS, _SUN_PER_EARTH_MASS = 0.0123000371, 332946.0487
_J2000 = GpsTime(1042, 6.5 * DAY_S)  # 2000-01-01 12:00; a minute either way moves the tide by 2 mm
_OBLIQUITY_RAD = math.radians(23.439)


def solid_tide_ecef_m(time: GpsTime, up_ecef: Floats) -> Floats:
    """The ground's displacement, to about 2 cm: degree 2 of IERS Conventions (2010), Eq. 7.5."""
    days = time.since(_J2000) / DAY_S
    displacement_m = np.zeros(3)
    for mass, (toward_ecef, distance_m) in (
        (_MOON_PER_EARTH_MASS, _moon(days)),
        (_SUN_PER_EARTH_MASS, _sun(days)),
    ):
        scale_m = mass * SEMI_MAJOR_AXIS_M**4 / distance_m**3
        cosine = toward_ecef.dot(up_ecef)
        lift = _LOVE_H2 * (1.5 * cosine**2 - 0.5) - 3.0 * _SHIDA_L2 * cosine**2
        displacement_m += (
            scale_m * lift * up_ecef + scale_m * 3.0 * _SHIDA_L2 * cosine * toward_ecef
        )
    return displacement_m


def _sun(days: float) -> tuple[Floats, float]:
    """Direction and distance, from the mean orbit and the equation of the centre."""
    anomaly = math.radians(357.529 + 0.98560028 * days)
    longitude_deg = 280.459 + 0.98564736 * days + 1.915 * math.sin(anomaly)
    distance_m = 1.495979e11 * (1.0 - 0.01671 * math.cos(anomaly))
    return _ecef_from_ecliptic(longitude_deg, 0.0, days), distance_m


def _moon(days: float) -> tuple[Floats, float]:
    """The same, with the evection and the variation: good to half a degree."""
    anomaly = math.radians(134.963 + 13.064993 * days)
    twice_elongation = 2.0 * math.radians(297.850 + 12.190749 * days)
    terms = (anomaly, twice_elongation - anomaly, twice_elongation)
    longitude_deg = 218.316 + 13.176396 * days
    longitude_deg += sum(deg * math.sin(term) for deg, term in zip((6.289, 1.274, 0.658), terms))
    latitude_deg = 5.128 * math.sin(math.radians(93.272 + 13.229350 * days))
    distance_km = 385001 - sum(km * math.cos(term) for km, term in zip((20905, 3699, 2956), terms))
    return _ecef_from_ecliptic(longitude_deg, latitude_deg, days), 1e3 * distance_km


def _ecef_from_ecliptic(longitude_deg: float, latitude_deg: float, days: float) -> Floats:
    longitude, latitude = math.radians(longitude_deg), math.radians(latitude_deg)
    x, along = math.cos(latitude) * math.cos(longitude), math.cos(latitude) * math.sin(longitude)
    y = along * math.cos(_OBLIQUITY_RAD) - math.sin(latitude) * math.sin(_OBLIQUITY_RAD)
    z = along * math.sin(_OBLIQUITY_RAD) + math.sin(latitude) * math.cos(_OBLIQUITY_RAD)
    sidereal = math.radians(280.4606 + 360.98564737 * days)
    sin, cos = math.sin(sidereal), math.cos(sidereal)
    return np.array((cos * x + sin * y, cos * y - sin * x, z))
