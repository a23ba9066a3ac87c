from dataclasses import replace

import numpy as np
import pytest
from support.sky import ephemeris_of, store_of

from doppler_nav.gnss import arcs
from doppler_nav.gnss.orbits import satellite_states
from doppler_nav.gnss.signals import NUM_BANDS, SPEED_OF_LIGHT_MPS


def at(orbits, sat, time_s):
    orbits.refresh(np.array([sat]), time_s)
    return orbits.evaluate(np.array([sat]), np.array([time_s]))[0]


@pytest.mark.parametrize("letter", "GRECJ")
def test_arcs_follow_the_broadcast_model(letter):
    ephemeris = ephemeris_of(letter)
    orbits = arcs.OrbitArcs(store_of([ephemeris]), ephemeris.toe)
    for clock_s in np.arange(0.0, 800.0, 37.0):
        values = at(orbits, ephemeris.sat, clock_s)
        bias_s = satellite_states([ephemeris], [clock_s]).clock_bias_s[0]
        exact = satellite_states([ephemeris], [clock_s - bias_s])
        assert values[arcs.POS] == pytest.approx(exact.pos_ecef_m[0], abs=3e-3)
        assert values[arcs.VEL] == pytest.approx(exact.vel_ecef_mps[0], abs=1e-3)
        assert values[arcs.CLOCK] == pytest.approx(SPEED_OF_LIGHT_MPS * bias_s, abs=1e-3)


@pytest.mark.parametrize(("step_m", "at_once_m"), [(2.0, 0.0), (50.0, 50.0)])
def test_a_new_ephemeris_fades_in_unless_it_is_far_off(step_m, at_once_m):
    old = ephemeris_of("G")
    store = store_of([old])
    orbits, unchanged = arcs.OrbitArcs(store, old.toe), arcs.OrbitArcs(store_of([old]), old.toe)
    at(orbits, old.sat, 0.0)
    store.add(replace(old, af0_s=old.af0_s + step_m / SPEED_OF_LIGHT_MPS), None)
    orbits.expire(old.sat)
    moved_m = [
        (at(orbits, old.sat, time_s) - at(unchanged, old.sat, time_s))[arcs.CLOCK]
        for time_s in (10.0, 10.0 + arcs.ARC_S)
    ]
    assert moved_m == pytest.approx([at_once_m, step_m], abs=1e-3)


def test_a_satellite_is_forgotten_when_its_ephemeris_runs_out():
    ephemeris = ephemeris_of("G")
    orbits = arcs.OrbitArcs(store_of([ephemeris]), ephemeris.toe)
    assert np.isfinite(at(orbits, ephemeris.sat, 7000.0)).all()
    assert np.isnan(at(orbits, ephemeris.sat, 7600.0)).all()
    assert not orbits.known_sats


def test_a_glonass_wavelength_is_that_of_its_channel():
    ephemeris = replace(ephemeris_of("R"), channel=-7)
    orbits = arcs.OrbitArcs(store_of([ephemeris]), ephemeris.toe)
    at(orbits, ephemeris.sat, 0.0)
    wavelengths_m = orbits.signal_facts[ephemeris.sat * NUM_BANDS + np.r_[1, 2], arcs.WAVELENGTH_M]
    assert SPEED_OF_LIGHT_MPS / wavelengths_m == pytest.approx([1598.0625e6, 1242.9375e6], abs=1)
