import numpy as np
import pytest
from pyubx2 import POLL, UBXMessage

from doppler_nav.files.tally import Tally
from doppler_nav.inputs.ubx import Frame, Framer, frame
from doppler_nav.inputs.ubx.framing import CUT_OFF, DAMAGED, OTHER_BYTES

FIRST, SECOND = Frame(2, 0x15, bytes(range(200))), Frame(1, 7, b"\xb5\x62\x01\x07\xff\xff" * 3)
NMEA = b"$GNGGA,120000.00,3733.99,N,12658.68,E,1,12,0.6,41.5,M,18.5,M,,*7C\r\n"


def framed(data, chunk_bytes=1):
    tally = Tally()
    framer = Framer(tally)
    chunks = (data[at : at + chunk_bytes] for at in range(0, len(data), chunk_bytes))
    frames = [found for chunk in chunks for found in framer.feed(chunk)]
    framer.finish()
    return frames, tally


def test_a_frame_is_built_as_pyubx2_builds_it():
    assert frame(0x0A, 0x04, b"") == UBXMessage("MON", "MON-VER", POLL).serialize()


@pytest.mark.parametrize("chunk_bytes", [1, 2, 7, 1000])
def test_frames_are_found_between_nmea(chunk_bytes):
    stream = NMEA + frame(*FIRST) + NMEA + b"\xb5" + frame(*SECOND) + frame(5, 1, b"")
    frames, tally = framed(stream, chunk_bytes)
    assert frames == [FIRST, SECOND, (5, 1, b"")]
    assert (tally.losses(), tally.skipped()) == ({}, {OTHER_BYTES: 2 * len(NMEA) + 1})


@pytest.mark.parametrize("length", [b"\x10\x00", b"\x00\x01", b"\xff\xff"])
def test_a_false_sync_neither_swallows_nor_delays_the_next_frame(length):
    tally = Tally()
    framer = Framer(tally)
    assert framer.feed(b"\xb5\x62\x02\x15" + length + frame(*FIRST)[:-1]) == []
    assert framer.feed(frame(*FIRST)[-1:]) == [FIRST]
    assert tally.losses() == {DAMAGED: 1}


def test_any_flipped_bit_costs_its_own_frame_alone():
    victim = frame(2, 0x13, bytes(range(24)))
    for bit in range(8 * len(victim)):
        damaged = (int.from_bytes(victim, "big") ^ 1 << bit).to_bytes(len(victim), "big")
        frames, tally = framed(frame(*FIRST) + damaged + frame(*SECOND), chunk_bytes=50)
        assert frames == [FIRST, SECOND]
        assert tally.skipped() == {OTHER_BYTES: len(victim)}


def test_a_log_may_start_and_end_within_a_frame():
    frames, tally = framed(frame(*FIRST)[50:] + frame(*SECOND) + frame(*FIRST)[:-3])
    assert frames == [SECOND]
    assert tally.losses() == {CUT_OFF: 1}


def test_the_longest_frame_is_read():
    longest = Frame(4, 4, np.random.default_rng(0).bytes(65535))
    assert framed(frame(*longest), 4096)[0] == [longest]


@pytest.mark.parametrize("junk", [NMEA, b"\xb5\x62\x02\x15\xff\xfe"])
def test_endless_junk_is_dropped_as_it_comes(junk):
    tally, chunk = Tally(), junk * (20_000 // len(junk))
    framer = Framer(tally)
    for _ in range(50):
        assert framer.feed(chunk) == []
    assert 50 * len(chunk) - tally.skipped()[OTHER_BYTES] < 66_000
    assert framer.feed(frame(*FIRST)) == [FIRST]
