"""The u-blox drivers' ROS messages, to and from the UBX payloads that they were made of.

Going back to the payload leaves one decoder for every link. A message is any object with the
driver's field names, whether rclpy or rosbags made it; going forward gives nested dicts.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from doppler_nav.inputs.ubx.rawx import HEADER as RAWX_HEADER

BYTES_TYPE, BYTES_TOPIC = "std_msgs/msg/UInt8MultiArray", "raw_data_stream"


class Driver(NamedTuple):
    rawx_type: str
    rawx_topic: str
    sfrbx_type: str
    sfrbx_topic: str


UBLOX_DGNSS = Driver(
    "ublox_ubx_msgs/msg/UBXRxmRawx",
    "ubx_rxm_rawx",
    "ublox_ubx_msgs/msg/UBXRxmSfrbx",
    "ubx_rxm_sfrbx",
)
UBLOX = Driver("ublox_msgs/msg/RxmRAWX", "rxmraw", "ublox_msgs/msg/RxmSFRBX", "rxmsfrb")
DRIVERS = {"ublox_dgnss": UBLOX_DGNSS, "ublox": UBLOX}


def definitions(field_lists: dict[str, str]) -> dict[str, str]:
    """The text of each type's .msg file, from lists such as ``"uint8 x y, float64 z"``."""
    return {
        type_name: "".join(
            f"{kind} {name}\n" for kind, *names in map(str.split, text.split(",")) for name in names
        )
        for type_name, text in field_lists.items()
    }


DEFINITIONS = definitions({
    UBLOX_DGNSS.rawx_type: "std_msgs/Header header, float64 rcv_tow, uint16 week, int8 leap_s, "
    "uint8 num_meas, RecStat rec_stat, uint8 version, RawxData[] rawx_data",
    "ublox_ubx_msgs/msg/RecStat": "bool leap_sec clk_reset",
    "ublox_ubx_msgs/msg/RawxData": "float64 pr_mes cp_mes, float32 do_mes, "
    "uint8 gnss_id sv_id sig_id freq_id, uint16 locktime, uint8 c_no pr_stdev cp_stdev do_stdev, "
    "TrkStat trk_stat",
    "ublox_ubx_msgs/msg/TrkStat": "bool pr_valid cp_valid half_cyc sub_half_cyc",
    UBLOX_DGNSS.sfrbx_type: "std_msgs/Header header, "
    "uint8 gnss_id sv_id sig_id freq_id num_words chn version, uint32[] dwrd",
    UBLOX.rawx_type: "float64 rcv_tow, uint16 week, int8 leap_s, uint8 num_meas rec_stat version, "
    "uint8[2] reserved1, RxmRAWXMeas[] meas",
    "ublox_msgs/msg/RxmRAWXMeas": "float64 pr_mes cp_mes, float32 do_mes, "
    "uint8 gnss_id sv_id reserved0 freq_id, uint16 locktime, int8 cno, "
    "uint8 pr_stdev cp_stdev do_stdev trk_stat reserved1",
    UBLOX.sfrbx_type: "uint8 gnss_id sv_id reserved0 freq_id num_words chn version reserved1, "
    "uint32[] dwrd",
})  # fmt: skip

# u-blox F9 HPG 1.32 interface description, UBX-RXM-RAWX and UBX-RXM-SFRBX.
_MEASUREMENT = struct.Struct("<ddfBBBBHBBBBBx")
_SFRBX_HEADER = struct.Struct("<7Bx")
_MAX_COUNT = 255  # of measurements or words: one byte holds it
_REC_STAT = ("leap_sec", "clk_reset")
_TRK_STAT = ("pr_valid", "cp_valid", "half_cyc", "sub_half_cyc")


def rawx_payload(message: Any) -> bytes:
    """The list of measurements is trusted over ``num_meas``."""
    if hasattr(message, "rawx_data"):
        status = message.rec_stat.leap_sec | message.rec_stat.clk_reset << 1
        measurements = [
            _pack_measurement(m, m.sig_id, m.c_no, _tracking_bits(m.trk_stat))
            for m in message.rawx_data[:_MAX_COUNT]
        ]
    else:
        status = message.rec_stat
        measurements = [
            _pack_measurement(m, m.reserved0, m.cno & 0xFF, m.trk_stat)
            for m in message.meas[:_MAX_COUNT]
        ]
    head = (message.rcv_tow, message.week, message.leap_s, len(measurements), status)
    return RAWX_HEADER.pack(*head, message.version) + b"".join(measurements)


def sfrbx_payload(message: Any) -> bytes:
    words = message.dwrd[:_MAX_COUNT]
    sig_id = message.sig_id if hasattr(message, "sig_id") else message.reserved0
    head = (message.gnss_id, message.sv_id, sig_id, message.freq_id, len(words), message.chn)
    return _SFRBX_HEADER.pack(*head, message.version) + struct.pack(f"<{len(words)}I", *words)


def rawx_fields(driver: Driver, payload: bytes) -> dict[str, Any]:
    """Every field of the driver's message but its header. Raises ValueError for a bad length."""
    head, body = _split(payload, RAWX_HEADER, count_at=3, item_bytes=_MEASUREMENT.size)
    fields = dict(zip(("rcv_tow", "week", "leap_s", "num_meas", "rec_stat", "version"), head))
    measurements = [_measurement_fields(driver, m) for m in _MEASUREMENT.iter_unpack(body)]
    if driver is UBLOX:
        return {**fields, "reserved1": [0, 0], "meas": measurements}
    return {**fields, "rec_stat": _flags(_REC_STAT, fields["rec_stat"]), "rawx_data": measurements}


def sfrbx_fields(driver: Driver, payload: bytes) -> dict[str, Any]:
    """Every field of the driver's message but its header. Raises ValueError for a bad length."""
    head, body = _split(payload, _SFRBX_HEADER, count_at=4, item_bytes=4)
    signal = "reserved0" if driver is UBLOX else "sig_id"
    fields = dict(zip(("gnss_id", "sv_id", signal, "freq_id", "num_words", "chn", "version"), head))
    fields["dwrd"] = list(struct.unpack(f"<{len(body) // 4}I", body))
    return {**fields, "reserved1": 0} if driver is UBLOX else fields


def _pack_measurement(m: Any, sig_id: int, cn0: int, tracking: int) -> bytes:
    return _MEASUREMENT.pack(
        m.pr_mes, m.cp_mes, m.do_mes, m.gnss_id, m.sv_id, sig_id, m.freq_id,
        m.locktime, cn0, m.pr_stdev, m.cp_stdev, m.do_stdev, tracking,
    )  # fmt: skip


def _tracking_bits(flags: Any) -> int:
    return int(flags.pr_valid | flags.cp_valid << 1 | flags.half_cyc << 2 | flags.sub_half_cyc << 3)


def _measurement_fields(driver: Driver, values: Sequence[Any]) -> dict[str, Any]:
    signal, cn0 = ("reserved0", "cno") if driver is UBLOX else ("sig_id", "c_no")
    names = (
        "pr_mes", "cp_mes", "do_mes", "gnss_id", "sv_id", signal, "freq_id",
        "locktime", cn0, "pr_stdev", "cp_stdev", "do_stdev", "trk_stat",
    )  # fmt: skip
    fields = dict(zip(names, values))
    if driver is UBLOX:
        return {**fields, "cno": (fields["cno"] + 128) % 256 - 128, "reserved1": 0}  # an int8
    return {**fields, "trk_stat": _flags(_TRK_STAT, fields["trk_stat"])}


def _flags(names: Sequence[str], bits: int) -> dict[str, bool]:
    return {name: bool(bits >> index & 1) for index, name in enumerate(names)}


def _split(
    payload: bytes, layout: struct.Struct, count_at: int, item_bytes: int
) -> tuple[tuple[Any, ...], bytes]:
    head = layout.unpack(payload[: layout.size].ljust(layout.size))
    if len(payload) != layout.size + head[count_at] * item_bytes:
        raise ValueError(f"a payload of {len(payload)} bytes does not match its count")
    return head, payload[layout.size :]
