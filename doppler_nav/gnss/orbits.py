"""Satellite position, velocity and clock from broadcast ephemerides, for many satellites at once.

References:
  [GPS] IS-GPS-200N, which QZSS follows    [GAL] Galileo OS SIS ICD 2.1
  [BDS] BDS-SIS-ICD-B1I-3.0                [GLO] GLONASS ICD 5.1
"""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.broadcast import group_delay, is_geostationary_beidou
from doppler_nav.gnss.geodesy import EARTH_RATE_RADPS
from doppler_nav.gnss.records import AnyEphemeris, Ephemeris, GlonassEphemeris
from doppler_nav.gnss.signals import (
    BEIDOU,
    GALILEO,
    GPS,
    QZSS,
    SATS_PER_SYSTEM,
    SPEED_OF_LIGHT_MPS,
)
from doppler_nav.gnss.time import GPS_MINUS_BEIDOU_S

# Gravitational constant (m³/s²), Earth rate (rad/s), and GPS time less the system's time (s).
_SYSTEM_CONSTANTS = {
    GPS: (3.986005e14, EARTH_RATE_RADPS, 0),
    QZSS: (3.986005e14, EARTH_RATE_RADPS, 0),
    GALILEO: (3.986004418e14, EARTH_RATE_RADPS, 0),
    BEIDOU: (3.986004418e14, 7.2921150e-5, GPS_MINUS_BEIDOU_S),
}
_GEO_TILT_RAD = math.radians(-5.0)  # [BDS] Table 5-11
_KEPLER_ITERATIONS = 5  # Newton's method reaches 1e-15 rad for any eccentricity up to 0.3

# [GLO] Table 3.2
_PZ90_GM_M3PS2 = 3.986004418e14
_PZ90_RADIUS_M = 6378136.0
_PZ90_J2 = 1.08262575e-3
_PZ90_EARTH_RATE_RADPS = 7.292115e-5
_GLONASS_STEP_S = 90.0  # keeps the integration error under 3 mm after 15 minutes

_elements = attrgetter(
    "sqrt_a_sqrtm", "eccentricity", "m0_rad", "delta_n_radps", "omega0_rad", "omega_dot_radps",
    "perigee_rad", "i0_rad", "i_dot_radps", "cuc_rad", "cus_rad", "crc_m", "crs_m", "cic_rad",
    "cis_rad", "af0_s", "af1_sps", "af2_sps2",
)  # fmt: skip


class SatelliteStates(NamedTuple):
    """One row per satellite, in the ECEF frame of that instant.

    The clock includes relativity and leaves out the group delay.
    """

    pos_ecef_m: Floats
    vel_ecef_mps: Floats
    clock_bias_s: Floats
    clock_drift_sps: Floats


def satellite_states(ephemerides: Sequence[AnyEphemeris], since_toe_s: Floats) -> SatelliteStates:
    """Evaluate each ephemeris at its own time, given in seconds after its ``toe``."""
    since_toe_s = np.asarray(since_toe_s, float)
    states = np.empty((len(ephemerides), 8))
    is_kepler = np.array([isinstance(one, Ephemeris) for one in ephemerides], bool)
    if kepler := [one for one in ephemerides if isinstance(one, Ephemeris)]:
        states[is_kepler] = _kepler_states(kepler, since_toe_s[is_kepler])
    if glonass := [one for one in ephemerides if isinstance(one, GlonassEphemeris)]:
        states[~is_kepler] = _glonass_states(glonass, since_toe_s[~is_kepler])
    return SatelliteStates(states[:, :3], states[:, 3:6], states[:, 6], states[:, 7])


def group_delay_s(ephemeris: AnyEphemeris, band: int) -> float:
    """What to subtract from the satellite's clock bias for a pseudorange on this band."""
    return group_delay(ephemeris, band).delay_s


def _kepler_row(ephemeris: Ephemeris) -> tuple[float, ...]:
    gm, earth_rate, behind_gps_s = _SYSTEM_CONSTANTS[ephemeris.sat // SATS_PER_SYSTEM]
    toe_of_week_s = ephemeris.toe.plus(-behind_gps_s).tow_s
    toc_to_toe_s = ephemeris.toe.since(ephemeris.toc)
    geo = is_geostationary_beidou(ephemeris)
    return (*_elements(ephemeris), gm, earth_rate, toe_of_week_s, toc_to_toe_s, geo)


def _kepler_states(ephemerides: Sequence[Ephemeris], t: Floats) -> Floats:
    """[GPS] Table 20-IV, in its symbols, with each line's time derivative."""
    (
        sqrt_a, e, m0, delta_n, omega0, omega_dot, perigee, i0, i_dot,
        cuc, cus, crc, crs, cic, cis, af0, af1, af2, gm, earth_rate, toe, toc_to_toe, geo,
    ) = np.array([_kepler_row(one) for one in ephemerides]).T  # fmt: skip
    a = sqrt_a * sqrt_a
    n = np.sqrt(gm / a**3) + delta_n
    mean_anomaly = anomaly = m0 + n * t
    for _ in range(_KEPLER_ITERATIONS):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean_anomaly) / (
            1.0 - e * np.cos(anomaly)
        )
    sin_e, cos_e, flattening = np.sin(anomaly), np.cos(anomaly), np.sqrt(1.0 - e * e)
    anomaly_rate = n / (1.0 - e * cos_e)
    phi = np.arctan2(flattening * sin_e, cos_e - e) + perigee
    phi_rate = anomaly_rate * flattening / (1.0 - e * cos_e)

    sin2, cos2 = np.sin(2.0 * phi), np.cos(2.0 * phi)
    u = phi + cus * sin2 + cuc * cos2
    u_rate = phi_rate * (1.0 + 2.0 * (cus * cos2 - cuc * sin2))
    r = a * (1.0 - e * cos_e) + crs * sin2 + crc * cos2
    r_rate = a * e * sin_e * anomaly_rate + 2.0 * phi_rate * (crs * cos2 - crc * sin2)
    i = i0 + i_dot * t + cis * sin2 + cic * cos2
    i_rate = i_dot + 2.0 * phi_rate * (cis * cos2 - cic * sin2)
    # [BDS] Table 5-11: a GEO's elements are in a tilted frame that does not turn with the Earth.
    node_rate = omega_dot - earth_rate * (1.0 - geo)
    node = omega0 + node_rate * t - earth_rate * toe

    zero = np.zeros_like(t)
    state = _turn(np.array([r, zero, zero, r_rate, zero, zero]), _Z, u, u_rate)
    state = _turn(_turn(state, _X, i, i_rate), _Z, node, node_rate)
    state = _turn(state, _X, -_GEO_TILT_RAD * geo, zero)
    state = _turn(state, _Z, -earth_rate * t * geo, -earth_rate * geo)

    # [GPS] 20.3.3.3.3.1
    since_toc = t + toc_to_toe
    relativity = -2.0 * np.sqrt(gm) / SPEED_OF_LIGHT_MPS**2 * e * sqrt_a
    bias = af0 + (af1 + af2 * since_toc) * since_toc + relativity * sin_e
    drift = af1 + 2.0 * af2 * since_toc + relativity * cos_e * anomaly_rate
    return np.vstack([state, bias, drift]).T


_X, _Z = (1, 2), (0, 1)  # an axis, as the two coordinates that a turn about it mixes


def _turn(state: Floats, axis: tuple[int, int], angle_rad: Floats, rate_radps: Floats) -> Floats:
    """Turn (6, n) positions and velocities anticlockwise by an angle that changes with time."""
    p, q = axis
    sin, cos = np.sin(angle_rad), np.cos(angle_rad)
    turned = state.copy()
    turned[p] = cos * state[p] - sin * state[q]
    turned[q] = sin * state[p] + cos * state[q]
    turned[p + 3] = cos * state[p + 3] - sin * state[q + 3] - rate_radps * turned[q]
    turned[q + 3] = sin * state[p + 3] + cos * state[q + 3] + rate_radps * turned[p]
    return turned


def _glonass_states(ephemerides: Sequence[GlonassEphemeris], t: Floats) -> Floats:
    """[GLO] A.3.1.2: fourth-order Runge-Kutta from the broadcast state."""
    state = np.array([one.pos_ecef_m + one.vel_ecef_mps for one in ephemerides]).T
    lunisolar = np.array([one.acc_ecef_mps2 for one in ephemerides]).T
    steps = max(1, math.ceil(np.abs(t).max() / _GLONASS_STEP_S))
    h = t / steps
    for _ in range(steps):
        k1 = _glonass_rates(state, lunisolar)
        k2 = _glonass_rates(state + 0.5 * h * k1, lunisolar)
        k3 = _glonass_rates(state + 0.5 * h * k2, lunisolar)
        k4 = _glonass_rates(state + h * k3, lunisolar)
        state = state + h / 6.0 * (k1 + 2.0 * (k2 + k3) + k4)
    bias, drift = np.array([(one.clock_bias_s, one.clock_drift_sps) for one in ephemerides]).T
    return np.vstack([state, bias + drift * t, drift]).T


def _glonass_rates(state: Floats, lunisolar_mps2: Floats) -> Floats:
    x, y, z, vx, vy, vz = state
    r2 = x * x + y * y + z * z
    central = _PZ90_GM_M3PS2 / (r2 * np.sqrt(r2))
    oblate = 1.5 * _PZ90_J2 * _PZ90_RADIUS_M**2 * central / r2
    common = -central - oblate * (1.0 - 5.0 * z * z / r2)
    spin = _PZ90_EARTH_RATE_RADPS
    ax = (common + spin * spin) * x + 2.0 * spin * vy + lunisolar_mps2[0]
    ay = (common + spin * spin) * y - 2.0 * spin * vx + lunisolar_mps2[1]
    az = (common - 2.0 * oblate) * z + lunisolar_mps2[2]
    return np.array([vx, vy, vz, ax, ay, az])
