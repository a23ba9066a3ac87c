"""Records from the numbers of a navigation message, in the order that RINEX lists them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from doppler_nav.gnss.records import AnyEphemeris, Ephemeris, GlonassEphemeris, Ionosphere
from doppler_nav.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, SATS_PER_SYSTEM
from doppler_nav.gnss.time import WEEK_S, GpsTime
from doppler_nav.inputs.broadcast import status
from doppler_nav.inputs.rinex.text import to_gps_scale

#: How many numbers, from the clock bias on, the records are made from.
NUM_KEPLER_VALUES, NUM_GLONASS_VALUES = 27, 14

#: By RINEX's name for them.
KLOBUCHAR_SYSTEMS = {b"GPS": GPS, b"QZS": QZSS, b"BDS": BEIDOU}
UNUSED, DAMAGED = "navigation records of other kinds", "damaged navigation records"

# The places of the numbers that may be left blank for zero.
_KEPLER_OPTIONAL, _GLONASS_OPTIONAL = {2, *range(20, NUM_KEPLER_VALUES)}, {2, 6}
_MAX_SUM = 1e10  # admits 0.9999E9, RINEX's "unknown"; keeps overflow out of the orbits
# Generous bounds around every navigation orbit, from GLONASS at 25,500 km to GEO at 42,200 km.
_MIN_RADIUS_M, _MAX_RADIUS_M = 2.0e7, 5.0e7
_SQRT_A = 10  # its place
_ALTERNATING_SQRT_A = 0x55555555 * 2.0**-19  # of a message whose bits are 0101...
_MAX_ECCENTRICITY = 0.5  # the most that a message can hold
_GLONASS_INTERVAL_S = 900  # GLONASS ICD 5.1, 4.4: tb counts quarters of an hour
# RINEX 3.05's health flags: 4 is ln, 2 says that the almanac's word is given, and 1 is "operable".
_GLONASS_WARNINGS = (2, 4, 5, 6, 7)
_GALILEO_FNAV_BITS = 0x102  # Table A8: the message is F/NAV, or the clock is for E5a and E1


def ephemeris(
    sat: int, toc: GpsTime, values: Sequence[float], glonass_flags: float = math.nan
) -> AnyEphemeris:
    """``toc`` is on the constellation's own scale, and a blank is NaN.

    Raises ValueError for an orbit that is incomplete or impossible.
    """
    is_glonass = sat // SATS_PER_SYSTEM == GLONASS
    if math.isnan(sum(values)):
        optional = _GLONASS_OPTIONAL if is_glonass else _KEPLER_OPTIONAL
        values = [0.0 if i in optional and math.isnan(v) else v for i, v in enumerate(values)]
    if not sum(map(abs, values)) < _MAX_SUM:
        raise ValueError("a value is missing or absurd")
    return _glonass(sat, toc, values, glonass_flags) if is_glonass else _kepler(sat, toc, values)


def is_placeholder(kepler_values: Sequence[float]) -> bool:
    """Whether it is what a satellite sends while it has no orbit to give, which is no damage."""
    sqrt_a = kepler_values[_SQRT_A]
    return not any(kepler_values[: _SQRT_A + 1]) or abs(sqrt_a - _ALTERNATING_SQRT_A) < 1e-4


def ionosphere(system: int, values: Sequence[float]) -> Ionosphere | None:
    """None for the zeros that a receiver writes until it has the coefficients."""
    a0, a1, a2, a3, b0, b1, b2, b3 = map(float, values)
    if not (sum(map(abs, values)) < _MAX_SUM and any(values[:4]) and any(values[4:])):
        return None
    return Ionosphere(system, (a0, a1, a2, a3), (b0, b1, b2, b3))


def _kepler(sat: int, toc: GpsTime, values: Sequence[float]) -> Ephemeris:
    """Tables A6, A8, A12 and A14. The week is taken from toc: writers often get its field wrong."""
    (
        af0, af1, af2,
        issue, crs, delta_n, m0,
        cuc, eccentricity, cus, sqrt_a,
        toe_s, cic, omega0, cis,
        i0, crc, perigee, omega_dot,
        i_dot, source, _, _,
        accuracy, health, tgd1, tgd2,
    ) = values[:NUM_KEPLER_VALUES]  # fmt: skip
    if not (
        _MIN_RADIUS_M < sqrt_a * abs(sqrt_a) < _MAX_RADIUS_M
        and 0 <= eccentricity < _MAX_ECCENTRICITY
        and 0 <= toe_s <= WEEK_S
    ):
        raise ValueError("not the orbit of a navigation satellite")
    system = sat // SATS_PER_SYSTEM
    accuracy_m = status.written_accuracy_m(system, accuracy)
    scale = "BDT" if system == BEIDOU else "GPS"
    return Ephemeris(
        sat=sat,
        toe=to_gps_scale(toc.nearest(toe_s % WEEK_S), scale),
        toc=to_gps_scale(toc, scale),
        issue=int(issue),
        healthy=status.is_healthy(system, health, accuracy_m),
        accuracy_m=accuracy_m,
        sqrt_a_sqrtm=sqrt_a,
        eccentricity=eccentricity,
        m0_rad=m0,
        delta_n_radps=delta_n,
        omega0_rad=omega0,
        omega_dot_radps=omega_dot,
        perigee_rad=perigee,
        i0_rad=i0,
        i_dot_radps=i_dot,
        cuc_rad=cuc,
        cus_rad=cus,
        crc_m=crc,
        crs_m=crs,
        cic_rad=cic,
        cis_rad=cis,
        af0_s=af0,
        af1_sps=af1,
        af2_sps2=af2,
        tgd1_s=tgd1,
        tgd2_s=tgd2 if system in (GALILEO, BEIDOU) else 0.0,
        fnav=system == GALILEO and int(source) & _GALILEO_FNAV_BITS != 0,
    )


def _glonass(sat: int, utc: GpsTime, values: Sequence[float], flags: float) -> GlonassEphemeris:
    """Table A10, which is in kilometres."""
    (
        bias_s, drift_sps, _,
        x, vx, ax, health,
        y, vy, ay, channel,
        z, vz, az,
    ) = values[:NUM_GLONASS_VALUES]  # fmt: skip
    channel -= 256 if channel > 128 else 0  # written as an unsigned byte
    if not (_MIN_RADIUS_M < 1e3 * math.hypot(x, y, z) < _MAX_RADIUS_M and -7 <= channel <= 13):
        raise ValueError("not the orbit of a GLONASS satellite")
    tb_s = round(utc.tow_s / _GLONASS_INTERVAL_S) * _GLONASS_INTERVAL_S
    return GlonassEphemeris(
        sat=sat,
        toe=GpsTime(utc.week, 0.0).plus(tb_s).utc_to_gps(),
        channel=int(channel),
        healthy=health == 0 and flags not in _GLONASS_WARNINGS,
        pos_ecef_m=(1e3 * x, 1e3 * y, 1e3 * z),
        vel_ecef_mps=(1e3 * vx, 1e3 * vy, 1e3 * vz),
        acc_ecef_mps2=(1e3 * ax, 1e3 * ay, 1e3 * az),
        clock_bias_s=bias_s,
        clock_drift_sps=drift_sps,
    )
