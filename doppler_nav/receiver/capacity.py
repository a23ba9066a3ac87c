"""What a UART can carry. The sizes are those in the logs of dual-band receivers."""

from __future__ import annotations

MOST_SIGNALS = 77  #: seen in one epoch
USUAL_RATE_HZ = 5.0  #: where the line sets no limit
REPORT_INTERVAL_S = 2.0  #: of the receiver's reports on interference

_RATES_HZ = (USUAL_RATE_HZ, 4.0, 2.0, 1.0, 0.5)  # each a whole number of milliseconds
_BAUD_RATES = (38400, 57600, 115200, 230400, 460800, 921600)
_BITS_PER_BYTE = 10  # 8N1
_RAWX_BYTES, _SIGNAL_BYTES = 24, 32
_OWN_FIX_BYTES = 144  # NAV-PVT and NAV-HPPOSLLH
_NMEA_BYTES, _NMEA_SIGNAL_BYTES = 520, 25  # as shipped, in each epoch; GSV lists every signal
_SFRBX_BYTES_PER_SIGNAL_S = 18  # 10 to 18
_REPORT_BYTES = 124  # NAV-STATUS, MON-RF and SEC-SIG


def needed_baud(rate_hz: float, num_signals: int = MOST_SIGNALS, with_nmea: bool = False) -> float:
    """For all that the set-up switches on."""
    epoch_bytes = _RAWX_BYTES + _SIGNAL_BYTES * num_signals + _OWN_FIX_BYTES
    if with_nmea:
        epoch_bytes += _NMEA_BYTES + _NMEA_SIGNAL_BYTES * num_signals
    steady_bytes_ps = _SFRBX_BYTES_PER_SIGNAL_S * num_signals + _REPORT_BYTES / REPORT_INTERVAL_S
    return _BITS_PER_BYTE * (rate_hz * epoch_bytes + steady_bytes_ps)


def enough_baud(rate_hz: float, with_nmea: bool = False) -> int | None:
    """The least usual baud rate that carries a full sky. None if only USB does."""
    needed = needed_baud(rate_hz, MOST_SIGNALS, with_nmea)
    return next((baud for baud in _BAUD_RATES if baud >= needed), None)


def fitting_rate_hz(baud: int, signals_seen: int) -> float:
    """The highest that leaves room for a full sky, without NMEA.

    Less than 1 Hz serves a vehicle badly, so only signals that were really seen force that.
    """
    for rate_hz in _RATES_HZ:
        num_signals = max(signals_seen, MOST_SIGNALS) if rate_hz > 1.0 else signals_seen
        if needed_baud(rate_hz, num_signals) <= baud:
            return rate_hz
    return _RATES_HZ[-1]
