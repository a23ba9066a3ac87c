"""The body of a navigation file, cut into records, and the numbers in their fixed columns."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from functools import cache
from itertools import compress, islice
from typing import NamedTuple

import numpy as np

from doppler_nav.gnss.arrays import Bools
from doppler_nav.inputs.rinex.text import LABEL_COLUMN

FIELD_CHARS = 19
_FIELDS_PER_LINE = 4  # on a record's first line, the time takes the place of one
_LINE_CHARS = FIELD_CHARS * _FIELDS_PER_LINE
_MAX_RECORD_LINES = 12
_BLOCK_LINES = 4000  # enough to spread NumPy's cost per call, and few enough to stay in the cache
_PLAIN = bytes.maketrans(b"Dde\0", b"EEE ")  # of Fortran's exponents, and NumPy's padding
_BLANK, _NAN = b" " * FIELD_CHARS, b"nan".rjust(FIELD_CHARS)


class RecordText(NamedTuple):
    lines: list[bytes]
    fields: bytes  #: those of every line, joined; a blank one reads "nan"

    def without_title(self) -> RecordText:
        return RecordText(self.lines[1:], self.fields[_LINE_CHARS:])

    def values(self, count: int, first: int = 0) -> list[float]:
        """Counted from the number after the time. Raises ValueError."""
        text = self.fields[FIELD_CHARS * (first + 1) : FIELD_CHARS * (first + count + 1)]
        if len(text) < FIELD_CHARS * count:
            raise ValueError("lines are missing")
        return _floats(text, FIELD_CHARS)


def split_records(version: float, lines: Iterator[bytes]) -> Iterator[RecordText]:
    """Group the lines by their look, not by counts, so that damage stays within one record."""
    unfinished: list[bytes] = []
    while True:
        more = list(islice(lines, _BLOCK_LINES))
        records = _records(version, unfinished + list(filter(bytes.strip, more)))
        if len(more) < _BLOCK_LINES:
            yield from records
            return
        unfinished = records.pop().lines if records else []
        yield from records


def numbers(text: bytes, width: int) -> list[float]:
    """A blank field is NaN. Raises ValueError."""
    fields = _fields(width, len(text) // width).unpack(text.translate(_PLAIN))
    return [math.nan if field.isspace() else _floats(field, width)[0] for field in fields]


def _records(version: float, lines: list[bytes]) -> list[RecordText]:
    width = 4 + _LINE_CHARS
    chars = np.array(lines, f"S{width}").view(np.uint8).reshape(len(lines), width)
    # A label marks a comment, or the header where two files were joined.
    has_label: Bools = np.all(
        chars[:, LABEL_COLUMN : LABEL_COLUMN + 3] - np.uint8(ord("A")) < 26, axis=1
    )
    if has_label.any():
        lines, chars = list(compress(lines, ~has_label)), chars[~has_label]
    if not lines:
        return []
    is_start = chars[:, 0] == ord(">") if version >= 4 else (chars[:, :3] != ord(" ")).any(axis=1)
    is_start[0] = True
    starts = np.flatnonzero(is_start)
    ends = np.minimum(np.append(starts[1:], len(lines)), starts + _MAX_RECORD_LINES)

    columns = chars[:, 4:]
    if version < 4:  # a satellite's name without a letter is one shorter, and so is the indent
        has_letter = (chars[starts, 0] | 0x20) - np.uint8(ord("a")) < 26
        if not has_letter.all():
            columns = np.where(has_letter[is_start.cumsum() - 1, None], columns, chars[:, 3:-1])
    fields = np.frombuffer(bytearray(columns.tobytes().translate(_PLAIN)), f"S{FIELD_CHARS}")
    fields[fields == _BLANK] = _NAN
    text = fields.tobytes()
    return [
        RecordText(lines[start:end], text[start * _LINE_CHARS : end * _LINE_CHARS])
        for start, end in zip(starts.tolist(), ends.tolist())
    ]


def _floats(text: bytes, width: int) -> list[float]:
    fields = _fields(width, len(text) // width).unpack(text)
    if b" " in text[width - 1 :: width] and any(map(_is_cut, fields)):
        raise ValueError("a number is cut off")
    return list(map(float, fields))


@cache
def _fields(width: int, count: int) -> struct.Struct:
    return struct.Struct(f"{width}s" * count)


def _is_cut(field: bytes) -> bool:
    """Whether a number stops short of its field's end, and of its exponent's."""
    return field.endswith(b" ") and field.strip()[-4:-3] != b"E"
