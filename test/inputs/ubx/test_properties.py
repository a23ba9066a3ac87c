"""Seeded random damage to sound input. test/fuzz/fuzz_ubx.py checks the same at length."""

import random

import pytest
from support import ubx_properties as properties

pytestmark = pytest.mark.filterwarnings("error")


def mutants(samples, count, edits, resize):
    draw = random.Random(0)
    for _ in range(count):
        data = bytearray(draw.choice(samples))
        for _ in range(draw.randint(1, edits)):
            at = draw.randrange(len(data))
            if resize and draw.random() < 0.5:
                data[at : at + draw.randrange(9)] = draw.choice([b"", b"\xb5\x62", b"\xb5\x62\x02"])
            else:
                data[at] = draw.choice([0, 0x7F, 0xFF, data[at] ^ 1 << draw.randrange(8)])
        yield bytes(data)


def test_a_damaged_stream_gives_the_same_records_in_any_chunks():
    for data in mutants(properties.stream_samples(), 100, edits=8, resize=True):
        properties.check_stream(data)


def test_damage_behind_valid_checksums_gives_sound_records():
    samples = [properties.without_checksums(log) for log in properties.stream_samples()]
    for data in mutants(samples, 100, edits=30, resize=False):
        properties.check_stream(properties.with_valid_checksums(data))


def test_damaged_navigation_words_give_sound_records():
    for data in mutants(properties.navigation_samples(), 500, edits=6, resize=False):
        properties.check_navigation(data)
