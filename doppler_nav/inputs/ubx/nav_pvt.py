"""UBX-NAV-PVT: the receiver's own fix, for comparison only."""

from __future__ import annotations

import struct
from typing import NamedTuple

from doppler_nav.gnss.time import WEEK_S, GpsTime

NAV_PVT = (0x01, 0x07)

# Up to sAcc. u-blox 7 sends 84 bytes and later receivers 92; both begin like this.
_LAYOUT = struct.Struct("<IHBBBBBB8xBBxBiii4xII3i8xI")
_DATE_AND_TIME_VALID = 0b11
_FIX_OK = 1
_FIX_TYPES_3D = (3, 4)  # GNSS alone, and with dead reckoning
_TIME_ONLY = 5  # a base station at its surveyed position


class NavPvt(NamedTuple):
    time: GpsTime
    has_fix: bool  #: a valid position in three dimensions
    rtk: int  #: 0 none, 1 float, 2 fixed
    num_sats: int
    lat_deg: float
    lon_deg: float
    height_m: float  #: above the ellipsoid
    vel_enu_mps: tuple[float, float, float]
    horizontal_accuracy_m: float
    vertical_accuracy_m: float
    speed_accuracy_mps: float


def decode_nav_pvt(payload: bytes) -> NavPvt | None:
    """None for a payload that is malformed or has no valid time."""
    if len(payload) < _LAYOUT.size:
        return None
    fields = _LAYOUT.unpack_from(payload)
    tow_ms, utc, valid = fields[0], fields[1:7], fields[7]
    fix_type, flags, num_sats, lon, lat, height_mm, horizontal_mm, vertical_mm = fields[8:16]
    north_mmps, east_mmps, down_mmps, speed_mmps = fields[16:]
    if valid & _DATE_AND_TIME_VALID != _DATE_AND_TIME_VALID or tow_ms >= WEEK_S * 1000:
        return None
    try:
        # The date gives only the week: iTOW is on the GPS scale already, to the millisecond.
        time = GpsTime.from_calendar(*utc).nearest(tow_ms / 1e3)
    except ValueError:
        return None
    return NavPvt(
        time=time,
        has_fix=bool(flags & _FIX_OK) and fix_type in (*_FIX_TYPES_3D, _TIME_ONLY),
        rtk=flags >> 6,
        num_sats=num_sats,
        lat_deg=lat / 1e7,
        lon_deg=lon / 1e7,
        height_m=height_mm / 1e3,
        vel_enu_mps=(east_mmps / 1e3, north_mmps / 1e3, -down_mmps / 1e3),
        horizontal_accuracy_m=horizontal_mm / 1e3,
        vertical_accuracy_m=vertical_mm / 1e3,
        speed_accuracy_mps=speed_mmps / 1e3,
    )
