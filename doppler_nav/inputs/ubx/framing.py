"""UBX frames: ``B5 62``, class, id, length, payload and a Fletcher checksum."""

from __future__ import annotations

import struct
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from doppler_nav.files.tally import Tally
from doppler_nav.gnss.arrays import Bools, Ints

SYNC = b"\xb5\x62"
DAMAGED = "damaged UBX frames"
CUT_OFF = "UBX frames cut off at the end"
OTHER_BYTES = "bytes outside valid UBX frames (NMEA, RTCM or damage)"

_HEADER_BYTES = 6
_EMPTY_FRAME_BYTES = 8
# How much NMEA or RTCM may gather before it is dropped.
_IDLE_BYTES = 1024
# Sync bytes occur by chance in RTCM. They count as a lost frame only before a class in use.
_IS_CLASS = np.isin(np.arange(256), (1, 2, 3, 4, 5, 6, 9, 0x0A, 0x0B, 0x0D, 0x10, 0x13, 0x21, 0x27))


class Frame(NamedTuple):
    class_id: int
    message_id: int
    payload: bytes

    @property
    def kind(self) -> tuple[int, int]:
        """To compare with ``RAWX``, ``SFRBX`` or ``NAV_PVT``."""
        return self.class_id, self.message_id


def frame(class_id: int, message_id: int, payload: bytes) -> bytes:
    """The bytes of one message."""
    body = struct.pack("<BBH", class_id, message_id, len(payload)) + payload
    return SYNC + body + bytes((sum(body) & 0xFF, sum(accumulate(body)) & 0xFF))


class Framer:
    """Finds the valid frames in a stream, however it is cut into chunks.

    Every pair of sync bytes starts a candidate, and of valid candidates that overlap, the one that
    ends first wins. So a false sync or a damaged length neither swallows nor delays the frames
    that follow: each is returned by the call that brings its last byte.
    """

    def __init__(self, tally: Tally | None = None) -> None:
        self._tally = Tally() if tally is None else tally
        self._buffer = bytearray()
        self._scan_at = 0  # the buffer's length at which a waiting candidate may be complete

    def feed(self, data: bytes) -> list[Frame]:
        last_seen = max(len(self._buffer) - 1, 0)
        self._buffer += data
        if len(self._buffer) < self._scan_at and self._buffer.find(SYNC, last_seen) < 0:
            return []
        return self._scan(final=False)

    def finish(self) -> None:
        """Count what is left at the end of a stream. The framer can then take another."""
        self._scan(final=True)

    def _scan(self, final: bool) -> list[Frame]:
        data = bytes(self._buffer)
        # The padding gives a header that is still incomplete the least length it can have.
        octets = np.frombuffer(data + bytes(_HEADER_BYTES), np.uint8)
        starts = np.flatnonzero(octets == SYNC[0])
        starts = starts[octets[starts + 1] == SYNC[1]]
        ends = (
            starts + _EMPTY_FRAME_BYTES + octets[starts + 4] + octets[starts + 5] * np.array([256])
        )
        complete = ends <= len(data)
        valid = np.flatnonzero(complete)
        valid = valid[_checksums_hold(octets, starts[valid], ends[valid])]
        spans = _first_to_end(starts[valid].tolist(), ends[valid].tolist())

        done = spans[-1][1] if spans else 0
        waiting = ~complete & (starts >= done)
        if final:
            used = len(data)
        elif waiting.any():
            used = int(starts[waiting][0])
        else:
            used = max(done, len(data) - data.endswith(SYNC[:1]))
        del self._buffer[:used]
        self._scan_at = int(ends[waiting & (starts >= used)].min(initial=used + _IDLE_BYTES)) - used

        if other_bytes := used - sum(end - start for start, end in spans):
            self._tally.skip(OTHER_BYTES, other_bytes)
            lost = (starts < used) & _IS_CLASS[octets[starts + 2]] & ~_within(spans, starts)
            for phrase, which in ((DAMAGED, lost & ~waiting), (CUT_OFF, lost & waiting)):
                if which.any():
                    self._tally.lose(phrase, int(which.sum()))
        return [Frame(data[at + 2], data[at + 3], data[at + 6 : end - 2]) for at, end in spans]


def _checksums_hold(octets: Ints, starts: Ints, ends: Ints) -> Bools:
    """Running sums, which wrap like the checksum, make the cost independent of the lengths."""
    sums = np.cumsum(octets, dtype=np.uint8)
    sums_of_sums = np.cumsum(sums, dtype=np.uint8)
    before, last = starts + 1, ends - 3
    check_a = sums[last] - sums[before]
    check_b = (sums_of_sums[last] - sums_of_sums[before] - (last - before) * sums[before]) & 0xFF
    holds: Bools = (check_a == octets[ends - 2]) & (check_b == octets[ends - 1])
    return holds


def _first_to_end(starts: list[int], ends: list[int]) -> list[tuple[int, int]]:
    spans, done = [], 0
    for end, start in sorted(zip(ends, starts)):
        if start >= done:
            spans.append((start, end))
            done = end
    return spans


def _within(spans: list[tuple[int, int]], positions: Ints) -> Bools:
    edges = np.array(spans, dtype=int).ravel()
    inside: Bools = np.searchsorted(edges, positions, side="right") % 2 == 1
    return inside
