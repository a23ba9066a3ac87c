"""GLONASS strings (ICD 5.1, 4.3 and 4.4), the same on L1OF and L2OF.

A string is 85 bits: a zero, its number, 72 bits of data and a Hamming code. The receiver adds the
number of the superframe, or 0 if it does not know it, in the upper half of the fourth word.
"""

from __future__ import annotations

import math
from itertools import repeat

from doppler_nav.gnss.geodesy import EARTH_RATE_RADPS
from doppler_nav.gnss.records import GlonassEphemeris
from doppler_nav.gnss.signals import GLONASS, SATS_PER_SYSTEM
from doppler_nav.gnss.time import DAY_S, GpsTime
from doppler_nav.inputs.ubx.navigation.layout import Field, Layout, Sign, Values, join, mask, unused
from doppler_nav.inputs.ubx.navigation.message import Broadcast, Context, Message, Part, Sent, Words

BODY_BITS = 72
MOSCOW_MINUS_UTC_S = 3 * 3600
#: Days are counted from 1 within periods of four years; one began here, on the Moscow calendar.
PERIOD_START = GpsTime.from_calendar(1996, 1, 1)
PERIOD_S = 1461 * DAY_S

_CHANNELS = range(-7, 7)
# Strings 1 to 4 of one frame arrive within 6 s, and those of the next frame 24 s or more later.
_ONE_FRAME_S = 15.0
# A state that is off the constellation's orbit (ICD 5.2) has parts of two issues, or damage.
_GM_M3PS2 = 3.986004418e14
_ORBIT_RADIUS_M = 25.51e6
_MAX_AXIS_ERROR_M = 0.3e6
_MAX_ECCENTRICITY = 0.02


def _signed(name: str, width: int, scale: float) -> Field:
    return Field(name, width, scale, Sign.SIGN_AND_MAGNITUDE)


def _axis(axis: str) -> tuple[Field, ...]:
    return (
        _signed(f"v{axis}_mps", 24, 1e3 * 2.0**-20),
        _signed(f"a{axis}_mps2", 5, 1e3 * 2.0**-30),
        _signed(f"{axis}_m", 27, 1e3 * 2.0**-11),
    )


#: Strings 1 to 4 (Tables 4.5 and 4.6). Times are Moscow's: the frame's start, and tb.
_EPHEMERIS = Layout(
    unused(4), Field("hour", 5), Field("minute", 6), Field("second", 1, 30), *_axis("x"),
    Field("health", 1), unused(3), Field("tb_s", 7, 900), unused(5), *_axis("y"),
    unused(1), _signed("gamma", 11, 2.0**-40), unused(3), Field("malfunction", 1), *_axis("z"),
    _signed("tau_s", 22, 2.0**-30), unused(32), Field("day", 11), Field("slot", 5), unused(2),
)  # fmt: skip

# Table 4.13 is a Hamming code: data bits take the positions that are not powers of two, and check
# bit k covers the positions that have bit k set.
_POSITIONS = [position for position in range(1, 85) if position & position - 1]
_CHECK_MASKS = [
    sum(1 << index for index, position in enumerate(_POSITIONS) if position >> k & 1)
    for k in reversed(range(7))
]


def _hamming(data: int) -> int:
    checks = join(((data & ones).bit_count() for ones in _CHECK_MASKS), repeat(1))
    return (data.bit_count() + checks.bit_count() & 1) << 7 | checks


def string(number: int, body: int, superframe: int, frame: int) -> list[int]:
    """The four SFRBX words that carry one string."""
    data = number << BODY_BITS | body
    bits = (data << 8 | _hamming(data)) << 11
    return [bits >> 64, bits >> 32 & mask(32), bits & mask(32), superframe << 16 | frame]


def _bits(words: Words) -> int:
    return join(words[:3], repeat(32)) >> 11


def _parity_holds(words: Words) -> bool:
    data, checks = divmod(_bits(words), 256)
    return _hamming(data) == checks


def _part(words: Words) -> Part | None:
    if len(words) != 4 or not 1 <= words[0] >> 27 <= 4:
        return None
    part = Part(words[0] >> 27, _bits(words) >> 8 & mask(BODY_BITS), sent=words[3] >> 16)
    return part if part.sent else part._replace(lifetime_s=_ONE_FRAME_S)


def _vector(values: Values, pattern: str) -> tuple[float, float, float]:
    x, y, z = (values[pattern.format(axis)] for axis in "xyz")
    return x, y, z


def _is_on_orbit(values: Values) -> bool:
    x, y, z = _vector(values, "{}_m")
    vx, vy, vz = _vector(values, "v{}_mps")
    vx, vy = vx - EARTH_RATE_RADPS * y, vy + EARTH_RATE_RADPS * x
    radius_m, speed_mps = math.hypot(x, y, z), math.hypot(vx, vy, vz)
    if abs(radius_m - _ORBIT_RADIUS_M) > _MAX_ECCENTRICITY * _ORBIT_RADIUS_M:
        return False
    is_level = abs(x * vx + y * vy + z * vz) < _MAX_ECCENTRICITY * radius_m * speed_mps
    axis_ratio = _ORBIT_RADIUS_M * (2 / radius_m - speed_mps**2 / _GM_M3PS2)  # vis-viva
    return is_level and abs(axis_ratio - 1) < _MAX_AXIS_ERROR_M / _ORBIT_RADIUS_M


def _is_one_issue(values: Values, sent: Sent) -> bool:
    """No string carries an issue of data, but a new set begins with a superframe.

    Where that is unknown, the strings must be those of one frame.
    """
    superframe, *others = set(sent.values())
    in_order = list(sent) == [1, 2, 3, 4]
    return not others and (superframe > 0 or in_order) and _is_on_orbit(values)


def _is_healthy(values: Values, system: int) -> bool:
    return not (values["health"] or values["malfunction"])


def _nearest(seconds: float, near_s: float, period_s: float) -> float:
    return seconds + round((near_s - seconds) / period_s) * period_s


def _toe(values: Values, context: Context) -> GpsTime:
    """tb on the satellite's own date. The first satellites sent no day; then the receiver's."""
    gps_minus_moscow_s = context.leap_s - MOSCOW_MINUS_UTC_S
    moscow_s = context.now.since(PERIOD_START) - gps_minus_moscow_s
    if values["day"]:
        of_day_s = values["hour"] * 3600 + values["minute"] * 60 + values["second"]
        moscow_s = _nearest((values["day"] - 1) * DAY_S + of_day_s, moscow_s, PERIOD_S)
    return PERIOD_START.plus(_nearest(values["tb_s"], moscow_s, DAY_S) + gps_minus_moscow_s)


def _ephemeris(values: Values, sent: Sent, context: Context) -> Broadcast | None:
    is_own = values["slot"] in (0, context.sat % SATS_PER_SYSTEM % 32)
    if not is_own or context.channel not in _CHANNELS or values["tb_s"] > DAY_S:
        return None
    return GlonassEphemeris(
        sat=context.sat,
        toe=_toe(values, context),
        channel=context.channel,
        healthy=_is_healthy(values, GLONASS),
        pos_ecef_m=_vector(values, "{}_m"),
        vel_ecef_mps=_vector(values, "v{}_mps"),
        acc_ecef_mps2=_vector(values, "a{}_mps2"),
        clock_bias_s=-values["tau_s"],
        clock_drift_sps=values["gamma"],
    )


EPHEMERIS = Message(
    part_widths=dict.fromkeys((1, 2, 3, 4), BODY_BITS),
    layout=_EPHEMERIS,
    part=_part,
    parity_holds=_parity_holds,
    record=_ephemeris,
    is_one_issue=_is_one_issue,
    is_healthy=_is_healthy,
)
