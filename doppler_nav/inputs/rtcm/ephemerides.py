"""Messages 1019, 1020, 1042, 1044, 1045 and 1046: the ICDs' fields, in RTCM's order."""

from __future__ import annotations

from typing import NamedTuple

from doppler_nav.gnss.records import AnyEphemeris
from doppler_nav.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, sat_number
from doppler_nav.gnss.time import (
    DAY_S,
    GPS_MINUS_BEIDOU_S,
    WEEK_S,
    GpsTime,
)
from doppler_nav.inputs.broadcast import glonass
from doppler_nav.inputs.broadcast.bits import Field, Layout, Values, angle, signed, unused
from doppler_nav.inputs.broadcast.keplerian import full_week, keplerian
from doppler_nav.inputs.broadcast.systems import FIRST_WEEK, LAST_PRN
from doppler_nav.inputs.rtcm.calendar import CURRENT_S, is_near_turn_of_week

_NUMBER = unused(12)
_I_DOT = angle("i_dot_radps", 14, -43)
_URA = Field("ura_index", 4)


def _orbit(
    toe: Field, bits: int = 16, radius_exponent: int = -5, exponent: int = -29
) -> tuple[Field, ...]:
    """From Crs to the rate of the node. The arguments are those of the harmonic terms."""
    crs, crc = (signed(f"{name}_m", bits, 2.0**radius_exponent) for name in ("crs", "crc"))
    cuc, cus, cic, cis = (
        signed(f"{name}_rad", bits, 2.0**exponent) for name in ("cuc", "cus", "cic", "cis")
    )
    return (
        crs, angle("delta_n_radps", 16, -43), angle("m0_rad", 32, -31),
        cuc, Field("eccentricity", 32, 2.0**-33), cus, Field("sqrt_a_sqrtm", 32, 2.0**-19),
        toe, cic, angle("omega0_rad", 32, -31), cis, angle("i0_rad", 32, -31),
        crc, angle("perigee_rad", 32, -31), angle("omega_dot_radps", 24, -43),
    )  # fmt: skip


_LNAV_CLOCK = (
    Field("toc_s", 16, 16.0), signed("af2_sps2", 8, 2.0**-55), signed("af1_sps", 16, 2.0**-43),
    signed("af0_s", 22, 2.0**-31),
)  # fmt: skip
_LNAV_ORBIT = _orbit(Field("toe_s", 16, 16.0))
_GPS = Layout(
    _NUMBER, Field("prn", 6), Field("week", 10), _URA, unused(2), _I_DOT, Field("issue", 8),
    *_LNAV_CLOCK, unused(10), *_LNAV_ORBIT, signed("tgd1_s", 8, 2.0**-31), Field("health", 6),
)  # fmt: skip
_QZSS = Layout(
    _NUMBER, Field("prn", 4), *_LNAV_CLOCK, Field("issue", 8), *_LNAV_ORBIT, _I_DOT, unused(2),
    Field("week", 10), _URA, Field("health", 6), signed("tgd1_s", 8, 2.0**-31),
)  # fmt: skip
_GALILEO = (
    _NUMBER, Field("prn", 6), Field("week", 12), Field("issue", 10), Field("sisa_index", 8), _I_DOT,
    Field("toc_s", 14, 60.0), signed("af2_sps2", 6, 2.0**-59), signed("af1_sps", 21, 2.0**-46),
    signed("af0_s", 31, 2.0**-34), *_orbit(Field("toe_s", 14, 60.0)),
    signed("tgd1_s", 10, 2.0**-32),
)  # fmt: skip
# Each signal has two bits of health and one of data validity: E5a; and E5b and E1-B.
_FNAV = Layout(*_GALILEO, Field("health", 3))
_INAV = Layout(*_GALILEO, signed("tgd2_s", 10, 2.0**-32), Field("health", 6))
_BEIDOU = Layout(
    _NUMBER, Field("prn", 6), Field("week", 13), _URA, _I_DOT, Field("issue", 5),
    Field("toc_s", 17, 8.0), signed("af2_sps2", 11, 2.0**-66), signed("af1_sps", 22, 2.0**-50),
    signed("af0_s", 24, 2.0**-33), unused(5), *_orbit(Field("toe_s", 17, 8.0), 18, -6, -31),
    signed("tgd1_s", 10, 1e-10), signed("tgd2_s", 10, 1e-10), Field("health", 1),
)  # fmt: skip
_GLONASS = Layout(
    _NUMBER, Field("prn", 6), Field("channel", 5), Field("operable", 1), Field("has_almanac", 1),
    unused(2), *glonass.FRAME_TIME, Field("health", 1), unused(1), glonass.TB,
    *(field for axis in "xyz" for field in glonass.axis(axis, order="vpa")),
    unused(1), glonass.GAMMA, unused(2), Field("malfunction", 1), glonass.TAU, unused(15),
    Field("day", 11), unused(2), Field("has_string5", 1), unused(43), Field("period", 5),
    unused(22), Field("malfunction5", 1),
)  # fmt: skip

_FNAV_NUMBER = 1045
#: Each one's system and layout, by its number.
MESSAGES = {
    1019: (GPS, _GPS),
    1020: (GLONASS, _GLONASS),
    1042: (BEIDOU, _BEIDOU),
    1044: (QZSS, _QZSS),
    _FNAV_NUMBER: (GALILEO, _FNAV),
    1046: (GALILEO, _INAV),
}
_CHANNEL_OFFSET = 7  # DF040


class Orbit(NamedTuple):
    """One message's values, which make a record once the date is known."""

    number: int
    system: int
    sat: int
    values: Values

    @property
    def has_truncated_date(self) -> bool:
        return self.system not in FIRST_WEEK

    def own_toe(self, near: GpsTime, leap_s: int) -> GpsTime | None:
        """By the message's own date, to within seconds. GLONASS may have none."""
        values = self.values
        if self.system in FIRST_WEEK:
            return GpsTime(values["week"] + FIRST_WEEK[self.system], values["toe_s"])
        if self.system != GLONASS:
            return GpsTime(full_week(values["week"], 10, near.week), values["toe_s"])
        if not (values["has_string5"] and values["period"] and values["day"]):
            return None
        since_s = (values["period"] - 1) * glonass.PERIOD_S + values["day"] * DAY_S
        return glonass.toe(values, glonass.PERIOD_START.plus(since_s), leap_s)

    def record(self, near: GpsTime, leap_s: int) -> AnyEphemeris | None:
        """None for impossible values."""
        values = self.values
        if self.system == GLONASS:
            is_warned = (values["has_almanac"] and not values["operable"]) or (
                values["has_string5"] and values["malfunction5"]
            )
            values = values | {"malfunction": values["malfunction"] or is_warned}
            channel = values["channel"] - _CHANNEL_OFFSET
            return glonass.ephemeris(values, self.sat, channel, near, leap_s)
        toe = self.own_toe(near, leap_s) or near
        current = near.nearest(toe.tow_s)
        is_current = abs(current.since(near)) < CURRENT_S and abs(current.since(toe)) <= WEEK_S
        if is_current and is_near_turn_of_week(toe.tow_s):
            toe = current
        values = values | {"fnav": self.number == _FNAV_NUMBER}
        return keplerian(values, self.sat, toe, GPS_MINUS_BEIDOU_S if self.system == BEIDOU else 0)


def is_supported(number: int) -> bool:
    return number in MESSAGES


def decode(number: int, payload: bytes) -> Orbit | None:
    """None for SBAS, or a satellite that is not identified. Raises ValueError if it is short."""
    system, layout = MESSAGES[number]
    if (spare := 8 * len(payload) - layout.width) < 0:
        raise ValueError("the message ends early")
    values = layout.decode(int.from_bytes(payload, "big") >> spare)
    if not 1 <= values["prn"] <= LAST_PRN[system]:
        return None
    return Orbit(number, system, sat_number(system, values["prn"]), values)
