"""Keeps the Reports up to date from a u-blox's messages, and its RTK fix for the next epoch."""

from __future__ import annotations

from doppler_nav.gnss.records import Anchor
from doppler_nav.inputs.reports import ReceiverFix, Reports, Rtk
from doppler_nav.inputs.ubx import conditions
from doppler_nav.inputs.ubx.framing import Frame
from doppler_nav.inputs.ubx.nav_pvt import NAV_HPPOSLLH, NAV_PVT, decode_nav_pvt, refined

# The text of an NMEA TXT sentence or of UBX-INF-ERROR, whichever the port is set to send.
_BUFFER_FULL = b"txbuf alloc"


class Reporter:
    def __init__(self, reports: Reports) -> None:
        self._reports = reports
        self._hpposllh = b""  # the latest, which may come before its NAV-PVT
        self._rtk_fix: ReceiverFix | None = None  # the newest that no epoch has taken
        self._tail = b""

    def add_bytes(self, data: bytes) -> None:
        text = self._tail + data
        self._reports.num_buffer_full += text.count(_BUFFER_FULL)
        self._tail = text[1 - len(_BUFFER_FULL) :]

    def add_frame(self, frame: Frame) -> bool:
        """False for a message that tells us nothing."""
        reports, kind = self._reports, frame.kind
        if kind == NAV_PVT:
            fix = decode_nav_pvt(frame.payload)
            fix = fix and refined(fix, self._hpposllh)
            reports.set_fix(fix)
            if fix and fix.has_fix and fix.rtk is Rtk.FIXED:
                self._rtk_fix = fix
        elif kind == NAV_HPPOSLLH:
            self._hpposllh = frame.payload
            reports.set_fix(reports.fix and refined(reports.fix, frame.payload))
            self._rtk_fix = self._rtk_fix and refined(self._rtk_fix, frame.payload)
        elif kind in conditions.DECODERS and (found := conditions.DECODERS[kind](frame.payload)):
            reports.add_condition(kind, found)
        else:
            return False
        return True

    def add_epoch(self) -> Anchor | None:
        """The newest RTK-fixed position since the previous epoch."""
        self._reports.add_epoch()
        fix, self._rtk_fix = self._rtk_fix, None
        return fix.anchor() if fix else None
