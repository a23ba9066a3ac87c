"""Measurements that do not arrive, or not whole."""

from __future__ import annotations

from collections.abc import Sequence

from doppler_nav.files.tally import Tally
from doppler_nav.health.finding import Finding, Level, listing

_ENABLE_RAWX = "enable UBX-RXM-RAWX on the receiver (CFG_MSGOUT_UBX_RXM_RAWX_USB = 1, or _UART1)"

NO_RAWX = Finding(Level.ERROR, "no raw measurements (RAWX)", _ENABLE_RAWX)


def no_publisher(topics: Sequence[str]) -> Finding:
    return Finding(
        Level.ERROR,
        f"no publisher on {', '.join(topics)}",
        "start the driver or remap the topics. ublox_gps cannot publish RAWX from a ZED-F9P: use "
        "ublox_dgnss 0.7.3 or later, or set source to serial://PORT to read the receiver directly",
    )


def silent_topic(topic: str) -> Finding:
    return Finding(
        Level.ERROR,
        f"{topic} has a publisher but is silent",
        f"{_ENABLE_RAWX}. ublox_gps for ROS 2 advertises raw_data_stream but never fills it: "
        "set source to serial://PORT to read the receiver directly",
    )


def stale_input(age_s: float) -> Finding:
    return Finding(
        Level.STALE,
        f"stale input: no measurements for {age_s:.0f} s",
        "check the receiver's cable and power, and that its driver still runs",
    )


def losses(tally: Tally) -> Finding | None:
    """Everything that was lost to damage, in one finding."""
    if not tally.losses():
        return None
    return Finding(
        Level.WARN,
        f"data was lost ({listing(tally.losses())})",
        "if it is much, check the cable and raise the baud rate, or copy the file again",
    )
