"""Real RTCM 3 streams, and made ones: the simulator's records, encoded as a receiver would."""

import math
from dataclasses import asdict
from functools import cache

import numpy as np
from support.ubx_logs import decode as decode_ubx
from support.ubx_logs import ephemerides_of, epochs_of, simulated_log

from doppler_nav import GlonassEphemeris
from doppler_nav.gnss.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SPEED_OF_LIGHT_MPS,
    carrier_hz,
)
from doppler_nav.inputs.broadcast.glonass import PERIOD_S, PERIOD_START
from doppler_nav.inputs.rtcm import Framer, RtcmDecoder, ephemerides, frame

STREAMS = ("hiroshima-msm7", "ntrip-msm7", "swift-rover-msm7")
_MSM = {GPS: 1070, GLONASS: 1080, GALILEO: 1090, QZSS: 1110, BEIDOU: 1120}
_EPHEMERIS = {GPS: 1019, GLONASS: 1020, GALILEO: 1046, QZSS: 1044, BEIDOU: 1042}
_SIGNAL_IDS = {GPS: {1: 2, 2: 16}, GLONASS: {1: 2, 2: 8}, GALILEO: {1: 2, 7: 15}}
_SIGNAL_IDS |= {QZSS: {1: 2, 2: 16}, BEIDOU: {2: 2, 7: 14}}
_MS_M = SPEED_OF_LIGHT_MPS / 1e3
_LEAP_S, _MOSCOW_S = 18, 10800


def real_stream(data, name):
    return (data / "rtcm" / f"{name}.rtcm3").read_bytes()


def frames_of(stream):
    return [frame(found.payload) for found in Framer().feed(stream)]


def number_of(whole_frame):
    return int.from_bytes(whole_frame[3:5], "big") >> 4


def with_field(whole_frame, at, width, value):
    """``at`` counts bits from the start of the payload."""
    payload = whole_frame[3:-3]
    shift = 8 * len(payload) - at - width
    bits = int.from_bytes(payload, "big") & ~((1 << width) - 1 << shift) | value << shift
    return frame(bits.to_bytes(len(payload), "big"))


def decode(stream, tally=None, chunk_bytes=None, navigation=()):
    decoder, size = RtcmDecoder(tally), chunk_bytes or max(len(stream), 1)
    decoder.know(navigation)
    chunks = (stream[at : at + size] for at in range(0, len(stream), size))
    return [record for chunk in chunks for record in decoder.feed(chunk)] + decoder.finish()


def _pack(fields):
    text = "".join(f"{value & (1 << width) - 1:0{width}b}" for width, value in fields)
    text += "0" * (-len(text) % 8)
    return frame(int(text, 2).to_bytes(len(text) // 8, "big"))


def ephemeris_frame(record, **changes):
    """With the decoder's own layouts, which the real streams prove. ``changes`` are fields."""
    system, prn = divmod(record.sat, 64)
    values = {"prn": prn, "health": 0}
    if isinstance(record, GlonassEphemeris):
        moscow_s = round(record.toe.since(PERIOD_START)) - _LEAP_S + _MOSCOW_S
        period, of_period_s = divmod(moscow_s, PERIOD_S)
        day, tb_s = divmod(of_period_s, 86400)
        values |= {"channel": record.channel + 7, "tb_s": tb_s, "hour": tb_s // 3600}
        values |= {"day": day + 1, "period": period + 1, "has_string5": 1}
        values |= {"tau_s": -record.clock_bias_s, "gamma": record.clock_drift_sps}
        state = (record.pos_ecef_m, record.vel_ecef_mps, record.acc_ecef_mps2)
        for axis, *motion in zip("xyz", *state):
            values.update(zip((f"{axis}_m", f"v{axis}_mps", f"a{axis}_mps2"), motion))
    else:
        toe, toc = (time.plus(-14 * (system == BEIDOU)) for time in (record.toe, record.toc))
        week = toe.week - {GALILEO: 1024, BEIDOU: 1356}.get(system, 0)
        values |= asdict(record) | {"toe_s": toe.tow_s, "toc_s": toc.tow_s, "week": week}
        values["sisa_index"] = 107
    number = changes.pop("number", _EPHEMERIS[system])
    layout = ephemerides.MESSAGES[number][1]
    return _pack([(layout.width, number << layout.width - 12 | layout.encode(values | changes))])


def msm_frames(epoch, channels, kind=7, lock=None, station=1):
    """One for each constellation. ``lock`` is every signal's indicator; by default the longest."""
    systems = sorted(set((epoch.sat // 64).tolist()))
    lock = (704 if kind >= 6 else 15) if lock is None else lock
    return [
        _pack(
            _header(epoch, s, kind, station, s != systems[-1])
            + _body(epoch, s, kind, channels, lock)
        )
        for s in systems
    ]


def _header(epoch, system, kind, station, has_more):
    ahead_s = {BEIDOU: -14, GLONASS: _MOSCOW_S - _LEAP_S}.get(system, 0)
    time = round((epoch.time.tow_s + ahead_s) * 1000) % 604_800_000
    if system == GLONASS:
        time = time // 86_400_000 << 27 | time % 86_400_000
    return [(12, _MSM[system] + kind), (12, station), (30, time), (1, has_more), (18, 0)]


def _body(epoch, system, kind, channels, lock):
    rows = np.flatnonzero(epoch.sat // 64 == system).tolist()
    cells = {(int(epoch.sat[n]), _SIGNAL_IDS[system][epoch.band[n]]): n for n in rows}
    sats, ids = (sorted({key[part] for key in cells}) for part in (0, 1))
    fields = [(1, system * 64 + prn in sats) for prn in range(1, 65)]
    fields += [(1, signal_id in ids) for signal_id in range(1, 33)]
    fields += [(1, (sat, signal_id) in cells) for sat in sats for signal_id in ids]

    keys = sorted(cells)
    rows = [cells[key] for key in keys]
    hz = [carrier_hz(system, epoch.band[n], channels.get(epoch.sat[n], 0)) for n in rows]
    code_ms, phase_ms = epoch.pseudorange_m[rows] / _MS_M, epoch.phase_cycles[rows] / hz * 1e3
    rate_mps = -epoch.doppler_hz[rows] / hz * SPEED_OF_LIGHT_MPS
    owners = [sat for sat, _ in keys]
    rough = {sat: round(code_ms[owners.index(sat)] * 1024) for sat in sats}
    rough_mps = {sat: round(rate_mps[owners.index(sat)]) for sat in sats}
    rough_ms = np.array([rough[sat] / 1024 for sat in owners])

    has_rates, is_fine = kind in (5, 7), kind >= 6
    fields += [(8, rough[sat] >> 10) for sat in sats]
    fields += [(4, channels.get(sat, 0) + 7) for sat in sats] * has_rates
    fields += [(10, rough[sat]) for sat in sats]
    fields += [(14, rough_mps[sat]) for sat in sats] * has_rates
    fields += _fine(code_ms - rough_ms, *((20, 2**-29) if is_fine else (15, 2**-24)))
    fields += _fine(phase_ms - rough_ms, *((24, 2**-31) if is_fine else (22, 2**-29)))
    fields += [(10 if is_fine else 4, lock)] * len(rows)
    fields += [(1, bool(epoch.half_cycle[n])) for n in rows]
    fields += _fine(epoch.cn0_dbhz[rows], *((10, 2**-4) if is_fine else (6, 1)), is_signed=False)
    return fields + _fine(rate_mps - [rough_mps[sat] for sat in owners], 15, 1e-4) * has_rates


def _fine(values, width, scale, is_signed=True):
    top = 1 << width - is_signed
    return [(width, round(v / scale) if abs(v / scale) < top - 1 else top) for v in values.tolist()]


class Made:
    """A simulated receiver's ephemerides and epochs, and their frames."""

    def __init__(self, **scenario):
        records = decode_ubx(simulated_log(**{"seconds": 6, "rate_hz": 1} | scenario))
        self.ephemerides = list({one.sat: one for one in ephemerides_of(records)}.values())
        self.channels = {
            one.sat: one.channel for one in self.ephemerides if one.sat // 64 == GLONASS
        }
        self.epochs = [epoch for epoch in epochs_of(records) if len(epoch.sat)]
        for epoch in self.epochs:  # MSM has whole milliseconds, and a phase near its range
            epoch.time = epoch.time._replace(tow_s=round(epoch.time.tow_s, 3))
            hz = [
                carrier_hz(s // 64, b, self.channels.get(s, 0))
                for s, b in zip(epoch.sat, epoch.band)
            ]
            epoch.phase_cycles = (epoch.pseudorange_m + math.pi) * hz / SPEED_OF_LIGHT_MPS

    def of(self, system):
        return [one for one in self.ephemerides if one.sat // 64 == system]

    def navigation(self, *systems):
        chosen = [one for one in self.ephemerides if not systems or one.sat // 64 in systems]
        return b"".join(map(ephemeris_frame, chosen))

    def measurements(self, part=slice(None), **options):
        epochs = self.epochs[part]
        return b"".join(f for epoch in epochs for f in msm_frames(epoch, self.channels, **options))


made = cache(Made)
