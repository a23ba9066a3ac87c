"""What observation and navigation files share: lines, the header, dates and satellite names."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import NamedTuple

from doppler_nav.errors import InputError
from doppler_nav.files.limits import MAX_HEADER_LINES, MAX_LINE_CHARS
from doppler_nav.files.streams import peek
from doppler_nav.files.unpacking import Chunks
from doppler_nav.gnss.signals import GPS, QZSS, SATS_PER_SYSTEM, SYSTEMS, sat_number
from doppler_nav.gnss.time import GPS_MINUS_BEIDOU_S, GpsTime

LABEL_COLUMN = 60
_FIRST_LABEL = b"RINEX VERSION / TYPE"
_LAST_LABEL = b"END OF HEADER"

#: Stand-ins for a satellite number: SBAS or NavIC, and a name that is none.
OTHER_SYSTEM, BAD_SAT = -1, -2

_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_FIRST_LINE = re.compile(rb" *(\d(?:\.\d*)?) +([A-Za-z]).*" + _FIRST_LABEL)
_OTHER_TYPES = {"M": "meteorological", "C": "clock", "H": "SBAS navigation"}
# RINEX 2 tells a navigation file's constellation by its type; J, E and L are common extensions.
_NAVIGATION_TYPES = {"N": "G", "G": "R", "E": "E", "L": "E", "J": "J"}


class Header(NamedTuple):
    name: str  #: of the file, for messages
    version: float
    is_observation: bool
    system: str  #: a constellation's letter, or M for mixed
    lines: list[bytes]


def is_rinex(head: bytes) -> bool:
    return _FIRST_LABEL in _start(head)


def is_navigation(head: bytes) -> bool:
    match = _FIRST_LINE.search(_start(head))
    return match is not None and match[2].decode().upper() in _NAVIGATION_TYPES


def _start(head: bytes) -> bytes:
    """Without the zeros of UTF-16."""
    return head[:512].replace(b"\0", b"")


def split_lines(name: str, chunks: Chunks) -> Iterator[bytes]:
    """Lines without their ends, whatever system saved the file."""
    return chain.from_iterable(_line_blocks(name, chunks))


def _line_blocks(name: str, chunks: Chunks) -> Iterator[list[bytes]]:
    head, chunks = peek(chunks)
    if head.startswith(_UTF16_MARKS):
        texts = codecs.iterdecode(chunks, "utf-16", "replace")
        chunks = (text.encode("latin-1", "replace") for text in texts)
    return_means = b"" if b"\n" in head[:MAX_LINE_CHARS] else b"\n"
    rest = b""
    for chunk in chunks:
        # A power cut can leave zeros at the end of a file, and DOS put a Ctrl-Z there.
        lines = (rest + chunk.replace(b"\r", return_means)).rstrip(b"\0\x1a").split(b"\n")
        if max(map(len, lines)) > MAX_LINE_CHARS:
            raise InputError(
                f"{name} has a line longer than the limit of {MAX_LINE_CHARS} characters, so it "
                "is damaged or not RINEX. Convert or download it again."
            )
        rest = lines.pop()
        yield lines
    if rest:
        yield [rest]


def read_header(name: str, lines: Iterator[bytes]) -> Header:
    """Take the header from the start of ``lines``."""
    header_lines: list[bytes] = []
    for line in islice(lines, MAX_HEADER_LINES):
        if line.strip() == _LAST_LABEL or line.startswith(_LAST_LABEL, LABEL_COLUMN):
            return _header(name, header_lines)
        header_lines.append(line.removeprefix(codecs.BOM_UTF8))
    raise InputError(
        f"{name} has no END OF HEADER line (the limit is {MAX_HEADER_LINES} header lines), so it "
        "is cut off or damaged. Convert or download it again."
    )


def _header(name: str, lines: list[bytes]) -> Header:
    match = next(filter(None, map(_FIRST_LINE.match, lines)), None)
    if match is None:
        raise InputError(f"{name} has a damaged RINEX VERSION / TYPE line. Mend that line.")
    version, file_type = float(match[1]), match[2].decode().upper()
    if not 2 <= version < 5:
        raise InputError(f"{name} is RINEX {version:g}. Convert it to version 2, 3 or 4.")
    if file_type != "O" and file_type not in _NAVIGATION_TYPES:
        raise InputError(
            f"{name} is a RINEX {_OTHER_TYPES.get(file_type, f'type {file_type}')} file. "
            "Give an observation file, or a navigation file of GPS, GLONASS, Galileo, BeiDou "
            "or QZSS."
        )
    system = match.string[40:41].decode("latin-1").upper()
    if version < 3 and file_type != "O" and not (file_type == "N" and system in set(SYSTEMS)):
        system = _NAVIGATION_TYPES[file_type]
    return Header(name, version, file_type == "O", system, lines)


def label(line: bytes) -> bytes:
    return line[LABEL_COLUMN:].strip()


def parse_time(text: bytes) -> GpsTime:
    """Year to second, separated by blanks, on the file's own scale. Raises ValueError."""
    *whole, second = text.split()
    year, month, day, hour, minute = map(int, whole)
    second_s = float(second)
    if not (0 <= year < 10_000 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second_s < 61):
        raise ValueError(text)
    if year < 100:
        year += 2000 if year < 80 else 1900
    return _midnight(year, month, day).plus(hour * 3600 + minute * 60 + second_s)


@lru_cache(maxsize=16)
def _midnight(year: int, month: int, day: int) -> GpsTime:
    if not (1 <= month <= 12 and 1 <= day <= 31):
        raise ValueError(f"{month}-{day}")
    return GpsTime.from_calendar(year, month, day)


def to_gps_scale(time: GpsTime, time_system: str) -> GpsTime:
    """Table A2: GLO means UTC. The other scales keep within a microsecond of GPS time."""
    if time_system in ("GLO", "UTC"):
        return time.utc_to_gps()
    return time.plus(GPS_MINUS_BEIDOU_S) if time_system in ("BDT", "BDS") else time


def parse_sat(name: bytes) -> int:
    """The number for ``G07``, ``G 7`` or ``  7``; else ``OTHER_SYSTEM`` or ``BAD_SAT``."""
    letter, digits = name[:1].decode("latin-1").upper(), name[1:].strip()
    if len(name) != 3 or not digits.isdigit() or letter not in f"{SYSTEMS} SI1":
        return BAD_SAT
    if letter in "SI1":  # 1: an SBAS number from 120 up, without a letter
        return OTHER_SYSTEM
    system, prn = GPS if letter == " " else SYSTEMS.index(letter), int(digits)
    if system == QZSS and prn > 92:  # the last digits of PRN 193 and up
        prn -= 92
    return sat_number(system, prn) if 0 < prn < SATS_PER_SYSTEM else OTHER_SYSTEM
