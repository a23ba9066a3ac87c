"""Records from the messages of gnss_comm, which HKUST's u-blox driver and GVINS's bags use."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from doppler_nav.files.limits import MAX_SATS_PER_EPOCH
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.records import AnyEphemeris, Epoch, Record
from doppler_nav.gnss.signals import (
    BEIDOU,
    CARRIER_HZ,
    GALILEO,
    GLONASS,
    GPS,
    SATS_PER_SYSTEM,
    sat_number,
)
from doppler_nav.gnss.time import GPS_MINUS_BEIDOU_S, WEEK_S, GpsTime
from doppler_nav.inputs.driver_messages import definitions
from doppler_nav.inputs.rinex import ephemerides
from doppler_nav.inputs.rinex.codes import HALF_CYCLE_BIT, LOCK_LOST_BIT

MEASUREMENTS_TYPE = "gnss_comm/msg/GnssMeasMsg"
_KEPLER_TYPE = "gnss_comm/msg/GnssEphemMsg"
_GLONASS_TYPE = "gnss_comm/msg/GnssGloEphemMsg"
_IONOSPHERE_TYPE = "gnss_comm/msg/StampedFloat64Array"
NAVIGATION_TYPES = (_KEPLER_TYPE, _GLONASS_TYPE, _IONOSPHERE_TYPE)

DEFINITIONS = definitions({
    MEASUREMENTS_TYPE: "GnssObsMsg[] meas",
    "gnss_comm/msg/GnssTimeMsg": "uint32 week, float64 tow",
    "gnss_comm/msg/GnssObsMsg": "GnssTimeMsg time, uint32 sat, float64[] freqs cn0, "
    "uint8[] lli code, float64[] psr psr_std cp cp_std dopp dopp_std, uint8[] status",
    _KEPLER_TYPE: "uint32 sat, GnssTimeMsg ttr toe toc, float64 toe_tow, "
    "uint32 week iode iodc health code, float64 ura a e i0 omg omg0 m0 delta_n omg_dot i_dot "
    "cuc cus crc crs cic cis af0 af1 af2 tgd0 tgd1 a_dot n_dot",
    _GLONASS_TYPE: "uint32 sat, GnssTimeMsg ttr toe, int32 freqo, uint32 iode health age, "
    "float64 ura pos_x pos_y pos_z vel_x vel_y vel_z acc_x acc_y acc_z tau_n gamma delta_tau_n",
    _IONOSPHERE_TYPE: "std_msgs/Header header, float64[] data",
})  # fmt: skip

# Satellites are numbered from 1, through the constellations in this order.
_SATS = dict(
    enumerate(
        (
            sat_number(system, prn)
            for system, count in ((GPS, 32), (GLONASS, 27), (GALILEO, 38), (BEIDOU, 63))
            for prn in range(1, count + 1)
        ),
        start=1,
    )
)
#: The driver labels Galileo E5b with the frequency of GPS L2, which is 20.5 MHz higher.
_BAND_REACH_HZ = 21e6
_GLONASS_UNHEALTHY_BIT = 4  # GLONASS ICD 5.1, 4.4: only the top bit of Bn counts
_MAX_VALUE = 1e10  # the most that RINEX can hold; it keeps overflow out of the filter
_MAX_WEEK = 2**16  # as in RAWX


def decode(type_name: str, message: Any, tally: Tally) -> list[Record]:
    """The record of a message, if it has one."""
    record: Record | None
    try:
        if type_name == MEASUREMENTS_TYPE:
            record = _epoch(message.meas, tally) if len(message.meas) else None
        elif type_name == _IONOSPHERE_TYPE:
            record = ephemerides.ionosphere(BEIDOU, message.data.tolist())
        else:
            record = (_glonass if type_name == _GLONASS_TYPE else _kepler)(message)
    except (ValueError, KeyError):
        tally.lose("damaged gnss_comm messages")
        return []
    return [] if record is None else [record]


def _epoch(observations: list[Any], tally: Tally) -> Epoch:
    if len(observations) > MAX_SATS_PER_EPOCH:
        raise ValueError("too many satellites")
    signals: dict[tuple[int, int], tuple[float, ...]] = {}
    for o in observations:
        sat = _SATS.get(o.sat)
        for frequency_hz, *values in zip(o.freqs.tolist(), o.psr, o.cp, o.dopp, o.cn0, o.lli):
            if sat is None or not (band := _band(sat, frequency_hz)):
                tally.skip("measurements of other signals")
            else:
                signals.setdefault((sat, band), (sat, band, *values))
    table = np.array(list(signals.values()), float).reshape(-1, 7).T.copy()
    sats, bands, lli = table[[0, 1, 6]].astype(int)
    measured = table[2:6]
    measured[(measured == 0.0) | (np.abs(measured) > _MAX_VALUE)] = np.nan
    pseudorange_m, phase_cycles, doppler_hz, cn0_dbhz = measured
    return Epoch(
        _time(observations[0].time), sats, bands, pseudorange_m, phase_cycles, doppler_hz, cn0_dbhz,
        lock_lost=lli & LOCK_LOST_BIT > 0, half_cycle=lli & HALF_CYCLE_BIT > 0,
    )  # fmt: skip


def _band(sat: int, frequency_hz: float) -> int:
    """0 if the constellation has none near this frequency."""
    apart_hz = np.abs(CARRIER_HZ[sat // SATS_PER_SYSTEM] - frequency_hz)
    return int(apart_hz.argmin()) if apart_hz.min() < _BAND_REACH_HZ else 0


def _time(message: Any) -> GpsTime:
    if not (message.week < _MAX_WEEK and 0 <= message.tow <= WEEK_S):
        raise ValueError("not a time")
    return GpsTime(message.week, 0.0).plus(message.tow)


def _kepler(m: Any) -> AnyEphemeris:
    """Through the form of RINEX, which has BeiDou on its own time scale."""
    sat = _SATS[m.sat]
    if sat // SATS_PER_SYSTEM == GLONASS:
        raise ValueError("GLONASS has no Keplerian orbit")
    to_own_scale_s = -GPS_MINUS_BEIDOU_S if sat // SATS_PER_SYSTEM == BEIDOU else 0
    toe, toc = _time(m.toe).plus(to_own_scale_s), _time(m.toc).plus(to_own_scale_s)
    values = (
        m.af0, m.af1, m.af2,
        m.iode, m.crs, m.delta_n, m.m0,
        m.cuc, m.e, m.cus, math.sqrt(m.a),
        toe.tow_s, m.cic, m.omg0, m.cis,
        m.i0, m.crc, m.omg, m.omg_dot,
        m.i_dot, m.code, m.week, 0.0,
        m.ura, m.health, m.tgd0, m.tgd1,
    )  # fmt: skip
    return ephemerides.ephemeris(sat, toc, values)


def _glonass(m: Any) -> AnyEphemeris:
    """Through the form of RINEX, which has UTC and kilometres."""
    sat, toe = _SATS[m.sat], _time(m.toe)
    if sat // SATS_PER_SYSTEM != GLONASS:
        raise ValueError("only GLONASS has a state vector")
    values = (
        -m.tau_n, m.gamma, 0.0,
        m.pos_x / 1e3, m.vel_x / 1e3, m.acc_x / 1e3, m.health & _GLONASS_UNHEALTHY_BIT,
        m.pos_y / 1e3, m.vel_y / 1e3, m.acc_y / 1e3, m.freqo,
        m.pos_z / 1e3, m.vel_z / 1e3, m.acc_z / 1e3,
    )  # fmt: skip
    return ephemerides.ephemeris(sat, toe.plus(-toe.leap_s()), values)
