"""A GLONASS ephemeris, from the fields of its strings (ICD 5.1, Tables 4.5 and 4.6)."""

from __future__ import annotations

import math

from doppler_nav.gnss.geodesy import EARTH_RATE_RADPS
from doppler_nav.gnss.records import GlonassEphemeris
from doppler_nav.gnss.signals import GLONASS
from doppler_nav.gnss.time import DAY_S, GpsTime
from doppler_nav.inputs.broadcast.bits import Field, Sign, Values

MOSCOW_MINUS_UTC_S = 3 * 3600
#: Days are counted from 1 within periods of four years; one began here, on the Moscow calendar.
PERIOD_START = GpsTime.from_calendar(1996, 1, 1)
PERIOD_S = 1461 * DAY_S

_CHANNELS = range(-7, 7)
# A state that is off the constellation's orbit (ICD 5.2) has parts of two issues, or damage.
_GM_M3PS2 = 3.986004418e14
_ORBIT_RADIUS_M = 25.51e6
_MAX_AXIS_ERROR_M = 0.3e6
_MAX_ECCENTRICITY = 0.02


def _signed(name: str, width: int, scale: float) -> Field:
    return Field(name, width, scale, Sign.SIGN_AND_MAGNITUDE)


#: Times are Moscow's: the frame's start, and tb.
FRAME_TIME = (Field("hour", 5), Field("minute", 6), Field("second", 1, 30))
TB = Field("tb_s", 7, 900)
GAMMA, TAU = _signed("gamma", 11, 2.0**-40), _signed("tau_s", 22, 2.0**-30)


def axis(name: str, order: str = "vap") -> tuple[Field, ...]:
    """Velocity, acceleration and position along x, y or z."""
    fields = {
        "v": _signed(f"v{name}_mps", 24, 1e3 * 2.0**-20),
        "a": _signed(f"a{name}_mps2", 5, 1e3 * 2.0**-30),
        "p": _signed(f"{name}_m", 27, 1e3 * 2.0**-11),
    }
    return tuple(fields[letter] for letter in order)


def ephemeris(
    values: Values, sat: int, channel: int, near: GpsTime, leap_s: int
) -> GlonassEphemeris | None:
    """None for impossible values."""
    if channel not in _CHANNELS or values["tb_s"] > DAY_S or not is_on_orbit(values):
        return None
    return GlonassEphemeris(
        sat=sat,
        toe=toe(values, near, leap_s),
        channel=channel,
        healthy=is_healthy(values),
        pos_ecef_m=_vector(values, "{}_m"),
        vel_ecef_mps=_vector(values, "v{}_mps"),
        acc_ecef_mps2=_vector(values, "a{}_mps2"),
        clock_bias_s=-values["tau_s"],
        clock_drift_sps=values["gamma"],
    )


def is_healthy(values: Values, system: int = GLONASS) -> bool:
    """By the top bit of Bn, and ln."""
    return not (values["health"] or values["malfunction"])


def is_on_orbit(values: Values) -> bool:
    x, y, z = _vector(values, "{}_m")
    vx, vy, vz = _vector(values, "v{}_mps")
    vx, vy = vx - EARTH_RATE_RADPS * y, vy + EARTH_RATE_RADPS * x
    radius_m, speed_mps = math.hypot(x, y, z), math.hypot(vx, vy, vz)
    if abs(radius_m - _ORBIT_RADIUS_M) > _MAX_ECCENTRICITY * _ORBIT_RADIUS_M:
        return False
    is_level = abs(x * vx + y * vy + z * vz) < _MAX_ECCENTRICITY * radius_m * speed_mps
    axis_ratio = _ORBIT_RADIUS_M * (2 / radius_m - speed_mps**2 / _GM_M3PS2)  # vis-viva
    return is_level and abs(axis_ratio - 1) < _MAX_AXIS_ERROR_M / _ORBIT_RADIUS_M


def toe(values: Values, near: GpsTime, leap_s: int) -> GpsTime:
    """tb on the satellite's own date. The first satellites sent no day; then that of ``near``."""
    gps_minus_moscow_s = leap_s - MOSCOW_MINUS_UTC_S
    moscow_s = near.since(PERIOD_START) - gps_minus_moscow_s
    if values["day"]:
        of_day_s = values["hour"] * 3600 + values["minute"] * 60 + values["second"]
        moscow_s = _nearest((values["day"] - 1) * DAY_S + of_day_s, moscow_s, PERIOD_S)
    return PERIOD_START.plus(_nearest(values["tb_s"], moscow_s, DAY_S) + gps_minus_moscow_s)


def _nearest(seconds: float, near_s: float, period_s: float) -> float:
    return seconds + round((near_s - seconds) / period_s) * period_s


def _vector(values: Values, pattern: str) -> tuple[float, float, float]:
    x, y, z = (values[pattern.format(name)] for name in "xyz")
    return x, y, z
