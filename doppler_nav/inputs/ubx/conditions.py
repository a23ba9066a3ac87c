"""The messages on jamming, spoofing and the antenna (F9 HPG 1.32 and 1.51 interface descriptions).

Each function gives None for a payload of a length or a version that it does not know.
"""

from __future__ import annotations

import struct
from collections.abc import Callable

from doppler_nav.inputs.reports import Antenna, Condition, Jamming, Spoofing

NAV_STATUS = (0x01, 0x03)
MON_HW = (0x0A, 0x09)
MON_RF = (0x0A, 0x38)
SEC_SIG = (0x27, 0x09)

#: flags2
STATUS = struct.Struct("<7xB8x")
#: aStatus, flags
HARDWARE = struct.Struct("<20xBxB37x")
#: Of one band in MON-RF: flags, antStatus
_RF_BLOCK = struct.Struct("<xBB21x")
_HEAD_BYTES = 4  # before the blocks of MON-RF, or the carriers of SEC-SIG
_SEC_SIG_V1_BYTES = 12
_ANTENNA = {2: Antenna.OK, 3: Antenna.SHORT, 4: Antenna.OPEN}


def _nav_status(payload: bytes) -> Condition | None:
    if len(payload) != STATUS.size:
        return None
    (flags,) = STATUS.unpack(payload)
    return Condition(spoofing=Spoofing(flags >> 3 & 0b11))


def _mon_hw(payload: bytes) -> Condition | None:
    """All that a u-blox 8 has; MON-RF replaced it."""
    if len(payload) != HARDWARE.size:
        return None
    antenna, flags = HARDWARE.unpack(payload)
    return Condition(Jamming(flags >> 2 & 0b11), antenna=_ANTENNA.get(antenna, Antenna.UNKNOWN))


def _mon_rf(payload: bytes) -> Condition | None:
    blocks = payload[_HEAD_BYTES:]
    if not blocks or payload[0] != 0 or len(blocks) != payload[1] * _RF_BLOCK.size:
        return None
    flags, antennas = zip(*_RF_BLOCK.iter_unpack(blocks))
    return Condition(
        Jamming(max(one & 0b11 for one in flags)),
        antenna=_ANTENNA.get(max(antennas), Antenna.UNKNOWN),
    )


def _sec_sig(payload: bytes) -> Condition | None:
    """Each state comes after a bit that says whether its detection is on."""
    carriers: tuple[int, ...] = ()
    if len(payload) == _SEC_SIG_V1_BYTES and payload[0] == 1:
        jamming, spoofing = payload[4], payload[8]
    elif len(payload) >= _HEAD_BYTES and payload[0] in (2, 3):
        if len(payload) != _HEAD_BYTES + 4 * payload[3]:
            return None
        jamming, spoofing = payload[1], payload[1] >> 3
        carriers = struct.unpack_from(f"<{payload[3]}I", payload, _HEAD_BYTES)
    else:
        return None
    return Condition(
        Jamming(jamming >> 1 & 0b11 if jamming & 1 else 0),
        Spoofing(spoofing >> 1 & 0b11 if spoofing & 1 else 0),
        jammed_hz=tuple((word & 0xFFFFFF) * 1e3 for word in carriers if word >> 24 & 1),
    )


DECODERS: dict[tuple[int, int], Callable[[bytes], Condition | None]] = {
    NAV_STATUS: _nav_status,
    MON_HW: _mon_hw,
    MON_RF: _mon_rf,
    SEC_SIG: _sec_sig,
}
