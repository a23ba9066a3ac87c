"""Galileo I/NAV (OS SIS ICD, 4.3): a word of 128 bits in an even and an odd page part.

E1-B and E5b-I send the same words in a different order, so together they complete a set sooner.
SFRBX has the even part in words 0 to 3, the odd part in 4 to 7, and sometimes a ninth word.
"""

from __future__ import annotations

from itertools import repeat

from doppler_nav.gnss.signals import SATS_PER_SYSTEM
from doppler_nav.gnss.time import GPS_MINUS_GALILEO_WEEKS, GpsTime
from doppler_nav.inputs.broadcast.bits import (
    Field,
    Layout,
    Values,
    angle,
    join,
    mask,
    signed,
    split,
    unused,
)
from doppler_nav.inputs.broadcast.crc import crc24q
from doppler_nav.inputs.broadcast.keplerian import full_week, is_healthy, keplerian
from doppler_nav.inputs.ubx.navigation.message import (
    Broadcast,
    Context,
    Message,
    Part,
    Sent,
    Words,
)

BODY_BITS = 122  #: of a word, after its type
TIME_BITS = 20 + 23  #: the time of week and the spare bits that end word 5

#: Word types 1 to 4, and 5 up to its time of week (ICD 4.3.5, 5.1.1 and 5.1.3).
_EPHEMERIS = Layout(
    Field("issue", 10), Field("toe_s", 14, 60.0), angle("m0_rad", 32, -31),
    Field("eccentricity", 32, 2.0**-33), Field("sqrt_a_sqrtm", 32, 2.0**-19), unused(2),

    Field("issue2", 10), angle("omega0_rad", 32, -31), angle("i0_rad", 32, -31),
    angle("perigee_rad", 32, -31), angle("i_dot_radps", 14, -43), unused(2),

    Field("issue3", 10), angle("omega_dot_radps", 24, -43), angle("delta_n_radps", 16, -43),
    signed("cuc_rad", 16, 2.0**-29), signed("cus_rad", 16, 2.0**-29),
    signed("crc_m", 16, 2.0**-5), signed("crs_m", 16, 2.0**-5), Field("sisa_index", 8),

    Field("issue4", 10), Field("prn", 6), signed("cic_rad", 16, 2.0**-29),
    signed("cis_rad", 16, 2.0**-29), Field("toc_s", 14, 60.0), signed("af0_s", 31, 2.0**-34),
    signed("af1_sps", 21, 2.0**-46), signed("af2_sps2", 6, 2.0**-59), unused(2),

    unused(41), signed("tgd1_s", 10, 2.0**-32), signed("tgd2_s", 10, 2.0**-32),
    Field("health", 6), Field("week", 12),  # the health and data validity of E5b and E1-B
)  # fmt: skip

# Each page part starts with an even/odd bit and an alert bit.
_EVEN_NOMINAL, _ODD_NOMINAL = 0b00, 0b10
_EVEN_ALERT, _ODD_ALERT = 0b01, 0b11
# Even flags, data, tail and padding; odd flags, data, other services, CRC, the rest.
_PAGE_WIDTHS = (2, 112, 14, 2, 16, 64, 24, 22)
_STATUS_WORD, _DUMMY_WORD = 5, 63


def _crc(even: int, odd: int, services: int) -> int:
    covered = join((_EVEN_NOMINAL, even, _ODD_NOMINAL, odd, services), (2, 112, 2, 16, 64))
    return crc24q(covered)


def page(word_type: int, body: int) -> list[int]:
    """The eight SFRBX words that carry one I/NAV word."""
    even, odd = split(word_type << BODY_BITS | body, (112, 16))
    runs = (_EVEN_NOMINAL, even, 0, _ODD_NOMINAL, odd, 0, _crc(even, odd, 0), 0)
    return split(join(runs, _PAGE_WIDTHS), [32] * 8)


def _parity_holds(words: Words) -> bool:
    """An alert page has no check of its own that one signal can make."""
    if _page_flags(words) == (_EVEN_ALERT, _ODD_ALERT):
        return True
    _, even, _, _, odd, services, crc, _ = split(join(words[:8], repeat(32)), _PAGE_WIDTHS)
    return _crc(even, odd, services) == crc


def _page_flags(words: Words) -> tuple[int, int] | None:
    return (words[0] >> 30, words[4] >> 30) if len(words) in (8, 9) else None


def _alarm(words: Words) -> bool | None:
    """Alert pages and dummy words take the place of the data. The next word on health ends them."""
    flags = _page_flags(words)
    if flags == (_EVEN_NOMINAL, _ODD_NOMINAL):
        return {_DUMMY_WORD: True, _STATUS_WORD: False}.get(words[0] >> 24)
    return True if flags == (_EVEN_ALERT, _ODD_ALERT) else None


def _part(words: Words) -> Part | None:
    if _page_flags(words) != (_EVEN_NOMINAL, _ODD_NOMINAL):
        return None
    word_type = words[0] >> 24
    if not 1 <= word_type <= 5:
        return None
    body = join((*words[:3], words[3] >> 14, words[4] >> 14), (24, 32, 32, 18, 16))
    if word_type == 5:
        return Part(5, body >> TIME_BITS, body >> 23 & mask(20))
    return Part(word_type, body, 0)


def _is_one_issue(values: Values, sent: Sent) -> bool:
    return bool(values["issue"] == values["issue2"] == values["issue3"] == values["issue4"])


def _ephemeris(values: Values, sent: Sent, context: Context) -> Broadcast | None:
    if values["prn"] != context.sat % SATS_PER_SYSTEM:
        return None
    week = full_week(values["week"] + GPS_MINUS_GALILEO_WEEKS, 12, context.now.week)
    return keplerian(values, context.sat, GpsTime(week, sent[5]))


EPHEMERIS = Message(
    part_widths={**dict.fromkeys((1, 2, 3, 4), BODY_BITS), 5: BODY_BITS - TIME_BITS},
    layout=_EPHEMERIS,
    part=_part,
    parity_holds=_parity_holds,
    record=_ephemeris,
    is_one_issue=_is_one_issue,
    is_healthy=is_healthy,
    alarm=_alarm,
)
