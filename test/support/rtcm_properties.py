"""What must hold for any RTCM at all. The property tests and the fuzzer share these."""

import struct

from support.rtcm_streams import decode, ephemeris_frame, frames_of, made
from support.ubx_logs import comparable
from support.ubx_properties import check_record

from doppler_nav.files.tally import Tally
from doppler_nav.inputs.rtcm import frame

_MAX_PAYLOAD = 1023


def check_stream(data):
    """Any bytes give sound records, and the same records and counts however they are cut."""
    whole_tally, cut_tally = Tally(), Tally()
    whole = decode(data, whole_tally)
    assert comparable(decode(data, cut_tally, 1 + sum(data[-4:]) % 97)) == comparable(whole)
    assert cut_tally == whole_tally
    for record in whole:
        check_record(record)
    assert all(found in data for found in frames_of(data))


def with_valid_checks(data):
    """Read bytes as lengths and payloads, so that mutations get past the CRC."""
    frames, at = [], 0
    while at + 2 <= len(data):
        length = struct.unpack_from("<H", data, at)[0] & _MAX_PAYLOAD
        frames.append(frame(data[at + 2 : at + 2 + length]))
        at += 2 + length
    return b"".join(frames)


def without_checks(stream):
    """The reverse of ``with_valid_checks``."""
    return b"".join(struct.pack("<H", len(one) - 6) + one[3:-3] for one in frames_of(stream))


def samples():
    """Short streams of each constellation and kind of MSM, with ephemerides between the epochs."""
    streams = []
    for kind, systems in zip((4, 5, 6, 7, 7), ("R", "E", "C", "J", "GR")):
        sky = made(systems=systems, seconds=3, max_signals=4)
        navigation = b"".join(map(ephemeris_frame, sky.ephemerides[:2]))
        start, rest = (sky.measurements(part, kind=kind) for part in (slice(1), slice(1, None)))
        streams.append(start + navigation + rest)
    return streams
