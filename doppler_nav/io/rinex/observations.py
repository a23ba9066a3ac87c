"""The body of an observation file: find the epochs, and parse them many at a time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from doppler_nav.errors import InputError
from doppler_nav.gnss.records import Epoch
from doppler_nav.gnss.signals import SATS_PER_SYSTEM
from doppler_nav.gnss.time import GpsTime
from doppler_nav.io.limits import MAX_HEADER_LINES, MAX_SATS_PER_EPOCH
from doppler_nav.io.rinex.codes import LOCK_LOST_BIT, SignalChooser, Table
from doppler_nav.io.rinex.fields import FIELD_CHARS, NAME_CHARS, VALUE_CHARS, parse_fields
from doppler_nav.io.rinex.layout import Layout, changes_layout
from doppler_nav.io.rinex.text import (
    BAD_SAT,
    LABEL_COLUMN,
    OTHER_SYSTEM,
    Header,
    parse_sat,
    parse_time,
    to_gps_scale,
)
from doppler_nav.io.tally import Tally

# Table A3, and Table A2 of RINEX 2.11. The groups are the time, the flag and the count.
_EPOCH_V3 = re.compile(rb">((?: *\d+ ){5} *\d+\.?\d*|) +([0-6])([ \d]{2}\d+| ?\d+\b)")
_EPOCH_V2 = re.compile(rb"((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  ([0-6])([ \d]{2}\d)")
_POWER_FAILURE, _CYCLE_SLIPS = b"1", b"6"
_EVENTS = (b"2", b"3", b"4", b"5")
_V2_SATS = slice(32, 68)
_V2_SATS_PER_LINE, _V2_FIELDS_PER_LINE = 12, 5
#: Enough values to spread NumPy's cost per call, and few enough to stay in the cache.
_BATCH_FIELDS = 24_000
_DAMAGED_EPOCHS = "damaged RINEX epochs"
_STRAY_LINES = "RINEX lines outside any epoch"


def read_observations(header: Header, lines: Iterator[bytes], tally: Tally) -> Iterator[Epoch]:
    return _Reader(header, tally).epochs(lines)


class _Reader:
    def __init__(self, header: Header, tally: Tally) -> None:
        self._name = header.name
        self._is_v2 = header.version < 3
        self._tally = tally
        self._layout = Layout(header)
        self._chooser = SignalChooser(header.name, header.version, tally)
        self._chooser.set_types(self._layout.types)
        # The batch. A row is one satellite's line, as RINEX 3 has it.
        self._times: list[GpsTime] = []
        self._counts: list[int] = []
        self._power_failed: list[bool] = []
        self._rows: list[bytes] = []

    def epochs(self, lines: Iterator[bytes]) -> Iterator[Epoch]:
        for start, body, is_last in self._records(lines):
            if start is None or start[2] in _EVENTS:
                rest = body
            else:
                rest = self._add_epoch(start, body, is_last)
            if changes_layout(rest):
                yield from self._flush()
                self._layout.update(rest)
                self._chooser.set_types(self._layout.types)
            elif rest and (start is None or start[2] not in _EVENTS):
                self._tally.lose(_STRAY_LINES, sum(1 for line in rest if line.strip()))
            if (len(self._rows) + len(self._times)) * self._layout.num_fields >= _BATCH_FIELDS:
                yield from self._flush()
        yield from self._flush()
        self._chooser.finish()

    def _records(
        self, lines: Iterator[bytes]
    ) -> Iterator[tuple[re.Match[bytes] | None, list[bytes], bool]]:
        """Each epoch line with the lines up to the next, and whether the file ends there.

        Going by the look of a line, not by counts, confines damage to one epoch.
        """
        match_epoch = (_EPOCH_V2 if self._is_v2 else _EPOCH_V3).match
        start = None
        while True:
            body, following = [], None
            for line in islice(lines, MAX_HEADER_LINES + 1):
                if (following := match_epoch(line)) and not _is_comment(line):
                    break
                body.append(line)
                following = None
            if len(body) > MAX_HEADER_LINES:
                raise self._too_many_sats()
            yield start, body, following is None
            if following is None:
                return
            start = following

    def _add_epoch(self, start: re.Match[bytes], body: list[bytes], is_last: bool) -> list[bytes]:
        """Add an epoch to the batch, and return the lines that follow it."""
        count = int(start[3].replace(b" ", b""))
        if count > MAX_SATS_PER_EPOCH:
            raise self._too_many_sats()
        if b"COMMENT" in b"".join(body):
            body = [line for line in body if not _is_comment(line)]
        if self._is_v2:
            rows, rest = self._rows_v2(start.string, body, count, is_last)
        else:
            body = list(filter(bytes.strip, body))
            rows, rest = body[:count], body[count:]
        if start[2] == _CYCLE_SLIPS:
            return rest
        if is_last and not rest and (len(rows) < count or (rows and _ends_in_a_value(rows[-1]))):
            self._tally.lose("RINEX epochs cut off at the end of the file")
            return rest
        try:
            time = to_gps_scale(parse_time(start[1]), self._layout.time_system)
        except ValueError:
            self._tally.lose(_DAMAGED_EPOCHS)
            return rest
        if len(rows) < count:
            self._tally.lose(_DAMAGED_EPOCHS)
        if rows or not count:
            self._times.append(time)
            self._counts.append(len(rows))
            self._power_failed.append(start[2] == _POWER_FAILURE)
            self._rows += rows
        return rest

    def _rows_v2(
        self, epoch_line: bytes, body: list[bytes], count: int, is_last: bool
    ) -> tuple[list[bytes], list[bytes]]:
        """RINEX 2 names the satellites first, so one line too few or too many spoils them all."""
        first = max(count - 1, 0) // _V2_SATS_PER_LINE
        per_sat = -(-self._layout.num_fields // _V2_FIELDS_PER_LINE)
        end = first + count * per_sat
        lines, rest = body[first:end], body[end:]
        if is_last and 0 < end - len(body) < per_sat and not _ends_in_a_value(b"   " + body[-1]):
            lines += [b""] * (end - len(body))  # blank lines, trimmed from the end of the file
        if len(lines) < count * per_sat or (
            any(map(bytes.strip, rest)) and not changes_layout(rest)
        ):
            return [], rest
        names = b"".join(line[_V2_SATS].ljust(36) for line in (epoch_line, *body[:first]))
        if per_sat > 1:
            width = FIELD_CHARS * _V2_FIELDS_PER_LINE
            padded = [line[:width].ljust(width) for line in lines]
            lines = [b"".join(padded[i : i + per_sat]) for i in range(0, len(padded), per_sat)]
        return [names[3 * i : 3 * i + 3] + line for i, line in enumerate(lines)], rest

    def _flush(self) -> Iterator[Epoch]:
        if not self._times:
            return
        sat = np.array([parse_sat(row[:NAME_CHARS]) for row in self._rows], int)
        self._tally.skip("SBAS and NavIC observations", int((sat == OTHER_SYSTEM).sum()))
        self._tally.lose("RINEX lines with no valid satellite", int((sat == BAD_SAT).sum()))
        values, lli = parse_fields(self._rows, self._layout.num_fields, self._tally)
        if (divisors := self._layout.divisors()) is not None:
            values /= divisors[sat // SATS_PER_SYSTEM]
        lli[np.repeat(self._power_failed, self._counts)] |= LOCK_LOST_BIT
        epoch = np.repeat(np.arange(len(self._times)), self._counts)
        table = Table(self._times, epoch, sat, values, lli)
        self._times, self._counts, self._power_failed, self._rows = [], [], [], []
        yield from self._chooser.epochs(table)

    def _too_many_sats(self) -> InputError:
        return InputError(
            f"{self._name} has an epoch with more measurements than the limit of "
            f"{MAX_SATS_PER_EPOCH} satellites, so it is damaged. Convert or download it again."
        )


def _is_comment(line: bytes) -> bool:
    return line.find(b"COMMENT", LABEL_COLUMN) >= 0


def _ends_in_a_value(row: bytes) -> bool:
    """Whether the line stops partway through the name or a value."""
    length = len(row.rstrip())
    return length < NAME_CHARS or 0 < (length - NAME_CHARS) % FIELD_CHARS < VALUE_CHARS
