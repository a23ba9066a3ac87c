"""GPS and QZSS LNAV (IS-GPS-200, 20.3): subframes of ten words, each 24 bits and 6 of parity.

The receiver has undone the inversion of words, in their parity bits too.
"""

from __future__ import annotations

from itertools import repeat

from doppler_nav.gnss.signals import SATS_PER_SYSTEM
from doppler_nav.gnss.time import GpsTime
from doppler_nav.inputs.broadcast.bits import (
    Field,
    Layout,
    Values,
    angle,
    join,
    signed,
    unused,
)
from doppler_nav.inputs.broadcast.keplerian import full_week, is_healthy, keplerian
from doppler_nav.inputs.ubx.navigation.message import (
    KLOBUCHAR,
    Broadcast,
    Context,
    Message,
    Part,
    Sent,
    Words,
    klobuchar,
)

PREAMBLE = 0x8B
SUBFRAME_S = 6
BODY_BITS = 8 * 24
IONOSPHERE_PAGE_ID = 56

#: The telemetry and handover words (Figure 20-2). The time is that of the next subframe.
HEADER = Layout(
    Field("preamble", 8), unused(16),
    Field("next_tow_s", 17, SUBFRAME_S), Field("alert", 1), unused(1),
    Field("subframe", 3), unused(2),
)  # fmt: skip

#: Words 3 to 10 of subframes 1, 2 and 3 (Figure 20-1, Tables 20-I and 20-III).
_EPHEMERIS = Layout(
    Field("week", 10), unused(2), Field("ura_index", 4), Field("health", 6), unused(2 + 88),
    signed("tgd1_s", 8, 2.0**-31), Field("iodc_low", 8), Field("toc_s", 16, 16.0),
    signed("af2_sps2", 8, 2.0**-55), signed("af1_sps", 16, 2.0**-43),
    signed("af0_s", 22, 2.0**-31), unused(2),

    Field("issue", 8), signed("crs_m", 16, 2.0**-5), angle("delta_n_radps", 16, -43),
    angle("m0_rad", 32, -31), signed("cuc_rad", 16, 2.0**-29), Field("eccentricity", 32, 2.0**-33),
    signed("cus_rad", 16, 2.0**-29), Field("sqrt_a_sqrtm", 32, 2.0**-19), Field("toe_s", 16, 16.0),
    unused(8),

    signed("cic_rad", 16, 2.0**-29), angle("omega0_rad", 32, -31), signed("cis_rad", 16, 2.0**-29),
    angle("i0_rad", 32, -31), signed("crc_m", 16, 2.0**-5), angle("perigee_rad", 32, -31),
    angle("omega_dot_radps", 24, -43), Field("issue_again", 8), angle("i_dot_radps", 14, -43),
    unused(2),
)  # fmt: skip

#: Words 3 to 5 of subframe 4, page 18. QZSS sends it in subframe 4 or 5.
_IONOSPHERE = Layout(Field("data_id", 2), Field("page_id", 6), *KLOBUCHAR)

# Table 20-XIV, over the previous word's last two parity bits and this word's data.
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)


def with_parity(data_words: Words) -> list[int]:
    """A subframe's 24-bit words as the receiver reports them."""
    words, sent = [], 0
    for data in data_words:
        covered, inverted = (sent & 0b11) << 24 | data, sent & 1
        sent = join(((covered & ones).bit_count() for ones in _PARITY_MASKS), repeat(1))
        words.append(data << 6 | sent ^ 0b111111 * inverted)
    return words


def _parity_holds(words: Words) -> bool:
    if not any(word & 0b111111 for word in words):
        return True  # some converters strip the parity
    words = [word & 0x3FFFFFFF for word in words]
    return with_parity([word >> 6 for word in words]) == words


def _subframe(words: Words) -> int:
    """0 for CNAV, which early firmware does not tell apart by sigId."""
    is_lnav = len(words) == 10 and words[0] >> 22 & 0xFF == PREAMBLE and words[0] >> 24 != PREAMBLE
    return words[1] >> 8 & 0b111 if is_lnav else 0


def _data(words: Words) -> int:
    return join([word >> 6 for word in words], repeat(24))


def _ephemeris_part(words: Words) -> Part | None:
    number = _subframe(words)
    if number not in (1, 2, 3):
        return None
    next_tow_s = (words[1] >> 13 & 0x1FFFF) * SUBFRAME_S
    return Part(number, _data(words[2:]), next_tow_s)


def _ionosphere_part(words: Words) -> Part | None:
    if _subframe(words) in (4, 5) and words[2] >> 22 & 0b111111 == IONOSPHERE_PAGE_ID:
        return Part(1, _data(words[2:5]), 0)
    return None


def _is_one_issue(values: Values, sent: Sent) -> bool:
    return bool(values["iodc_low"] == values["issue"] == values["issue_again"])


def _alarm(words: Words) -> bool | None:
    """The alert flag of every subframe: the URA may be worse than stated (20.3.3.2)."""
    return bool(words[1] >> 12 & 1) if _subframe(words) else None


def _ephemeris(values: Values, sent: Sent, context: Context) -> Broadcast | None:
    time = GpsTime(full_week(values["week"], 10, context.now.week), sent[1])
    return keplerian(values, context.sat, time)


def _ionosphere(values: Values, sent: Sent, context: Context) -> Broadcast | None:
    return klobuchar(values, context.sat // SATS_PER_SYSTEM)


EPHEMERIS = Message(
    part_widths=dict.fromkeys((1, 2, 3), BODY_BITS),
    layout=_EPHEMERIS,
    part=_ephemeris_part,
    parity_holds=_parity_holds,
    record=_ephemeris,
    is_one_issue=_is_one_issue,
    is_healthy=is_healthy,
    alarm=_alarm,
)
IONOSPHERE = Message(
    {1: _IONOSPHERE.width}, _IONOSPHERE, _ionosphere_part, _parity_holds, _ionosphere
)
