"""Real broadcast ephemerides, evaluated by us and by RTKLIB."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from support import rtklib
from support.sky import ephemeris_of
from support.ubx_logs import ephemerides_of

from doppler_nav import GlonassEphemeris, read
from doppler_nav.gnss.orbits import group_delay_s, satellite_states
from doppler_nav.gnss.signals import SPEED_OF_LIGHT_MPS, sat_name

NAVIGATION = (
    "formats/KMS300DNK_R_20221591000_01H_MN.rnx.gz",
    "drives/tst-2021-f9p/nav/hksc137c.nav",
)
ORBITS = ("G MEO", "R MEO", "E MEO", "C MEO", "C IGSO", "C GEO", "J IGSO")


def orbit_of(ephemeris):
    kind = "MEO"
    if getattr(ephemeris, "sqrt_a_sqrtm", 0) > 6000:
        kind = "IGSO" if ephemeris.i0_rad > 0.3 else "GEO"
    return f"{sat_name(ephemeris.sat)[0]} {kind}"


def clock_of(ephemeris, *names):
    """What tells Galileo's F/NAV record from its I/NAV one."""
    return [getattr(ephemeris, name, None) for name in names]


@pytest.fixture(scope="module")
def pairs(data, tmp_path_factory):
    """By orbit: our record and RTKLIB's, each from its own reader."""
    found = defaultdict(list)
    for name in NAVIGATION:
        _, nav = rtklib.load(data / name, tmp_path_factory.mktemp("nav"))
        theirs = [nav.eph[n] for n in range(nav.n)] + [nav.geph[n] for n in range(nav.ng)]
        by_key = {
            (rtklib.our_sat(one.sat), rtklib.our_time(one.toe), *clock_of(one, "f0", "f1")): one
            for one in theirs
        }
        for ours in ephemerides_of(read(data / name)):
            if match := by_key.get((ours.sat, ours.toe, *clock_of(ours, "af0_s", "af1_sps"))):
                found[orbit_of(ours)].append((ours, match, nav))  # nav owns the record's memory
    return found


@pytest.mark.parametrize("orbit", ORBITS)
def test_position_within_a_centimetre_and_velocity_within_a_millimetre_a_second(pairs, orbit):
    assert pairs[orbit]
    for ours, theirs, _ in pairs[orbit]:
        span_s = 900 if isinstance(ours, GlonassEphemeris) else 7200
        since_toe_s = np.array([-1, -0.3, 0, 0.51, 1]) * span_s
        states = satellite_states([ours] * len(since_toe_s), since_toe_s)
        before, now, after = (
            np.array([rtklib.position_and_clock(theirs, at_s + step_s) for at_s in since_toe_s])
            for step_s in (-0.5, 0.0, 0.5)
        )
        rates = after - before
        assert np.linalg.norm(states.pos_ecef_m - now[:, :3], axis=1).max() < 0.01
        assert np.linalg.norm(states.vel_ecef_mps - rates[:, :3], axis=1).max() < 0.001
        assert SPEED_OF_LIGHT_MPS * np.abs(states.clock_bias_s - now[:, 3]).max() < 0.01
        assert SPEED_OF_LIGHT_MPS * np.abs(states.clock_drift_sps - rates[:, 3]).max() < 0.001


def test_mixed_constellations_keep_their_order():
    mixed = [ephemeris_of(letter) for letter in "RGCRE"]
    since_toe_s = np.array([10.0, 20.0, 30.0, 40.0, 50.0])
    together = satellite_states(mixed, since_toe_s).pos_ecef_m
    alone = [satellite_states([one], [t]).pos_ecef_m[0] for one, t in zip(mixed, since_toe_s)]
    assert together == pytest.approx(np.array(alone), abs=1e-3)


@pytest.mark.parametrize(
    ("letter", "band", "fnav", "expected_ns"),
    [
        ("G", 1, False, 2.0),
        ("G", 2, False, 2.0 * (77 / 60) ** 2),
        ("J", 1, False, 2.0),
        ("E", 1, False, 3.0),
        ("E", 7, False, 3.0 * (154 / 118) ** 2),
        ("E", 1, True, 2.0),
        ("E", 5, True, 2.0 * (154 / 115) ** 2),
        ("C", 2, False, 2.0),
        ("C", 7, False, 3.0),
        ("C", 6, False, 0.0),
    ],
)
def test_group_delays_are_those_of_the_icds(letter, band, fnav, expected_ns):
    ephemeris = replace(ephemeris_of(letter), tgd1_s=2e-9, tgd2_s=3e-9, fnav=fnav)
    assert group_delay_s(ephemeris, band) * 1e9 == pytest.approx(expected_ns)
