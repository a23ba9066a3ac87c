"""UBX-RXM-RAWX: the measurements of one epoch."""

from __future__ import annotations

import struct

import numpy as np

from doppler_nav.files.tally import Tally
from doppler_nav.gnss.arrays import Bools, Floats, Ints
from doppler_nav.gnss.records import Epoch
from doppler_nav.gnss.signals import NUM_BANDS, NUM_SATS
from doppler_nav.gnss.time import WEEK_S, GpsTime
from doppler_nav.inputs import counts
from doppler_nav.inputs.ubx.identifiers import BAND, SAT

RAWX = (0x02, 0x15)
MALFORMED = "malformed RAWX messages"

#: rcvTow, week, leapS, numMeas, recStat, version
HEADER = struct.Struct("<dHbBBB2x")
LEAP_KNOWN, CLOCK_RESET = 1, 2
MEASUREMENT = np.dtype(
    [
        ("pseudorange_m", "<f8"),
        ("phase_cycles", "<f8"),
        ("doppler_hz", "<f4"),
        ("gnss_id", "u1"),
        ("sv_id", "u1"),
        ("sig_id", "u1"),
        ("freq_id", "u1"),
        ("lock_ms", "<u2"),
        ("cn0_dbhz", "u1"),
        ("pseudorange_stdev", "u1"),
        ("phase_stdev", "u1"),
        ("doppler_stdev", "u1"),
        ("tracking", "u1"),
        ("reserved", "u1"),
    ]
)
PSEUDORANGE_VALID, PHASE_VALID, HALF_CYCLE_RESOLVED, HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
MAX_LOCK_MS = 64500
_PHASE_STDEV_INVALID = 15

# Far beyond anything real, even with a second of clock bias; they keep overflow out of the filter.
_MAX_PSEUDORANGE_M = 1e9
_MAX_PHASE_CYCLES = 1e11
_MAX_DOPPLER_HZ = 1e5
# Lock time advances in steps of up to 20 ms, and the epoch itself may move by a few.
_LOCK_SLACK_MS = 30
# The time of week may stray this far beyond its week while the receiver adjusts its clock.
_TOW_SLACK_S = 1.0


class RawxDecoder:
    """Turns payloads into epochs. It remembers each signal's tracking state, to flag slips."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._seen_s = np.full(NUM_SATS * NUM_BANDS, -np.inf)
        self._lock_ms = np.zeros(NUM_SATS * NUM_BANDS)
        self._phase_state = np.zeros(NUM_SATS * NUM_BANDS, np.uint8)

    def decode(self, payload: bytes) -> Epoch | None:
        if not _is_well_formed(payload):
            self._tally.lose(MALFORMED)
            return None
        tow_s, week, leap_s, _, status, version = HEADER.unpack_from(payload)
        rows = np.frombuffer(payload, MEASUREMENT, offset=HEADER.size)
        # Version 0 has no sigId, and only the first band.
        sig_id = rows["sig_id"] if version else np.zeros(len(rows), np.uint8)
        sat = SAT[rows["gnss_id"], rows["sv_id"]].astype(int)
        band = BAND[rows["gnss_id"], sig_id].astype(int)
        chosen = self._one_per_band(sat, band, sig_id, rows["tracking"])
        if len(chosen) < len(rows):
            rows, sat, band, sig_id = rows.take(chosen), sat[chosen], band[chosen], sig_id[chosen]

        time = GpsTime(week, tow_s)
        if week and not 0 <= tow_s < WEEK_S:
            time = GpsTime(week, 0.0).plus(round(tow_s, 9))
        tracking = rows["tracking"]
        has_phase = (tracking & PHASE_VALID > 0) & (
            rows["phase_stdev"] & 15 != _PHASE_STDEV_INVALID
        )
        # The phase can jump when the code that is tracked or the half-cycle bits change.
        phase_state = sig_id << 4 | tracking & (HALF_CYCLE_RESOLVED | HALF_CYCLE_SUBTRACTED)
        lock_lost = self._lock_lost(time, sat * NUM_BANDS + band, rows["lock_ms"], phase_state)
        with np.errstate(invalid="ignore"):
            pseudorange_m = rows["pseudorange_m"]
            has_range = (tracking & PSEUDORANGE_VALID > 0) & (pseudorange_m > 0)
            return Epoch(
                time=time,
                sat=sat,
                band=band,
                pseudorange_m=_or_nan(pseudorange_m, _MAX_PSEUDORANGE_M, has_range),
                phase_cycles=_or_nan(rows["phase_cycles"], _MAX_PHASE_CYCLES, has_phase),
                doppler_hz=_or_nan(rows["doppler_hz"].astype(float), _MAX_DOPPLER_HZ),
                cn0_dbhz=np.where(rows["cn0_dbhz"], rows["cn0_dbhz"].astype(float), np.nan),
                lock_lost=lock_lost,  # a CLOCK_RESET moves all carriers alike, and breaks none
                half_cycle=tracking & HALF_CYCLE_RESOLVED == 0,
                leap_s=leap_s if status & LEAP_KNOWN else None,
            )

    def _one_per_band(self, sat: Ints, band: Ints, sig_id: Ints, tracking: Ints) -> Ints:
        """Rows to keep. Of two codes in a band: the valid one, or else the lower sigId."""
        supported = np.flatnonzero(sat * band)
        if len(supported) < len(sat):
            self._tally.skip(counts.UNSUPPORTED_SIGNALS, len(sat) - len(supported))
        signal = sat * NUM_BANDS + band
        if len(set(signal[supported].tolist())) == len(supported):
            return supported
        ranked = supported[
            np.lexsort((sig_id[supported], ~tracking[supported] & PSEUDORANGE_VALID))
        ]
        best = ranked[np.unique(signal[ranked], return_index=True)[1]]
        self._tally.skip(counts.SECOND_CODES, len(supported) - len(best))
        return np.sort(best)

    def _lock_lost(self, time: GpsTime, signal: Ints, lock_ms: Ints, phase_state: Ints) -> Bools:
        """Lock was held only if the lock time has grown by the time that has passed."""
        now_s = time.week * WEEK_S + time.tow_s
        elapsed_ms = np.abs(now_s - self._seen_s[signal]) * 1e3
        expected_ms = np.maximum(
            np.minimum(self._lock_ms[signal] + elapsed_ms, MAX_LOCK_MS), elapsed_ms
        )
        lost: Bools = (lock_ms < expected_ms - _LOCK_SLACK_MS) | (lock_ms == 0)
        lost |= phase_state != self._phase_state[signal]
        self._seen_s[signal] = now_s
        self._lock_ms[signal] = lock_ms
        self._phase_state[signal] = phase_state
        return lost


def _is_well_formed(payload: bytes) -> bool:
    if len(payload) < HEADER.size:
        return False
    tow_s, _, _, count, _, _ = HEADER.unpack_from(payload)
    fits = len(payload) == HEADER.size + count * MEASUREMENT.itemsize
    return fits and bool(-_TOW_SLACK_S <= tow_s < WEEK_S + _TOW_SLACK_S)


def _or_nan(values: Floats, limit: float, valid: Bools | bool = True) -> Floats:
    """Receivers and drivers write an exact zero for a missing value."""
    return np.where(valid & (values != 0) & (np.abs(values) < limit), values, np.nan)
