"""Measurements that do not arrive."""

from __future__ import annotations

from collections.abc import Sequence

from doppler_nav.health.finding import Finding, Level

_ENABLE_RAWX = "enable UBX-RXM-RAWX on the receiver (CFG_MSGOUT_UBX_RXM_RAWX_USB = 1, or _UART1)"
_READ_DIRECTLY = "set source to serial://PORT to read the receiver directly"
# By the package of the topic's type, which tells the driver.
_SILENT_REMEDIES = {
    "ublox_ubx_msgs": "check that ublox_dgnss has found the receiver, and give it the parameters "
    "CFG_MSGOUT_UBX_RXM_RAWX_USB: 1 and CFG_MSGOUT_UBX_RXM_SFRBX_USB: 1",
    "ublox_msgs": "set publish.rxm.raw and publish.rxm.sfrb in ublox_gps. It has them only for "
    f"timing receivers: with another, {_READ_DIRECTLY}",
    "std_msgs": "check that its publisher hears the receiver. If that is ublox_gps for ROS 2, it "
    f"never fills this topic: {_READ_DIRECTLY}",
}

NO_RAWX = Finding(Level.ERROR, "no raw measurements (RAWX)", _ENABLE_RAWX)
NO_MSM = Finding(
    Level.ERROR,
    "RTCM without the measurements that we read (MSM4 to MSM7)",
    "have the receiver send MSM7: the messages 1077, 1087, 1097, 1117 and 1127",
)


def no_publisher(topics: Sequence[str]) -> Finding:
    return Finding(
        Level.ERROR,
        f"no publisher on {', '.join(topics)}",
        "start the driver or remap the topics. ublox_gps cannot publish RAWX from a ZED-F9P: use "
        f"ublox_dgnss 0.7.3 or later, or {_READ_DIRECTLY}",
    )


def silent_topic(topic: str, type_name: str) -> Finding:
    remedy = _SILENT_REMEDIES[type_name.partition("/")[0]]
    return Finding(Level.ERROR, f"{topic} has a publisher but is silent", remedy)


def stale_input(age_s: float, remedy: str) -> Finding:
    return Finding(Level.STALE, f"stale input: no measurements for {age_s:.0f} s", remedy)
