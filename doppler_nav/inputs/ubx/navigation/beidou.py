"""BeiDou D1 and D2 (BDS-SIS-ICD-B1I-3.0, 5.2 and 5.3), the same on B1I, B2I and B3I.

A subframe is ten words of 30 bits, which the receiver has de-interleaved. Geostationary satellites
send D2, with the ephemeris spread over ten pages of subframe 1; the others send D1.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from itertools import repeat

from doppler_nav.gnss.signals import BEIDOU
from doppler_nav.gnss.time import GPS_MINUS_BEIDOU_S, GPS_MINUS_BEIDOU_WEEKS, WEEK_S, GpsTime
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
from doppler_nav.inputs.broadcast.keplerian import is_healthy, keplerian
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

PREAMBLE = 0x712
D1_SUBFRAME_S = 6
D2_FRAME_S = 3
#: The time is that of the subframe's start in D1, and of the frame's start in D2.
HEADER = Layout(Field("preamble", 11), unused(4), Field("subframe", 3), Field("sow_s", 20))
BODY_BITS = 26 + 9 * 22 - HEADER.width
D2_BODY_BITS = BODY_BITS - 4  #: after the page number

# Widths and scales: 5.2.4.
_STATUS = (
    Field("health", 1), unused(5), Field("ura_index", 4), Field("week", 13),
    Field("toc_s", 17, 8.0), signed("tgd1_s", 10, 1e-10), signed("tgd2_s", 10, 1e-10),
)  # fmt: skip
_AF0, _AF1 = signed("af0_s", 24, 2.0**-33), signed("af1_sps", 22, 2.0**-50)
_AF2, _AODE = signed("af2_sps2", 11, 2.0**-66), Field("issue", 5)
_CUC, _CUS, _CIC, _CIS = (signed(f"{c}_rad", 18, 2.0**-31) for c in ("cuc", "cus", "cic", "cis"))
_CRC, _CRS = signed("crc_m", 18, 2.0**-6), signed("crs_m", 18, 2.0**-6)
_M0, _I0, _OMEGA0, _PERIGEE = (
    angle(f"{a}_rad", 32, -31) for a in ("m0", "i0", "omega0", "perigee")
)
_DELTA_N, _I_DOT = angle("delta_n_radps", 16, -43), angle("i_dot_radps", 14, -43)
_OMEGA_DOT, _TOE = angle("omega_dot_radps", 24, -43), Field("toe_s", 17, 8.0)
_ECCENTRICITY, _SQRT_A = Field("eccentricity", 32, 2.0**-33), Field("sqrt_a_sqrtm", 32, 2.0**-19)

#: Subframes 1 to 3 (Figures 5-8 to 5-10). toe straddles the last two.
_D1_EPHEMERIS = Layout(
    *_STATUS, *KLOBUCHAR, _AF2, _AF0, _AF1, _AODE,
    _DELTA_N, _CUC, _M0, _ECCENTRICITY, _CUS, _CRC, _CRS, _SQRT_A, _TOE,
    _I0, _CIC, _OMEGA_DOT, _CIS, _I_DOT, _OMEGA0, _PERIGEE, unused(1),
)  # fmt: skip
_D1_WIDTHS = dict.fromkeys((1, 2, 3), BODY_BITS)
#: Pages 1 and 3 to 10 (Figure 5-14), less the reserved bits that end each. Most fields straddle.
_D2_EPHEMERIS = Layout(
    *_STATUS, unused(38), _AF0, _AF1, _AF2, _AODE, _DELTA_N, _CUC, _M0, _CUS, _ECCENTRICITY,
    _SQRT_A, _CIC, _CIS, _TOE, _I0, _CRC, _CRS, _OMEGA_DOT, _OMEGA0, _PERIGEE, _I_DOT,
)  # fmt: skip
_D2_WIDTHS = {1: 60, 3: 66, 4: 64, 5: 64, 6: 64, 7: 64, 8: 66, 9: 64, 10: 19}
_D1_IONOSPHERE = Layout(unused(Layout(*_STATUS).width), *KLOBUCHAR)
_D2_IONOSPHERE = Layout(*KLOBUCHAR)

_PartReader = Callable[[Mapping[int, int], Words], Part | None]


def _bch(data: int) -> int:
    """The parity of 11 bits in BCH(15,11), whose generator is x^4 + x + 1 (5.1.3)."""
    rest = data << 4
    while rest > 0b1111:
        rest ^= 0b10011 << rest.bit_length() - 5
    return rest


def with_parity(bits: int) -> list[int]:
    """A subframe's header and body as the receiver reports them."""
    first, *others = split(bits, [26] + [22] * 9)
    words = [word << 8 | _bch(word >> 11) << 4 | _bch(word & 0x7FF) for word in others]
    return [first << 4 | _bch(first & 0x7FF), *words]


def _data(words: Words) -> int:
    return (words[0] >> 4 & mask(26)) << 9 * 22 | join([w >> 8 for w in words[1:]], repeat(22))


def _parity_holds(words: Words) -> bool:
    if not any(word & 0b1111 for word in words):
        return True  # some converters strip the parity
    return with_parity(_data(words)) == [word & mask(30) for word in words]


def _subframe(words: Words) -> int:
    return words[0] >> 12 & 0b111 if len(words) == 10 and words[0] >> 19 & 0x7FF == PREAMBLE else 0


def _part(words: Words, number: int, body_bits: int, width: int, delay_s: int) -> Part:
    """A part's time is the start of its 30 s cycle, which began ``delay_s`` before it."""
    bits = _data(words)
    sow_s = bits >> BODY_BITS & mask(20)
    return Part(number, bits >> body_bits - width & mask(width), sow_s - delay_s)


def _d1_part(widths: Mapping[int, int], words: Words) -> Part | None:
    number = _subframe(words)
    if number not in widths:
        return None
    return _part(words, number, BODY_BITS, widths[number], (number - 1) * D1_SUBFRAME_S)


def _d2_part(widths: Mapping[int, int], words: Words) -> Part | None:
    number = words[1] >> 14 & 0b1111 if _subframe(words) == 1 else 0
    if number not in widths:
        return None
    return _part(words, number, D2_BODY_BITS, widths[number], (number - 1) * D2_FRAME_S)


def _is_one_issue(toe_part: int, values: Values, sent: Sent) -> bool:
    """No part carries an issue of data, but toe and toc are equal and change with every update.

    An update begins a cycle. So the set is whole if toe equals toc, and every part is from the
    cycle of one of the two, or from a cycle between them.
    """
    after_toc_s = {n: (s - sent[1] + WEEK_S // 2) % WEEK_S for n, s in sent.items()}
    first, last = sorted((after_toc_s[1], after_toc_s[toe_part]))
    enclosed = all(first <= seconds <= last for seconds in after_toc_s.values())
    return enclosed and bool(values["toe_s"] == values["toc_s"])


def _ephemeris(values: Values, sent: Sent, context: Context) -> Broadcast | None:
    time = GpsTime(values["week"] + GPS_MINUS_BEIDOU_WEEKS, sent[1])
    return keplerian(values, context.sat, time, GPS_MINUS_BEIDOU_S)


def _ionosphere(values: Values, sent: Sent, context: Context) -> Broadcast | None:
    return klobuchar(values, BEIDOU)


def _ephemeris_message(
    widths: Mapping[int, int], layout: Layout, part: _PartReader, toe_part: int
) -> Message:
    is_one_issue = partial(_is_one_issue, toe_part)
    read = partial(part, widths)
    return Message(widths, layout, read, _parity_holds, _ephemeris, is_one_issue, is_healthy)


def _ionosphere_message(number: int, layout: Layout, part: _PartReader) -> Message:
    widths = {number: layout.width}
    return Message(widths, layout, partial(part, widths), _parity_holds, _ionosphere)


D1_EPHEMERIS = _ephemeris_message(_D1_WIDTHS, _D1_EPHEMERIS, _d1_part, toe_part=3)
D2_EPHEMERIS = _ephemeris_message(_D2_WIDTHS, _D2_EPHEMERIS, _d2_part, toe_part=7)
D1_IONOSPHERE = _ionosphere_message(1, _D1_IONOSPHERE, _d1_part)
D2_IONOSPHERE = _ionosphere_message(2, _D2_IONOSPHERE, _d2_part)
