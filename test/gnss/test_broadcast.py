"""A satellite's kind and its signals' delays, from what it broadcasts and not from its number."""

from dataclasses import replace

import pytest
from support.sky import ephemeris_of

from doppler_nav import Ephemeris, read
from doppler_nav.gnss.broadcast import BEIDOU_2, family_of, group_delay, is_geostationary_beidou
from doppler_nav.gnss.orbits import satellite_states
from doppler_nav.gnss.signals import BEIDOU, SATS_PER_SYSTEM, sat_number


@pytest.fixture(scope="module")
def beidou_of_2024(data):
    """By PRN, when those up to 18 were all of the second generation."""
    records = (one for path in (data / "open-sky/tlse-2024/nav").iterdir() for one in read(path))
    found = (one for one in records if isinstance(one, Ephemeris))
    return {one.sat % SATS_PER_SYSTEM: one for one in found if one.sat // SATS_PER_SYSTEM == BEIDOU}


def test_real_generations_and_orbits_are_told_apart(beidou_of_2024):
    assert len(beidou_of_2024) > 40
    for prn, one in beidou_of_2024.items():
        assert (family_of(one) == BEIDOU_2) == (prn <= 18)
        assert is_geostationary_beidou(one) == (prn <= 5 or prn >= 59)


@pytest.mark.parametrize(("old_prn", "new_prn"), [(38, 6), (60, 2), (23, 3), (59, 30)])
def test_a_renumbered_satellite_keeps_its_generation_and_its_orbit(
    beidou_of_2024, old_prn, new_prn
):
    old = beidou_of_2024[old_prn]
    new = replace(old, sat=sat_number(BEIDOU, new_prn))
    assert family_of(new) == BEIDOU
    before_m, after_m = satellite_states([old, new], [600.0, 600.0]).pos_ecef_m
    assert after_m.tolist() == before_m.tolist()


@pytest.mark.parametrize(("letter", "band"), [("G", 5), ("C", 1), ("C", 5), ("C", 7), ("E", 6)])
def test_a_delay_that_is_not_broadcast_is_doubted_until_it_is(letter, band):
    ephemeris = replace(ephemeris_of(letter), tgd1_s=2e-9, tgd2_s=2e-9)
    assert group_delay(ephemeris, band).doubt_s > 1e-9
    assert group_delay(replace(ephemeris, band_delays_s=((band, 7e-9),)), band) == (7e-9, 0.0)
