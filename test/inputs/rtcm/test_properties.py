"""Seeded random damage to sound input. test/fuzz/fuzz_rtcm.py checks the same at length."""

import pytest
from support import rtcm_properties as properties
from support.mutation import mutants

pytestmark = pytest.mark.filterwarnings("error")


def test_a_damaged_stream_gives_the_same_records_in_any_chunks():
    for data in mutants(properties.samples(), 100, 8, [b"", b"\xd3", b"\xd3\x00", b"\xd3\x03"]):
        properties.check_stream(data)


def test_damage_behind_valid_checks_gives_sound_records():
    samples = [properties.without_checks(stream) for stream in properties.samples()]
    for data in mutants(samples, 200, 10):
        properties.check_stream(properties.with_valid_checks(data))
