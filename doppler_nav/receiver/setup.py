"""Switching on a ZED-F9P's raw output (u-blox F9 HPG 1.32 interface description, CFG-VALSET)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto

from doppler_nav.inputs.ubx import RAWX, Frame

_ACK, _NAK = (0x05, 0x01), (0x05, 0x00)
_VALSET = b"\x06\x8a"
_RAM_LAYER = 1
_ANSWER_S = 1.5  # the receiver answers within a second
_TRIES = 3
_RENEW_S = 5.0  # without RAWX, beyond two epochs: the receiver has restarted and lost its RAM
_BITS_PER_BYTE = 10  # 8N1
_RAWX_BYTES, _SIGNAL_BYTES = 24, 32
_SFRBX_BYTES_PER_SIGNAL_S = 16  # 12 to 25 in the logs of dual-band receivers
MOST_SIGNALS = 71  #: seen in one epoch of a ZED-F9P


class SetupState(Enum):
    WAITING = auto()
    ACKNOWLEDGED = auto()
    REFUSED = auto()
    UNANSWERED = auto()


def needed_baud(rate_hz: float, num_signals: int) -> float:
    """For RAWX and SFRBX alone."""
    rawx_bytes_ps = rate_hz * (_RAWX_BYTES + _SIGNAL_BYTES * num_signals)
    return _BITS_PER_BYTE * (rawx_bytes_ps + _SFRBX_BYTES_PER_SIGNAL_S * num_signals)


class ReceiverSetup:
    """Says what to send to the receiver, given what came from it. Reads no clock or port.

    ``ports()`` are the receiver's, as its configuration keys name them: USB, UART1 or UART2. They
    are asked for at each connection, since a device's name says nothing before it is plugged in.
    """

    def __init__(self, ports: Callable[[], Sequence[str]], rate_hz: float) -> None:
        self._ports = ports
        self._rate_hz = rate_hz
        self.restart()

    def restart(self) -> None:
        """For a new connection."""
        self._request = _request(self._ports(), self._rate_hz)
        self.state = SetupState.WAITING
        self._tries = 0
        self._sent_s = self._rawx_s = -math.inf

    def reply(self, frames: Iterable[Frame], now_s: float) -> bytes:
        """The bytes to send now; mostly none."""
        for frame in frames:
            if frame.kind == RAWX:
                self._rawx_s = now_s
            elif frame.kind in (_ACK, _NAK) and frame.payload == _VALSET:
                self.state = SetupState.ACKNOWLEDGED if frame.kind == _ACK else SetupState.REFUSED
        if self.state is SetupState.WAITING:
            if now_s - self._sent_s < _ANSWER_S:
                return b""
            if self._tries == _TRIES:
                self.state = SetupState.UNANSWERED
                return b""
            self._tries += 1
        elif now_s - max(self._sent_s, self._rawx_s) < _RENEW_S + 2.0 / self._rate_hz:
            return b""
        self._sent_s = now_s
        return self._request


def _request(ports: Sequence[str], rate_hz: float) -> bytes:
    from pyubx2 import UBXMessage

    items = [("CFG_RATE_MEAS", round(1000 / rate_hz)), ("CFG_RATE_NAV", 1)]
    for port in ports:
        items += [(f"CFG_MSGOUT_UBX_RXM_{name}_{port}", 1) for name in ("RAWX", "SFRBX")]
        items.append((f"CFG_{port}OUTPROT_UBX", 1))
    return bytes(UBXMessage.config_set(_RAM_LAYER, 0, items).serialize())
