"""The text of a navigation file: ionosphere coefficients and ephemerides."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from doppler_nav.errors import InputError
from doppler_nav.files.limits import MAX_DAMAGED_RECORDS
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.records import Ionosphere, Record
from doppler_nav.gnss.signals import BEIDOU, GLONASS, GPS, QZSS, SATS_PER_SYSTEM
from doppler_nav.inputs.rinex import ephemerides
from doppler_nav.inputs.rinex.text import (
    BAD_SAT,
    LABEL_COLUMN,
    OTHER_SYSTEM,
    Header,
    label,
    parse_sat,
    parse_time,
)

_FIELD_CHARS = 19
_FIELDS_PER_LINE = 4  # on a record's first line, the time takes the place of one
_MAX_RECORD_LINES = 12
_HEADER_LABEL = re.compile(rb"[A-Z]{3}")  # of a comment, or where two files were joined
_FORTRAN_EXPONENT = bytes.maketrans(b"Dde", b"EEE")
_KLOBUCHAR_V2 = {b"ION ALPHA": b"GPSA", b"ION BETA": b"GPSB"}
# The messages of RINEX 4 that hold the orbits and coefficients of RINEX 3.
_EPHEMERIS_MESSAGES = (b"LNAV", b"FDMA", b"INAV", b"FNAV", b"D1", b"D2")
_KLOBUCHAR_MESSAGES = (b"LNAV", b"D1D2")


def read_navigation(header: Header, lines: Iterator[bytes], tally: Tally) -> Iterator[Record]:
    yield from _header_ionospheres(header.lines, tally)
    damaged_in_a_row = 0
    for record_lines in _records(header.version, lines):
        try:
            record = _parse_record(header, record_lines)
        except ValueError:
            tally.lose(ephemerides.DAMAGED)
            damaged_in_a_row += 1
            if damaged_in_a_row > MAX_DAMAGED_RECORDS:
                raise InputError(
                    f"{header.name} has more damaged records in a row than the limit of "
                    f"{MAX_DAMAGED_RECORDS}. Convert or download it again."
                ) from None
            continue
        damaged_in_a_row = 0
        if record is None:
            tally.skip(ephemerides.UNUSED)
        else:
            yield record


def _header_ionospheres(lines: list[bytes], tally: Tally) -> Iterator[Ionosphere]:
    """BeiDou's may be listed once per satellite; the first pair is as good as any."""
    halves: dict[bytes, list[float]] = {}
    for line in lines:
        if label(line) in _KLOBUCHAR_V2:
            name, start = _KLOBUCHAR_V2[label(line)], 2
        elif label(line) == b"IONOSPHERIC CORR":
            name, start = line[:4], 5
        else:
            continue
        try:
            values = _numbers(line[start : start + 48].ljust(48), 12)
        except ValueError:
            tally.lose("damaged ionosphere coefficients")
            continue
        if any(values):
            halves.setdefault(name, values)
    for prefix, system in ephemerides.KLOBUCHAR_SYSTEMS.items():
        values = halves.get(prefix + b"A", []) + halves.get(prefix + b"B", [])
        if len(values) == 8 and (model := ephemerides.ionosphere(system, values)):
            yield model


def _records(version: float, lines: Iterator[bytes]) -> Iterator[list[bytes]]:
    """Group the lines by their look, not by counts, so that damage stays within one record."""
    record: list[bytes] = []
    for line in filter(bytes.strip, lines):
        if _HEADER_LABEL.match(line, LABEL_COLUMN):
            continue
        starts = line.startswith(b">") if version >= 4 else not line.startswith(b"   ")
        if starts and record:
            yield record
            record = []
        if len(record) < _MAX_RECORD_LINES:
            record.append(line)
    if record:
        yield record


def _parse_record(header: Header, lines: list[bytes]) -> Record | None:
    """None for a record that we have no use for. Raises ValueError for a damaged one."""
    if header.version >= 4:
        return _parse_v4(lines[0], lines[1:])
    if lines[0][:1].isalpha():
        return _parse_ephemeris(lines[0][:3], lines, indent=4)
    return _parse_ephemeris(header.system.encode("latin-1") + lines[0][:2], lines, indent=3)


def _parse_v4(title: bytes, lines: list[bytes]) -> Record | None:
    kind, name, message = title[2:5], title[6:9], title[10:14].strip()
    if not lines or not kind.isalpha():
        raise ValueError("no record")
    if kind == b"EPH" and message in _EPHEMERIS_MESSAGES:
        return _parse_ephemeris(name, lines, indent=4)
    system = {b"G": GPS, b"J": QZSS, b"C": BEIDOU}.get(name[:1])
    if kind == b"ION" and message in _KLOBUCHAR_MESSAGES and system is not None:
        values = _record_values(lines, 4, 8)
        # QZSS also sends coefficients that hold around Japan alone.
        return None if b"JAPN" in title else ephemerides.ionosphere(system, values)
    return None


def _parse_ephemeris(name: bytes, lines: list[bytes], indent: int) -> Record | None:
    sat = parse_sat(name)
    if sat == OTHER_SYSTEM:
        return None
    is_glonass = sat // SATS_PER_SYSTEM == GLONASS
    if sat == BAD_SAT or len(lines) not in ((4, 5) if is_glonass else (8,)):
        raise ValueError("lines are missing, or those of two records are mixed")
    count = ephemerides.NUM_GLONASS_VALUES if is_glonass else ephemerides.NUM_KEPLER_VALUES
    toc = parse_time(lines[0][indent - 1 : indent + _FIELD_CHARS])
    return ephemerides.ephemeris(sat, toc, _record_values(lines, indent, count))


def _record_values(lines: list[bytes], indent: int, count: int) -> list[float]:
    width = _FIELD_CHARS * _FIELDS_PER_LINE
    text = b"".join([line[indent : indent + width].ljust(width) for line in lines])
    text = text[_FIELD_CHARS : _FIELD_CHARS * (count + 1)]
    if len(text) < _FIELD_CHARS * count:
        raise ValueError("lines are missing")
    return _numbers(text, _FIELD_CHARS)


def _numbers(text: bytes, width: int) -> list[float]:
    """A blank field is NaN."""
    text = text.translate(_FORTRAN_EXPONENT)
    fields = [text[start : start + width] for start in range(0, len(text), width)]
    if b" " in text[width - 1 :: width] and any(map(_is_cut, fields)):
        raise ValueError("a number is cut off")
    return [math.nan if field.isspace() else float(field) for field in fields]


def _is_cut(field: bytes) -> bool:
    """Whether a number stops short of its field's end, and of its exponent's."""
    return field.endswith(b" ") and not field.isspace() and field.strip()[-4:-3] != b"E"
