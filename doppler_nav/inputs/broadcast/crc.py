"""CRC-24Q, which guards RTCM 3 frames and the newer navigation messages (IS-GPS-200, 30.3.5.1)."""

from functools import cache

import numpy as np

_GENERATOR = 0x1864CFB
_WIDTH = 24
_MAX_BITS = 8 * 1029  # the longest RTCM frame


def crc24q(bits: int) -> int:
    """The check of a run of bits. It is 0 for a run that ends in its own check."""
    crc = 0
    for covered in _masks():
        crc = crc << 1 | (bits & covered).bit_count() & 1
    return crc


@cache
def _masks() -> list[int]:
    """The check is linear, so each of its bits is the parity of some of the message's.

    In Python that is many times faster than a table by bytes.
    """
    checks, check = [], 1 << _WIDTH - 1
    for _ in range(_MAX_BITS):  # of a message with one bit set, from the last to the first
        check = check << 1 ^ _GENERATOR * (check >> _WIDTH - 1)
        checks.append(check)
    table = np.array(checks) >> np.arange(_WIDTH)[::-1, None] & 1
    return [
        int.from_bytes(row.tobytes(), "little")
        for row in np.packbits(table, axis=1, bitorder="little")
    ]
