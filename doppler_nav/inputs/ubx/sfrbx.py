"""UBX-RXM-SFRBX: one subframe, page or string of a satellite's navigation message."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

SFRBX = (0x02, 0x13)

_HEADER_BYTES = 8
_VERSION = 2


class Sfrbx(NamedTuple):
    gnss_id: int
    sv_id: int
    sig_id: int
    freq_id: int
    words: Sequence[int]

    @classmethod
    def from_payload(cls, payload: bytes) -> Sfrbx | None:
        """None if the length does not fit the number of words."""
        if len(payload) < _HEADER_BYTES or len(payload) != _HEADER_BYTES + 4 * payload[4]:
            return None
        words = struct.unpack_from(f"<{payload[4]}I", payload, _HEADER_BYTES)
        return cls(payload[0], payload[1], payload[2], payload[3], words)

    def payload(self) -> bytes:
        count = len(self.words)
        return struct.pack(f"<5BxBx{count}I", *self[:4], count, _VERSION, *self.words)
