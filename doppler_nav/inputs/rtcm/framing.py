"""RTCM 3 frames: ``D3``, six zeros, ten bits of length, the payload and a CRC-24Q."""

from __future__ import annotations

import re
from typing import NamedTuple

from doppler_nav.files.tally import Tally
from doppler_nav.inputs.broadcast.crc import crc24q

PREAMBLE = b"\xd3"
DAMAGED = "damaged RTCM frames"
CUT_OFF = "RTCM frames cut off at the end"
OTHER_BYTES = "bytes outside valid RTCM frames (NMEA, other protocols or damage)"

_HEADER_BYTES = _CRC_BYTES = 3
_START = re.compile(rb"\xd3(?=[\0-\3]|\Z)")


class Frame(NamedTuple):
    payload: bytes

    @property
    def number(self) -> int:
        """Such as 1077. 0 for the empty frames that keep a link alive."""
        return _number(self.payload)


def frame(payload: bytes) -> bytes:
    """The bytes of one message, which has at most 1023."""
    covered = PREAMBLE + len(payload).to_bytes(2, "big") + payload
    return covered + crc24q(int.from_bytes(covered, "big")).to_bytes(_CRC_BYTES, "big")


class Framer:
    """Finds the valid frames in a stream, however it is cut into chunks.

    Every preamble starts a candidate, and of valid candidates that overlap, the one that ends
    first wins. So a false preamble or a damaged length neither swallows nor delays the frames
    that follow: each is returned by the call that brings its last byte.
    """

    def __init__(self, tally: Tally | None = None) -> None:
        self._tally = Tally() if tally is None else tally
        self._rest = b""  # from the first candidate that is not complete yet
        self._follows_frame = False  # whether a valid frame ended where the rest begins
        self._numbers: set[int] = set()

    def feed(self, data: bytes) -> list[Frame]:
        checked = len(self._rest)  # candidates that end within it have failed
        data = self._rest + data
        spans = _candidates(data)
        frames, done = [], 0
        for end, start in sorted((end, start) for start, end in spans.items()):
            if start >= done and checked < end <= len(data) and _is_valid(data[start:end]):
                self._pass_over(data[done:start], DAMAGED)
                frames.append(Frame(data[start + _HEADER_BYTES : end - _CRC_BYTES]))
                self._numbers.add(frames[-1].number)
                self._follows_frame, done = True, end
        waiting = (start for start, end in spans.items() if start >= done and end > len(data))
        used = next(waiting, len(data))
        self._pass_over(data[done:used], DAMAGED, following=data[used:])
        self._rest = data[used:]
        return frames

    def finish(self) -> None:
        """Count what is left at the end of a stream. The framer can then take another."""
        self._pass_over(self._rest, CUT_OFF)
        self._rest, self._follows_frame = b"", False

    def _pass_over(self, data: bytes, loss: str, following: bytes = b"") -> None:
        """Preambles occur by chance in any binary data.

        One counts as a lost frame if it is where a frame was due, or has a number in use.
        """
        if not data:
            return
        self._tally.skip(OTHER_BYTES, len(data))
        whole = data + following
        lost = sum(
            (start == 0 and self._follows_frame) or _number(whole, start + 3) in self._numbers
            for start in _candidates(whole)
            if start < len(data)
        )
        self._tally.lose(loss, lost)
        self._follows_frame = False


def _candidates(data: bytes) -> dict[int, int]:
    """Each one's end by its start, in order. An incomplete header has the least length it can."""
    starts = (match.start() for match in _START.finditer(data))
    return {
        at: at + _HEADER_BYTES + int.from_bytes(data[at + 1 : at + 3], "big") + _CRC_BYTES
        for at in starts
    }


def _is_valid(candidate: bytes) -> bool:
    return not crc24q(int.from_bytes(candidate, "big"))


def _number(data: bytes, at: int = 0) -> int:
    return data[at] << 4 | data[at + 1] >> 4 if len(data) >= at + 2 else 0
