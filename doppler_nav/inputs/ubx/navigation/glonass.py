"""GLONASS strings (ICD 5.1, 4.3 and 4.4), the same on L1OF and L2OF.

A string is 85 bits: a zero, its number, 72 bits of data and a Hamming code. The receiver adds the
number of the superframe, or 0 if it does not know it, in the upper half of the fourth word.
"""

from __future__ import annotations

from itertools import repeat

from doppler_nav.gnss.signals import SATS_PER_SYSTEM
from doppler_nav.inputs.broadcast import glonass
from doppler_nav.inputs.broadcast.bits import Field, Layout, Values, join, mask, unused
from doppler_nav.inputs.broadcast.glonass import FRAME_TIME, GAMMA, TAU, TB, axis
from doppler_nav.inputs.ubx.navigation.message import Broadcast, Context, Message, Part, Sent, Words

BODY_BITS = 72

# Strings 1 to 4 of one frame arrive within 6 s, and those of the next frame 24 s or more later.
_ONE_FRAME_S = 15.0
_STRINGS_WITH_LN = (5, 7, 9, 11, 13, 15)  # as their last bit of data; string 3 has it too

#: Strings 1 to 4 (Tables 4.5 and 4.6).
_EPHEMERIS = Layout(
    unused(4), *FRAME_TIME, *axis("x"),
    Field("health", 1), unused(3), TB, unused(5), *axis("y"),
    unused(1), GAMMA, unused(3), Field("malfunction", 1), *axis("z"),
    TAU, unused(32), Field("day", 11), Field("slot", 5), unused(2),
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


def _alarm(words: Words) -> bool | None:
    """ln is repeated all through the frame, so that a malfunction is told within 10 s (4.4)."""
    if len(words) != 4 or words[0] >> 27 not in _STRINGS_WITH_LN:
        return None
    return bool(_bits(words) >> 8 & 1)


def _is_one_issue(values: Values, sent: Sent) -> bool:
    """No string carries an issue of data, but a new set begins with a superframe.

    Where that is unknown, the strings must be those of one frame.
    """
    superframe, *others = set(sent.values())
    in_order = list(sent) == [1, 2, 3, 4]
    return not others and (superframe > 0 or in_order) and glonass.is_on_orbit(values)


def _ephemeris(values: Values, sent: Sent, context: Context) -> Broadcast | None:
    if values["slot"] not in (0, context.sat % SATS_PER_SYSTEM % 32):
        return None
    return glonass.ephemeris(values, context.sat, context.channel, context.now, context.leap_s)


EPHEMERIS = Message(
    part_widths=dict.fromkeys((1, 2, 3, 4), BODY_BITS),
    layout=_EPHEMERIS,
    part=_part,
    parity_holds=_parity_holds,
    record=_ephemeris,
    is_one_issue=_is_one_issue,
    is_healthy=glonass.is_healthy,
    alarm=_alarm,
)
