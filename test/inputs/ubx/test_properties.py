"""Seeded random damage to sound input. test/fuzz/fuzz_ubx.py checks the same at length."""

import pytest
from support import ubx_properties as properties
from support.mutation import mutants

pytestmark = pytest.mark.filterwarnings("error")


def test_a_damaged_stream_gives_the_same_records_in_any_chunks():
    for data in mutants(properties.stream_samples(), 100, 8, [b"", b"\xb5\x62", b"\xb5\x62\x02"]):
        properties.check_stream(data)


def test_damage_behind_valid_checksums_gives_sound_records():
    samples = [properties.without_checksums(log) for log in properties.stream_samples()]
    for data in mutants(samples, 100, edits=30):
        properties.check_stream(properties.with_valid_checksums(data))


def test_damaged_navigation_words_give_sound_records():
    for data in mutants(properties.navigation_samples(), 500, edits=6):
        properties.check_navigation(data)
