"""Delays in the ionosphere and the troposphere."""

import math
from typing import Any

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.records import Ionosphere
from doppler_nav.gnss.signals import BEIDOU, GPS, L1_HZ, SPEED_OF_LIGHT_MPS, carrier_hz
from doppler_nav.gnss.time import DAY_S, GPS_MINUS_BEIDOU_S
from doppler_nav.native import kernel

#: Until coefficients arrive: a day of low to moderate activity. The afternoon peak is 2.4 m above
#: the night level at the geomagnetic equator, and falls to nothing in the polar regions.
FALLBACK_IONOSPHERE = Ionosphere(GPS, (0.8e-8, 0.0, -4.0e-8, 0.0), (7.2e4, 0.0, 0.0, 0.0))

_NIGHT_DELAY_S = 5e-9
_PEAK_LOCAL_TIME_S = 50400.0
_MIN_PERIOD_S = 72000.0
_BEIDOU_MAX_PERIOD_S = 172800.0
_BEIDOU_SHELL = 6378.0 / (6378.0 + 375.0)  # the Earth's radius over that of the thin shell

_NIELL_TERMS = ((1.2465e-3, 2.9288e-3, 6.3722e-2), (5.8118e-4, 1.4573e-3, 4.3908e-2))
_HUMIDITY = 0.6  # a mean over land; the whole wet delay is only about 0.1 m at the zenith
_HEIGHT_LIMITS_M = (-1000.0, 30000.0)  # the standard atmosphere is not evaluated beyond


def ionosphere_delay_m(
    model: Ionosphere | None,
    tow_s: float,
    lat_rad: float,
    lon_rad: float,
    azimuth_rad: Floats,
    elevation_rad: Floats,
) -> Floats:
    """Slant delay of the code on L1. On a carrier f it is (L1 / f)² times this."""
    model = model or FALLBACK_IONOSPHERE
    klobuchar = _beidou_klobuchar_s if model.system == BEIDOU else _gps_klobuchar_s
    delay_s = klobuchar(model, tow_s, lat_rad, lon_rad, azimuth_rad, np.maximum(elevation_rad, 0.0))
    return SPEED_OF_LIGHT_MPS * delay_s


def troposphere_delay_m(lat_rad: float, height_m: float, elevation_rad: Floats) -> Floats:
    zenith_m, sines = zenith_troposphere_m(lat_rad, height_m), np.sin(elevation_rad)
    return slant_troposphere_m(zenith_m, sines.ravel()).reshape(sines.shape)


def zenith_troposphere_m(lat_rad: float, height_m: float) -> float:
    """Saastamoinen's dry and wet delays in the standard atmosphere."""
    height_m = min(max(height_m, _HEIGHT_LIMITS_M[0]), _HEIGHT_LIMITS_M[1])
    pressure_hpa = 1013.25 * math.pow(1.0 - 2.2557e-5 * height_m, 5.2568)
    celsius = max(15.0 - 6.5e-3 * height_m, -56.5)
    vapour_hpa = _HUMIDITY * 6.1094 * math.exp(17.625 * celsius / (celsius + 243.04))  # Magnus
    gravity = 1.0 - 0.00266 * math.cos(2.0 * lat_rad) - 2.8e-7 * height_m
    dry_m = 0.0022768 * pressure_hpa / gravity
    return dry_m + 0.002277 * (1255.0 / (celsius + 273.15) + 0.05) * vapour_hpa


@kernel
def slant_troposphere_m(zenith_m: float, sin_elevation: Floats, /) -> Floats:
    """The mapping of RTCA DO-229, A.4.2.4. It stays finite at the horizon."""
    return zenith_m * 1.001 / np.sqrt(0.002001 + sin_elevation * sin_elevation)


def troposphere_mappings(sin_elevation: Floats) -> tuple[Floats, Floats]:
    """Slant over zenith delay, dry and wet: Niell's (1996) yearly means at 45° of latitude.

    At 10° of elevation they are several centimetres nearer than DO-229's single mapping.
    """

    def fraction(sine: Any, a: float, b: float, c: float) -> Any:
        return sine + a / (sine + b / (sine + c))

    dry, wet = (fraction(1.0, *terms) / fraction(sin_elevation, *terms) for terms in _NIELL_TERMS)
    return dry, wet


def _cubic(coefficients: tuple[float, ...], x: Floats) -> Floats:
    return coefficients[0] + x * (coefficients[1] + x * (coefficients[2] + x * coefficients[3]))


def _gps_klobuchar_s(
    model: Ionosphere, tow_s: float, lat: float, lon: float, azimuth: Floats, elevation: Floats
) -> Floats:
    """IS-GPS-200N, Figure 20-4. Its angles are semicircles."""
    elevation_sc = elevation / math.pi
    earth_angle_sc = 0.0137 / (elevation_sc + 0.11) - 0.022
    lat_sc = np.minimum(np.maximum(lat / math.pi + earth_angle_sc * np.cos(azimuth), -0.416), 0.416)
    lon_sc = lon / math.pi + earth_angle_sc * np.sin(azimuth) / np.cos(lat_sc * math.pi)
    magnetic_lat_sc = lat_sc + 0.064 * np.cos((lon_sc - 1.617) * math.pi)
    local_time_s = (0.5 * DAY_S * lon_sc + tow_s) % DAY_S
    amplitude_s = np.maximum(_cubic(model.alpha, magnetic_lat_sc), 0.0)
    period_s = np.maximum(_cubic(model.beta, magnetic_lat_sc), _MIN_PERIOD_S)
    x2 = (math.tau * (local_time_s - _PEAK_LOCAL_TIME_S) / period_s) ** 2
    day_s = amplitude_s * (1.0 - x2 / 2.0 + x2 * x2 / 24.0) * (x2 < 1.57**2)
    delay_s: Floats = (1.0 + 16.0 * (0.53 - elevation_sc) ** 3) * (_NIGHT_DELAY_S + day_s)
    return delay_s


def _beidou_klobuchar_s(
    model: Ionosphere, tow_s: float, lat: float, lon: float, azimuth: Floats, elevation: Floats
) -> Floats:
    """BDS-SIS-ICD-B1I-3.0, 5.2.4.7, scaled from B1I to L1."""
    sin_zenith = _BEIDOU_SHELL * np.cos(elevation)
    earth_angle = math.pi / 2.0 - elevation - np.arcsin(sin_zenith)
    sin_angle, cos_angle = np.sin(earth_angle), np.cos(earth_angle)
    sin_lat = math.sin(lat) * cos_angle + math.cos(lat) * sin_angle * np.cos(azimuth)
    pierce_lat_sc = np.arcsin(np.minimum(np.abs(sin_lat), 1.0)) / math.pi
    pierce_lon = lon + np.arctan2(
        sin_angle * np.sin(azimuth) * math.cos(lat), cos_angle - math.sin(lat) * sin_lat
    )
    local_time_s = (tow_s - GPS_MINUS_BEIDOU_S + pierce_lon * DAY_S / math.tau) % DAY_S
    amplitude_s = np.maximum(_cubic(model.alpha, pierce_lat_sc), 0.0)
    period_s = np.clip(_cubic(model.beta, pierce_lat_sc), _MIN_PERIOD_S, _BEIDOU_MAX_PERIOD_S)
    phase = math.tau * (local_time_s - _PEAK_LOCAL_TIME_S) / period_s
    zenith_s = _NIGHT_DELAY_S + amplitude_s * np.cos(phase) * (np.abs(phase) < math.pi / 2.0)
    delay_s: Floats = zenith_s / np.sqrt(1.0 - sin_zenith**2) * (carrier_hz(BEIDOU, 2) / L1_HZ) ** 2
    return delay_s
