"""The part of a navigation file that a short recording can use, found without parsing the rest."""

from __future__ import annotations

import re
from collections.abc import Iterator

from doppler_nav.files.tally import Tally
from doppler_nav.gnss.ephemerides import MAX_AGE_S
from doppler_nav.gnss.signals import SYSTEMS
from doppler_nav.gnss.time import GpsTime

Span = tuple[GpsTime, GpsTime]  #: the earliest and the latest epoch

LEFT_OUT = "navigation records that the recording cannot use"
#: Beyond an ephemeris's greatest age: for a warning that is heard early, an arc of orbit that is
#: fitted ahead, and the constellations' time scales.
_MARGIN_S = 1800.0
# Written like this, the times of RINEX 3 sort as text.
_FIRST_LINE = re.compile(rb"([GRECJSI])[ \d]\d (\d{4}(?: \d\d){4}) ")
_TIME_FORMAT = "%Y %m %d %H %M"
_FIRST, _LAST = GpsTime(0, 0.0), GpsTime.from_calendar(9999, 1, 1)
_NEVER = (b"", b"")


def lines_for(span: Span, lines: Iterator[bytes], tally: Tally) -> Iterator[bytes]:
    """Of the body of a RINEX 3 file. A record that is written otherwise is kept, to be parsed."""
    first, last = span
    reach = {
        letter.encode(): (_text(first, -age_s - _MARGIN_S), _text(last, age_s + _MARGIN_S))
        for letter, age_s in zip(SYSTEMS, MAX_AGE_S)
    }
    is_kept, num_left_out = True, 0
    for line in lines:
        if line[:3].strip():
            is_kept = True
            if match := _FIRST_LINE.match(line):
                earliest, latest = reach.get(match[1], _NEVER)
                is_kept = earliest <= match[2] <= latest
                num_left_out += not is_kept
        if is_kept:
            yield line
    tally.skip(LEFT_OUT, num_left_out)


def _text(time: GpsTime, later_s: float) -> bytes:
    time = min(max(time.plus(later_s), _FIRST), _LAST)  # a damaged epoch may have any date
    return time.utc(leap_s=0).strftime(_TIME_FORMAT).encode()
