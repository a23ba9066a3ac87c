"""The body of an observation file, cut into epochs. No number but the time is parsed here."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from doppler_nav.errors import InputError
from doppler_nav.files.limits import MAX_HEADER_LINES, MAX_SATS_PER_EPOCH
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.time import GpsTime
from doppler_nav.inputs.rinex.fields import FIELD_CHARS, NAME_CHARS, POINT_COLUMN, VALUE_CHARS
from doppler_nav.inputs.rinex.layout import Layout, changes_layout
from doppler_nav.inputs.rinex.text import LABEL_COLUMN, Header, parse_time, to_gps_scale

# Table A3, and Table A2 of RINEX 2.11. The groups are the time, the flag and the count.
_EPOCH_V3 = re.compile(
    rb">((?: *\d{1,4} ){5} *\d\d?(?:\.\d*)?| {28}) {1,3}([0-6 ]) {0,2}(\d{1,9})\b"
)
_EPOCH_V2 = re.compile(rb"((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  ([0-6 ])(  \d| \d\d|\d{3})")
_POWER_FAILURE = b"1"
_OBSERVATIONS = (b"0", b" ", _POWER_FAILURE)  # other flags mark events, and lists of cycle slips
_V2_SATS = slice(32, 68)
_V2_SATS_PER_LINE, _V2_FIELDS_PER_LINE = 12, 5

_DAMAGED = "damaged RINEX epochs"
_CUT_OFF = "RINEX epochs cut off at the end"
_STRAY = "RINEX lines outside any epoch"

_Lines = list[bytes]


class EpochText(NamedTuple):
    time: GpsTime
    rows: _Lines  #: one per satellite, as RINEX 3 has them: its name, then its fields
    interrupted: bool  #: by a power failure, or by an epoch that was lost with its flags


class HeaderUpdate(NamedTuple):
    lines: _Lines


class EpochSplitter:
    """Goes by the look of a line rather than by counts, which confines damage to one epoch."""

    def __init__(self, header: Header, layout: Layout, tally: Tally) -> None:
        self._name = header.name
        self._is_v2 = header.version < 3
        self._layout = layout
        self._tally = tally
        self._interrupted = False

    def split(self, lines: Iterator[bytes]) -> Iterator[EpochText | HeaderUpdate]:
        """The caller applies each update to the layout before it asks for more."""
        for start, body, is_last in self._records(lines):
            is_event = start is not None and start[2] not in _OBSERVATIONS
            rest = body
            if start and not is_event:
                epoch, rest = self._epoch(start, body, is_last)
                if epoch:
                    yield epoch
            if rest and changes_layout(rest):
                yield HeaderUpdate(rest)
            elif rest and not is_event:
                self._lose(_STRAY, len(_with_content(rest)))

    def _records(
        self, lines: Iterator[bytes]
    ) -> Iterator[tuple[re.Match[bytes] | None, _Lines, bool]]:
        """Each epoch line with the lines up to the next, and whether the file ends there."""
        match_epoch = (_EPOCH_V2 if self._is_v2 else _EPOCH_V3).match
        start = None
        while True:
            body = []
            for line in islice(lines, MAX_HEADER_LINES + 1):
                if (following := match_epoch(line)) and not _is_comment(line):
                    break
                body.append(line)
            else:
                if len(body) > MAX_HEADER_LINES:
                    raise self._too_many_sats()
                yield start, body, True
                return
            yield start, body, False
            start = following

    def _epoch(
        self, start: re.Match[bytes], body: _Lines, is_last: bool
    ) -> tuple[EpochText | None, _Lines]:
        """The epoch unless it is lost, and the lines that follow it."""
        count = int(start[3])
        if self._is_v2:
            if b"COMMENT" in b"".join(body):
                body = [line for line in body if not _is_comment(line)]
            rows, rest = _rows_v2(start.string, body, count, self._layout.num_fields, is_last)
        else:
            if len(body) != count or is_last:
                body = _with_content(body)
            rows, rest = body[:count], body[count:]
        if len(rows) > MAX_SATS_PER_EPOCH:
            raise self._too_many_sats()
        if is_last and not rest and (len(rows) < count or (rows and _ends_in_a_value(rows[-1]))):
            self._lose(_CUT_OFF)
            return None, rest
        time = self._time(start[1])
        if time is None or len(rows) < count:
            self._lose(_DAMAGED)
        if time is None or (count and not rows):
            return None, rest
        interrupted, self._interrupted = self._interrupted or start[2] == _POWER_FAILURE, False
        return EpochText(time, rows, interrupted), rest

    def _time(self, text: bytes) -> GpsTime | None:
        try:
            return to_gps_scale(parse_time(text), self._layout.time_system)
        except ValueError:
            return None

    def _lose(self, phrase: str, n: int = 1) -> None:
        self._tally.lose(phrase, n)
        self._interrupted |= n > 0

    def _too_many_sats(self) -> InputError:
        return InputError(
            f"{self._name} has an epoch with more measurements than the limit of "
            f"{MAX_SATS_PER_EPOCH} satellites, so it is damaged. Convert or download it again."
        )


def _rows_v2(
    epoch_line: bytes, body: _Lines, count: int, num_fields: int, is_last: bool
) -> tuple[_Lines, _Lines]:
    """RINEX 2 names the satellites first, so one line too few or too many spoils them all."""
    first = max(count - 1, 0) // _V2_SATS_PER_LINE
    per_sat = -(-num_fields // _V2_FIELDS_PER_LINE)
    end = first + count * per_sat
    lines, rest = body[first:end], body[end:]
    if is_last and 0 < end - len(body) < per_sat:
        lines += [b""] * (end - len(body))  # blank lines, trimmed from the end of the file
    surplus = next(filter(bytes.strip, rest), b"")
    if len(lines) < count * per_sat or _has_values(surplus):
        return [], rest
    names = b"".join(line[_V2_SATS].ljust(36) for line in (epoch_line, *body[:first]))
    if per_sat > 1:
        width = FIELD_CHARS * _V2_FIELDS_PER_LINE
        padded = [line[:width].ljust(width) for line in lines]
        lines = [b"".join(padded[i : i + per_sat]) for i in range(0, len(padded), per_sat)]
    return [names[3 * i : 3 * i + 3] + line for i, line in enumerate(lines)], rest


def _has_values(line_v2: bytes) -> bool:
    return b"." in line_v2[POINT_COLUMN::FIELD_CHARS]


def _with_content(lines: _Lines) -> _Lines:
    return [line for line in lines if line.strip() and not _is_comment(line)]


def _is_comment(line: bytes) -> bool:
    return line.find(b"COMMENT", LABEL_COLUMN) >= 0


def _ends_in_a_value(row: bytes) -> bool:
    """Whether the line stops partway through the name or a value."""
    length = len(row.rstrip())
    return length < NAME_CHARS or 0 < (length - NAME_CHARS) % FIELD_CHARS < VALUE_CHARS
