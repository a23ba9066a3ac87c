"""Encodes subframes, pages and strings, with the layouts that the decoders read.

Each function takes the time at which its words begin, in seconds on the system's own scale since
the start of GPS time. Almanac and integrity pages are sent, but empty.
"""

from __future__ import annotations

from dataclasses import asdict
from functools import lru_cache

from doppler_nav.gnss.records import Ephemeris, GlonassEphemeris, Ionosphere
from doppler_nav.gnss.signals import BEIDOU, NUM_SATS, QZSS, SATS_PER_SYSTEM
from doppler_nav.gnss.time import (
    DAY_S,
    GPS_MINUS_BEIDOU_S,
    GPS_MINUS_GALILEO_WEEKS,
    WEEK_S,
    GpsTime,
)
from doppler_nav.inputs.broadcast.bits import Values, join, split
from doppler_nav.inputs.broadcast.glonass import MOSCOW_MINUS_UTC_S, PERIOD_S, PERIOD_START
from doppler_nav.inputs.broadcast.systems import FIRST_WEEK
from doppler_nav.inputs.ubx.navigation import beidou, glonass, inav, lnav
from doppler_nav.inputs.ubx.navigation.message import Message
from doppler_nav.simulation.ionosphere import BROADCAST

FRAME_S = 30
_SUPERFRAME_S = 150  # GLONASS
_LNAV_PAGES, _IONOSPHERE_PAGE = 25, 18
_SISA_INDEX = 107  # 3.12 m; a URA index of 0 is 2 m


def lnav_subframe(ephemeris: Ephemeris, time_s: int, ionosphere: bool = False) -> list[int]:
    """With ``ionosphere``, subframe 4 is page 18 whichever page is due."""
    week, tow_s = divmod(time_s, WEEK_S)
    number, system = tow_s % FRAME_S // lnav.SUBFRAME_S + 1, ephemeris.sat // SATS_PER_SYSTEM
    data_id = 3 if system == QZSS else 1
    if number <= 3:
        body = _keplerian_parts(lnav.EPHEMERIS, ephemeris, week)[number]
    elif number == 4 and (ionosphere or tow_s // FRAME_S % _LNAV_PAGES + 1 == _IONOSPHERE_PAGE):
        page = {"data_id": data_id, "page_id": lnav.IONOSPHERE_PAGE_ID}
        layout = lnav.IONOSPHERE.layout
        body = layout.encode(page | _klobuchar(BROADCAST[system])) << lnav.BODY_BITS - layout.width
    else:
        body = data_id << lnav.BODY_BITS - 2  # page 0: the almanac of a dummy satellite
    next_tow_s = (tow_s + lnav.SUBFRAME_S) % WEEK_S
    header = {"preamble": lnav.PREAMBLE, "next_tow_s": next_tow_s, "subframe": number}
    return lnav.with_parity(split(lnav.HEADER.encode(header) << lnav.BODY_BITS | body, [24] * 10))


def inav_page(ephemeris: Ephemeris, time_s: int, word_type: int) -> list[int]:
    week, tow_s = divmod(time_s, WEEK_S)
    body = _keplerian_parts(inav.EPHEMERIS, ephemeris, week).get(word_type, 0)
    if word_type == 5:
        body = join((body, tow_s, 0), (inav.BODY_BITS, 20, inav.TIME_BITS - 20))
    elif word_type == 0:  # the spare word, whose first two bits vouch for the time at its end
        body = join((0b10, 0, week - GPS_MINUS_GALILEO_WEEKS, tow_s), (2, 88, 12, 20))
    return inav.page(word_type, body)


def d1_subframe(ephemeris: Ephemeris, time_s: int) -> list[int]:
    number = time_s % FRAME_S // beidou.D1_SUBFRAME_S + 1
    body = _keplerian_parts(beidou.D1_EPHEMERIS, ephemeris, time_s // WEEK_S).get(number, 0)
    return _beidou_subframe(number, time_s, body)


def d2_subframe(ephemeris: Ephemeris, time_s: int, number: int) -> list[int]:
    """``time_s`` is the start of the frame."""
    if number != 1:
        return _beidou_subframe(number, time_s, 0)
    page = time_s % FRAME_S // beidou.D2_FRAME_S + 1
    message = beidou.D2_IONOSPHERE if page == 2 else beidou.D2_EPHEMERIS
    bits = _keplerian_parts(message, ephemeris, time_s // WEEK_S)[page]
    body = page << beidou.D2_BODY_BITS | bits << beidou.D2_BODY_BITS - message.part_widths[page]
    return _beidou_subframe(1, time_s, body)


def glonass_string(ephemeris: GlonassEphemeris, time_s: int, leap_s: int) -> list[int]:
    frame_s, second = divmod(time_s, FRAME_S)
    number = second // 2 + 1
    body = _glonass_parts(ephemeris, frame_s * FRAME_S, leap_s)[number] if number <= 4 else 0
    superframe, within_s = divmod((time_s + MOSCOW_MINUS_UTC_S) % WEEK_S, _SUPERFRAME_S)
    return glonass.string(number, body, superframe + 1, within_s // FRAME_S + 1)


def _beidou_subframe(number: int, time_s: int, body: int) -> list[int]:
    header = {"preamble": beidou.PREAMBLE, "subframe": number, "sow_s": time_s % WEEK_S}
    return beidou.with_parity(beidou.HEADER.encode(header) << beidou.BODY_BITS | body)


@lru_cache(maxsize=NUM_SATS)
def _keplerian_parts(message: Message, ephemeris: Ephemeris, week: int) -> dict[int, int]:
    system, prn = divmod(ephemeris.sat, SATS_PER_SYSTEM)
    behind_s = GPS_MINUS_BEIDOU_S if system == BEIDOU else 0
    copies = ("iodc_low", "issue_again", "issue2", "issue3", "issue4")
    values = asdict(ephemeris) | dict.fromkeys(copies, ephemeris.issue)
    values |= _klobuchar(BROADCAST[BEIDOU]) | {"prn": prn, "sisa_index": _SISA_INDEX}
    values["health"] = 0 if ephemeris.healthy else -1  # every bit set
    values["week"] = week - FIRST_WEEK.get(system, 0)
    values["toe_s"] = ephemeris.toe.plus(-behind_s).tow_s
    values["toc_s"] = ephemeris.toc.plus(-behind_s).tow_s
    return _parts(message, values)


@lru_cache(maxsize=SATS_PER_SYSTEM)
def _glonass_parts(ephemeris: GlonassEphemeris, frame_s: int, leap_s: int) -> dict[int, int]:
    moscow_s = GpsTime(0, frame_s + MOSCOW_MINUS_UTC_S).since(PERIOD_START)
    day, of_day_s = divmod(moscow_s % PERIOD_S, DAY_S)
    values: Values = {
        "health": not ephemeris.healthy,
        "day": day + 1,
        "hour": of_day_s // 3600,
        "minute": of_day_s // 60 % 60,
        "second": of_day_s % 60,
        "tb_s": (ephemeris.toe.tow_s - leap_s + MOSCOW_MINUS_UTC_S) % DAY_S,
        "tau_s": -ephemeris.clock_bias_s,
        "gamma": ephemeris.clock_drift_sps,
        "slot": ephemeris.sat % SATS_PER_SYSTEM,
    }
    state = (ephemeris.pos_ecef_m, ephemeris.vel_ecef_mps, ephemeris.acc_ecef_mps2)
    for axis, *motion in zip("xyz", *state):
        values.update(zip((f"{axis}_m", f"v{axis}_mps", f"a{axis}_mps2"), motion))
    return _parts(glonass.EPHEMERIS, values)


def _klobuchar(model: Ionosphere) -> Values:
    names = [f"{name}{n}" for name in ("alpha", "beta") for n in range(4)]
    return dict(zip(names, model.alpha + model.beta))


def _parts(message: Message, values: Values) -> dict[int, int]:
    widths = message.part_widths
    return dict(zip(widths, split(message.layout.encode(values), widths.values())))
