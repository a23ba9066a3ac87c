"""What an ephemeris says of its satellite besides the orbit: its kind, and its signals' delays."""

from __future__ import annotations

from typing import NamedTuple

from doppler_nav.gnss.records import AnyEphemeris, Ephemeris, GlonassEphemeris
from doppler_nav.gnss.signals import (
    BEIDOU,
    GALILEO,
    L1_HZ,
    NUM_BANDS,
    SATS_PER_SYSTEM,
    SYSTEMS,
    carrier_hz,
)

#: A family's satellites share their delays in a receiver. It is a system, or this.
BEIDOU_2 = len(SYSTEMS)
NUM_FAMILIES = BEIDOU_2 + 1
NUM_GROUPS = NUM_FAMILIES * NUM_BANDS

_LAST_BEIDOU_2_PRN = 18
_SAME_DELAY_S = 5e-11  # half the step of a broadcast one; files round them in different ways

# A GEO's elements are in a frame tilted by 5°, and the other orbits are inclined by 55°.
_MAX_GEO_INCLINATION_RAD = 0.35

# By how much a delay is off where the messages that we have do not give it, over the satellites.
_GPS_L5_DOUBT_S = 8e-9
_GALILEO_E6_DOUBT_S = 5e-9
_BEIDOU_B1C_DOUBT_S = 3e-9
_BEIDOU_B2_DOUBT_S = 3e-8


class GroupDelay(NamedTuple):
    delay_s: float  #: to subtract from the satellite's clock bias, for a pseudorange on one band
    doubt_s: float = 0.0  #: one sigma, where it is borrowed from another signal


def family_of(ephemeris: AnyEphemeris) -> int:
    """BeiDou's numbers pass from old satellites to new ones, so they do not tell the generation.

    Only the second sends B2I. The third repeats B1I's delay in the field for that signal's, which
    some files then leave at zero.
    """
    system, prn = divmod(ephemeris.sat, SATS_PER_SYSTEM)
    if system != BEIDOU or isinstance(ephemeris, GlonassEphemeris):
        return system
    is_repeated = abs(ephemeris.tgd2_s - ephemeris.tgd1_s) < _SAME_DELAY_S
    is_left_out = not ephemeris.tgd2_s and prn > _LAST_BEIDOU_2_PRN
    return BEIDOU if is_repeated or is_left_out else BEIDOU_2


def group_of(ephemeris: AnyEphemeris, band: int) -> int:
    """A family's signals on one band."""
    return family_of(ephemeris) * NUM_BANDS + band


def is_geostationary_beidou(ephemeris: Ephemeris) -> bool:
    is_beidou = ephemeris.sat // SATS_PER_SYSTEM == BEIDOU
    return is_beidou and abs(ephemeris.i0_rad) < _MAX_GEO_INCLINATION_RAD


def group_delay(ephemeris: AnyEphemeris, band: int) -> GroupDelay:
    if isinstance(ephemeris, GlonassEphemeris):
        return GroupDelay(0.0)
    if band in (given := dict(ephemeris.band_delays_s)):
        return GroupDelay(given[band])
    system = ephemeris.sat // SATS_PER_SYSTEM
    if system == BEIDOU:
        return _beidou_delay(ephemeris, band)
    gamma = (L1_HZ / carrier_hz(system, band)) ** 2
    if system != GALILEO:  # IS-GPS-200N, 20.3.3.3.3.2
        return GroupDelay(gamma * ephemeris.tgd1_s, _GPS_L5_DOUBT_S * (band == 5))
    # Galileo OS SIS ICD 2.1, 5.1.5: E1 against the clock's pair, then this band against E1.
    e1_delay_s = ephemeris.tgd1_s if ephemeris.fnav else ephemeris.tgd2_s
    delay_s = e1_delay_s + (gamma - 1.0) * (ephemeris.tgd1_s if band == 5 else ephemeris.tgd2_s)
    return GroupDelay(delay_s, _GALILEO_E6_DOUBT_S * (band == 6))


def _beidou_delay(ephemeris: Ephemeris, band: int) -> GroupDelay:
    """BDS-SIS-ICD-B1I-3.0, 5.2.4.10: the clock is that of B3I."""
    if band == 6:
        return GroupDelay(0.0)
    if band in (1, 2):
        return GroupDelay(ephemeris.tgd1_s, _BEIDOU_B1C_DOUBT_S * (band == 1))
    if band == 7 and family_of(ephemeris) == BEIDOU_2:
        return GroupDelay(ephemeris.tgd2_s)
    return GroupDelay(0.0, _BEIDOU_B2_DOUBT_S)
