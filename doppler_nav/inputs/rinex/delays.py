"""The group delays in RINEX 4's records of the modern messages (RINEX 4.02, Tables A10 to A26)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from doppler_nav.gnss.records import Ephemeris, Record
from doppler_nav.gnss.time import GpsTime
from doppler_nav.inputs.broadcast import group_delays

#: BROADCAST ORBIT 7 holds them all: its first number, counted from the clock bias, and its length.
FIRST_VALUE, NUM_VALUES = 27, 4
_ISC = {1: 0, 2: 1, 5: 3}  # of L1 C/A, L2C and L5Q
_PILOT_TGD = {1: 2, 5: 3}  # of B1C and B2a
#: By a satellite's letter and the message: each band's place on that line.
PLACES = {
    **{(letter, message): _ISC for letter in (b"G", b"J") for message in (b"CNAV", b"CNV2")},
    (b"C", b"CNV1"): _PILOT_TGD,
    (b"C", b"CNV2"): _PILOT_TGD,
    (b"C", b"CNV3"): {7: 3},  # of B2b
}


class Delays(NamedTuple):
    sat: int
    time: GpsTime
    by_band_s: dict[int, float]


def attach(items: Iterable[Record | Delays]) -> Iterator[Record]:
    """Give each ephemeris its satellite's delays that are nearest in time, wherever they stand."""
    records: list[Record] = []
    # By satellite, band and value: the first and the last time. Values seldom change.
    spans: defaultdict[int, dict[tuple[int, float], list[GpsTime]]] = defaultdict(dict)
    for item in items:
        if not isinstance(item, Delays):
            records.append(item)
            continue
        for pair in group_delays.available(item.by_band_s).items():
            span = spans[item.sat].get(pair, [item.time] * 2)
            spans[item.sat][pair] = [min(span[0], item.time), max(span[1], item.time)]
    for record in records:
        if isinstance(record, Ephemeris) and (known := spans.get(record.sat)):
            toc = record.toc
            apart_s = {pair: max(a.since(toc), toc.since(b)) for pair, (a, b) in known.items()}
            nearest_last = sorted(known, key=apart_s.__getitem__, reverse=True)
            yield group_delays.with_delays(record, dict(nearest_last))
        else:
            yield record
