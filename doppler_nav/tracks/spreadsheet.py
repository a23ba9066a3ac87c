"""Reads our CSV, also after a spreadsheet or a person has saved it again."""

from __future__ import annotations

import csv
import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import Any, NamedTuple

from doppler_nav.errors import InputError
from doppler_nav.files.text import parse_number
from doppler_nav.gnss.time import WEEK_S, GpsTime
from doppler_nav.tracks.csv import POSITION, POSITION_COV, VELOCITY, VELOCITY_COV
from doppler_nav.tracks.track import Track, TrackBuilder

_logger = logging.getLogger(__name__)
COLUMNS_NEEDED = "gps_week and gps_tow (or utc), " + ", ".join(POSITION)
_SEPARATORS = (",", ";", "\t", "|", " ")
_TIME = ("gps_week", "gps_tow")
_EXTRAS = ("num_sats", "degraded", "heading_deg", "anchor_age_s")
_NUMERIC = _TIME + POSITION + VELOCITY + POSITION_COV + VELOCITY_COV + _EXTRAS
# "Altitude" is left out: it usually means height above the geoid, tens of metres from ours.
_ALIASES = {
    "gps_week": ("week",),
    "gps_tow": ("tow", "gps_tow_s", "tow_s"),
    "lat_deg": ("lat", "latitude", "latitude_deg"),
    "lon_deg": ("lon", "longitude", "longitude_deg"),
    "height_m": ("height",),
}
_NAMES = {
    spelling.replace("_", ""): name
    for name in (*_NUMERIC, "utc", "status")
    for spelling in (name, *_ALIASES.get(name, ()))
}
_WORDS = dict.fromkeys(("", "-", "na", "n/a", "#n/a", "null", "none"), math.nan)
_WORDS |= {"true": 1.0, "false": 0.0}
_LIMITS = {
    "gps_week": (0, 9999),
    "gps_tow": (-WEEK_S, 2 * WEEK_S),
    "lat_deg": (-90, 90),
    "lon_deg": (-360, 360),
    "height_m": (-1e6, 1e7),
}
_ISO_TIME = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]+(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) *"
    r"(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?"
)
_SAMPLE_ROWS = 200  # that the decimal mark is told from


class Header(NamedTuple):
    separator: str
    names: list[str]  #: ours; empty for a column that is not


def parse_header(line: str) -> Header | None:
    """The header, if this line names two or more of our columns."""
    headers = []
    for separator in _SEPARATORS:
        cells = next(_split([line], separator), [])
        names = [_NAMES.get(re.sub(r"[^a-z0-9]", "", cell.lower()), "") for cell in cells]
        headers.append(Header(separator, names))
    best = max(headers, key=lambda header: len(set(header.names) - {""}))
    known = set(best.names) - {""}
    is_prose = best.separator == " " and len(known) < 4
    return best if len(known) >= 2 and not is_prose else None


def read(lines: Iterable[str], name: str) -> Track:
    """Lines before the header are skipped, and so are notes and empty rows after it."""
    numbered = enumerate(lines, start=1)
    header = next(found for _, line in numbered if (found := parse_header(line)))
    _check_columns(header.names, name)
    rows = _rows(numbered, header, name)
    sample = list(islice(rows, _SAMPLE_ROWS))
    coordinates = (row.get(column, "") for _, row in sample for column in POSITION[:2])
    decimal_mark = "," if any("," in text for text in coordinates) else "."
    track = TrackBuilder()
    for number, row in chain(sample, rows):
        try:
            _add_row(row, decimal_mark, track)
        except (OverflowError, ValueError) as error:
            raise InputError(f"{name}, line {number}: {error}") from None
    return track.build(name)


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    stripped = (line.strip(" \n") for line in lines)
    return csv.reader(stripped, delimiter=separator, skipinitialspace=True)


def _check_columns(names: Sequence[str], file_name: str) -> None:
    needed = POSITION if "utc" in names else _TIME + POSITION
    if missing := [name for name in needed if name not in names]:
        raise InputError(
            f"{file_name} has no column {', '.join(missing)}; it needs {COLUMNS_NEEDED}"
        )
    if twice := sorted({name for name in names if name and names.count(name) > 1}):
        raise InputError(f"{file_name} has the column {twice[0]} twice; keep one")


def _rows(
    numbered: Iterator[tuple[int, str]], header: Header, name: str
) -> Iterator[tuple[int, dict[str, str]]]:
    """The rows of data by line number, each as the text in our columns."""
    width = max(index for index, column in enumerate(header.names) if column) + 1
    short = []
    for number, line in numbered:
        cells = [cell.strip(" \t'=\"") for cell in next(_split([line], header.separator), [])]
        row = {column: cell for column, cell in zip(header.names, cells) if column}
        times = [row.get(column, "") for column in (*_TIME, "utc")]
        if not any(re.match(r"[-+]?[\d.]", time) for time in times) or line.lstrip()[:1] == "#":
            continue
        if any(cells[len(header.names) :]):
            raise InputError(
                f"{name}, line {number} has {len(cells)} cells under {len(header.names)} column "
                "names. If commas serve as decimal marks too, save it with semicolons or points"
            )
        lacks_position = not all(column in row for column in POSITION)
        if len(cells) < width and (lacks_position or not line.endswith("\n")):
            short.append(number)
        else:
            yield number, row
    if short:
        _logger.warning("%s: skipped %d incomplete rows, from line %d", name, len(short), short[0])


def _add_row(row: dict[str, str], decimal_mark: str, track: TrackBuilder) -> None:
    def numbers(columns: Sequence[str]) -> list[float]:
        return [_number(column, row.get(column, ""), decimal_mark) for column in columns]

    week, tow_s = numbers(_TIME)
    if math.isnan(week + tow_s):
        time = _utc(row.get("utc", ""))
    elif week.is_integer():
        time = GpsTime(int(week), tow_s)
    else:
        raise ValueError(f"gps_week cannot be {row['gps_week']!r}; give a whole number")
    extras: dict[str, Any] = dict(zip(_EXTRAS, numbers(_EXTRAS)))
    if re.sub(r"[^a-z]", "", row.get("status", "").lower()) == "nofix":
        track.add(time, **extras)
    else:
        track.add(time, *map(numbers, (POSITION, VELOCITY, POSITION_COV, VELOCITY_COV)), **extras)


def _number(column: str, text: str, decimal_mark: str) -> float:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if column == "gps_week":  # a whole number, so 2,114 and 2.114 are not ambiguous
        text = re.sub(r"^(\d)[.,](\d{3})$", r"\1\2", text)
    try:
        value = parse_number(text, decimal_mark)
    except ValueError as error:
        raise ValueError(f"{column}: {error}; write it plainly, as in 1234.5") from None
    low, high = _LIMITS.get(column, (-math.inf, math.inf))
    if value < low or value > high:
        raise ValueError(f"{column} cannot be {text!r}; it lies between {low:.0f} and {high:.0f}")
    return value


def _utc(text: str) -> GpsTime:
    match = _ISO_TIME.fullmatch(text)
    if not match:
        problem = f"the time {text!r} is ambiguous" if text else "gps_week or gps_tow is missing"
        raise ValueError(f"{problem}; give both columns, or utc as in 2024-05-31T12:00:00.5Z")
    year, month, day, hour, minute = map(int, match.groups()[:5])
    sign, hours, minutes = match.groups("0")[6:]
    zone = timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1)
    utc = datetime(year, month, day, hour, minute) - zone
    second = float(match[6].replace(",", "."))
    return GpsTime.from_calendar(*utc.timetuple()[:5], second).utc_to_gps()
