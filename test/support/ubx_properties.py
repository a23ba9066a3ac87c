"""What must hold for any input at all. The property tests and the fuzzers share these."""

import math
import struct
from dataclasses import astuple

import numpy as np
from support.ubx_logs import comparable, decode, messages_of, sfrbx_of, simulated_log

from doppler_nav import Epoch, Ionosphere
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.signals import CARRIER_HZ, SATS_PER_SYSTEM
from doppler_nav.gnss.time import WEEK_S
from doppler_nav.inputs.ubx import (
    NAV_PVT,
    RAWX,
    SFRBX,
    Framer,
    UbxDecoder,
    conditions,
    decode_nav_pvt,
    frame,
    rawx,
)
from doppler_nav.inputs.ubx.nav_pvt import NAV_HPPOSLLH

_KINDS = (RAWX, SFRBX, NAV_PVT, NAV_HPPOSLLH, *conditions.DECODERS)
_SFRBX_SLOT = 48  # the longest payload of a message that is decoded


def check_record(record):
    if isinstance(record, Epoch):
        signals = list(zip(record.sat.tolist(), record.band.tolist()))
        assert len(set(signals)) == len(signals)
        assert (CARRIER_HZ[record.sat // SATS_PER_SYSTEM, record.band] > 0).all()
        assert (record.sat % SATS_PER_SYSTEM > 0).all()
        values = [record.pseudorange_m, record.phase_cycles, record.doppler_hz, record.cn0_dbhz]
        assert not np.isinf(values).any() and np.all(values)
        assert not (record.pseudorange_m < 0).any()
        assert record.time.week == 0 or 0 <= record.time.tow_s < WEEK_S
        if record.rtk_fix:
            assert np.isfinite(record.rtk_fix.pos_ecef_m).all()
    elif isinstance(record, Ionosphere):
        assert np.isfinite(record.alpha + record.beta).all()
    else:
        assert 0 <= record.toe.tow_s < WEEK_S
        numbers = np.hstack([np.ravel(value) for value in astuple(record)])
        assert np.isnan(numbers).sum() == math.isnan(getattr(record, "accuracy_m", 0.0))
        assert not (record.healthy and np.isnan(numbers).any())


def check_stream(data):
    """Any bytes give sound records, and the same records and counts however they are cut."""
    whole_tally, cut_tally = Tally(), Tally()
    whole = decode(data, whole_tally)
    assert comparable(decode(data, cut_tally, 1 + sum(data[:4]) % 97)) == comparable(whole)
    assert cut_tally == whole_tally
    for record in whole:
        check_record(record)
    for found in Framer().feed(data):
        assert frame(*found) in data
        if found.kind == NAV_PVT and (fix := decode_nav_pvt(found.payload)):
            assert 0 <= fix.time.tow_s < WEEK_S


def with_valid_checksums(data):
    """Read bytes as (kind, length, payload) triples, so that mutations get past the checksum."""
    frames, at = [], 0
    while at + 3 <= len(data):
        kind, length = struct.unpack_from("<BH", data, at)
        frames.append(frame(*_KINDS[kind % len(_KINDS)], data[at + 3 : at + 3 + length]))
        at += 3 + length
    return b"".join(frames)


def without_checksums(log):
    """The reverse of ``with_valid_checksums``."""
    return b"".join(
        struct.pack("<BH", _KINDS.index(found.kind), len(found.payload)) + found.payload
        for found in Framer().feed(log)
    )


def check_navigation(data):
    """The bytes are a RAWX header and then SFRBX payloads in slots of one size.

    Each payload goes in twice, which gets any words past the parity check.
    """
    decoder = UbxDecoder()
    records = decoder.feed_rawx(data[: rawx.HEADER.size])
    for at in range(rawx.HEADER.size, len(data) - 7, _SFRBX_SLOT):
        payload = data[at : at + 8 + 4 * data[at + 4]]
        records += decoder.feed_sfrbx(payload) + decoder.feed_sfrbx(payload)
        assert decoder.feed_sfrbx(payload) == []
    for record in records + decoder.feed_rawx(rawx.HEADER.pack(0.0, 2369, 18, 0, 1, 1)):
        check_record(record)


def navigation_samples():
    """Inputs for ``check_navigation``: one satellite's messages each."""
    by_satellite = {}
    for message in sfrbx_of(messages_of(simulated_log(seconds=4, rate_hz=1))):
        slot = message.payload().ljust(_SFRBX_SLOT, b"\0")
        by_satellite.setdefault(message[:2], []).append(slot)
    header = rawx.HEADER.pack(100620.0, 2369, 18, 0, 1, 1)
    return [header + b"".join(slots) for slots in by_satellite.values()]


def stream_samples():
    """Short logs of each constellation, after a NAV-PVT message and a report."""
    fix = frame(*NAV_PVT, struct.pack("<IH6B", 1000, 2025, 6, 1, 0, 0, 0, 7).ljust(92, b"\3"))
    sizes = {NAV_HPPOSLLH: 36, conditions.NAV_STATUS: 16, conditions.MON_HW: 60}
    reports = [frame(*kind, bytes(size)) for kind, size in sizes.items()]
    reports += [frame(*conditions.MON_RF, b"\0\1" + bytes(26))]
    reports += [frame(*conditions.SEC_SIG, b"\2\0\0\1" + bytes(4))]
    logs = (simulated_log(seconds=2, rate_hz=1, systems=s, max_signals=2) for s in "GRECJ")
    return [fix + report + log for report, log in zip(reports, logs)]
