"""The numbers of many observation lines at once, from their fixed columns."""

from __future__ import annotations

import re

import numpy as np

from doppler_nav.files.tally import Tally
from doppler_nav.gnss.arrays import Floats, Ints
from doppler_nav.inputs.rinex.text import parse_sat

NAME_CHARS = 3
#: Table A3: a value as F14.3, the loss-of-lock indicator, and a signal strength.
FIELD_CHARS = 16
VALUE_CHARS = 14
POINT_COLUMN = 10
_THOUSANDTHS = np.array([10.0**n for n in range(12, 2, -1)] + [0.0, 100.0, 10.0, 1.0])
_NAME_WEIGHTS = 256 ** np.arange(NAME_CHARS)
_NUMBER = re.compile(rb" *[-+]?\d*\.\d+")


def as_matrix(lines: list[bytes], num_fields: int) -> Ints:
    """The characters, (lines, columns), with zeros where a line stops short."""
    width = NAME_CHARS + FIELD_CHARS * num_fields
    return np.array(lines, f"S{width}").view(np.uint8).reshape(len(lines), width)


def parse_sats(chars: Ints) -> Ints:
    """As ``parse_sat`` for each line, which is called once for each name."""
    names, name_of_line = np.unique(chars[:, :NAME_CHARS] @ _NAME_WEIGHTS, return_inverse=True)
    sats = [parse_sat(name.to_bytes(NAME_CHARS, "little")) for name in names.tolist()]
    return np.array(sats, int)[name_of_line]


def parse_fields(chars: Ints, tally: Tally) -> tuple[Floats, Ints]:
    """Values and loss-of-lock indicators, each (lines, fields). Blank or zero gives NaN."""
    num_fields = chars.shape[1] // FIELD_CHARS
    # One contiguous row per character position keeps NumPy's inner loops long.
    columns = np.ascontiguousarray(chars[:, NAME_CHARS:].reshape(-1, FIELD_CHARS).T)
    digits = columns - np.uint8(ord("0"))
    is_digit = digits < 10
    digits *= is_digit
    blank = (columns[:VALUE_CHARS] == ord(" ")) | (columns[:VALUE_CHARS] == 0)
    minus = columns[:POINT_COLUMN] == ord("-")

    leading = blank[:POINT_COLUMN] | minus
    regular = (
        (columns[POINT_COLUMN] == ord("."))
        & is_digit[POINT_COLUMN + 1 : VALUE_CHARS].all(axis=0)
        & (leading | is_digit[:POINT_COLUMN]).all(axis=0)
        & (blank[: POINT_COLUMN - 1] | ~leading[1:]).all(axis=0)
    )
    values = np.einsum("i,ij->j", _THOUSANDTHS, digits[:VALUE_CHARS]) / 1000.0
    values[minus.any(axis=0)] *= -1.0
    for index in np.flatnonzero(~regular & ~blank.all(axis=0)).tolist():
        values[index] = _irregular(columns[:VALUE_CHARS, index].tobytes(), tally)
    values[values == 0.0] = np.nan
    return values.reshape(-1, num_fields), digits[VALUE_CHARS].reshape(-1, num_fields)


def _irregular(text: bytes, tally: Tally) -> float:
    """A value with more or fewer decimals is sound. One that stops short of its end is not."""
    if _NUMBER.fullmatch(text):
        return float(text)
    tally.lose("unreadable RINEX values")
    return np.nan
