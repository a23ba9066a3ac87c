"""The simulated carrier and ionosphere, against RTKLIB and against the broadcast model."""

import math
import subprocess

import numpy as np
import pytest
from support.oracles import require_module, require_program
from support.ubx_logs import messages_of, rawx_of, simulated_log, simulated_steps

from doppler_nav.gnss.atmosphere import ionosphere_delay_m
from doppler_nav.gnss.geodesy import enu_from_ecef
from doppler_nav.gnss.orbits import satellite_states
from doppler_nav.gnss.signals import GPS, L1_HZ, SPEED_OF_LIGHT_MPS, sat_name
from doppler_nav.gnss.time import DAY_S, WEEK_S
from doppler_nav.simulation import IonosphereError, Scenario
from doppler_nav.simulation.drive import Drive
from doppler_nav.simulation.ionosphere import BROADCAST, PiercePoints
from doppler_nav.simulation.propagation import _wind_up_rad
from doppler_nav.simulation.rawx_message import cycles_per_m
from doppler_nav.simulation.sky import Sky
from doppler_nav.simulation.sun_and_moon import sun_and_moon_ecef_m, tide_ecef_m

HOURS = {"seconds": 4 * 3600, "rate_hz": 1 / 30, "systems": "G", "navigation_interval_s": 3600}
HOURS |= {"static": True}  # RTKLIB knows of no turn of the antenna
CALM = IonosphereError(0, 0, 0, 0, 0)


def true_orbits_as_sp3(scenario):
    sky, lines = Sky(scenario), []
    times = [scenario.start.plus(s) for s in range(-3600, int(scenario.seconds) + 3600, 300)]
    for time in times:
        true = [sky.issue(sat, time.week * WEEK_S + time.tow_s).true for sat in sky.sats]
        states = satellite_states(true, [time.since(one.toe) for one in true])
        lines.append(f"*  {time.utc(0):%Y %m %d %H %M %S}.00000000")
        for one, pos_m in zip(true, states.pos_ecef_m):
            values = (*pos_m / 1e3, 1e6 * (one.af0_s + one.af1_sps * time.since(one.toc)))
            lines.append(f"P{sat_name(one.sat)}" + "".join(f"{value:14.6f}" for value in values))
    names = "".join(map(sat_name, sky.sats))
    header = [f"#cP{lines[0][3:]} {len(times):7d}", "##", f"+   {len(sky.sats)}   {names[:51]}"]
    header += [f"+        {names[51:]}", *["+"] * 3, *["++"] * 5, "%c G  cc GPS", "%c"]
    return "\n".join([*header, *["%f"] * 2, *["%i"] * 2, *["/*"] * 4, *lines, "EOF\n"])


def test_with_the_true_orbits_rtklib_s_ppp_finds_the_place_to_centimetres(tmp_path):
    """It models the tide and the wind-up; the ephemerides change twice, and the clock resets."""
    (tmp_path / "log.ubx").write_bytes(simulated_log(**HOURS))
    (tmp_path / "true.sp3").write_text(true_orbits_as_sp3(Scenario(**HOURS)))
    (tmp_path / "ppp.conf").write_text(
        "pos1-posmode=ppp-static\npos1-sateph=precise\npos1-navsys=1\n"
        "pos1-ionoopt=dual-freq\npos1-tropopt=est-ztd\npos1-tidecorr=on\npos1-posopt3=on\n"
        "pos1-elmask=15\npos2-slipthres=0.5\npos2-armode=off\nout-solformat=xyz\nout-timeform=tow\n"
    )
    for program, arguments in (
        ("convbin", "-r ubx -v 3.04 -tr 2025/06/02 04:00:00 -o log.obs -n log.nav log.ubx"),
        ("rnx2rtkp", "-k ppp.conf -o ppp.pos log.obs log.nav true.sp3"),
    ):
        command = [require_program(program), *arguments.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    rows = np.loadtxt(tmp_path / "ppp.pos", comments="%")
    assert len(rows) == len(simulated_steps(**HOURS))
    assert np.linalg.norm(rows[-1, 2:5] - Drive(Scenario()).origin_ecef_m) < 0.03


def test_the_tide_is_rtklib_s_but_for_its_small_daily_terms():
    rtklib, start = require_module("pyrtklib5"), Scenario().start
    from support.rtklib import array, their_time

    drive, times_s = Drive(Scenario()), np.arange(0.0, 30 * DAY_S, 77777.0)
    ours_m = tide_ecef_m(drive.origin_ecef_m, *sun_and_moon_ecef_m(start, times_s))
    for seconds, tide_m in zip(times_s, ours_m):
        utc, theirs_m = rtklib.gpst2utc(their_time(start.plus(seconds))), array([0.0] * 3)
        place, no_ocean = array(drive.origin_ecef_m), array([0.0] * 66)
        rtklib.tidedisp(utc, place, 1, rtklib.erp_t(), no_ocean, theirs_m)
        error_m = drive.enu_from_ecef @ (tide_m - [theirs_m[axis] for axis in range(3)])
        assert (np.abs(error_m) < (0.003, 0.003, 0.02)).all()
    assert np.abs(ours_m).max() > 0.15


def difference_m(seconds=1, **change):
    """What a change to the scenario does to the measurements of the last epoch."""
    base = {"seconds": seconds, "rate_hz": 1, "systems": "GR", "ionosphere": CALM}
    old, new = (
        rawx_of(messages_of(simulated_log(**one)))[-1].rows for one in (base, base | change)
    )
    per_m = cycles_per_m(old)
    return (
        new["pseudorange_m"] - old["pseudorange_m"],
        (new["phase_cycles"] - old["phase_cycles"]) / per_m,
        (old["doppler_hz"] - new["doppler_hz"]) / per_m,
        per_m,
    )


def test_the_ionosphere_delays_the_code_and_advances_the_phase_by_the_inverse_square():
    rising = IonosphereError(0, 0, 0, drift_m_per_h=360, patches_m=0)  # 1 m after 10 s
    code_m, phase_m, rate_mps, per_m = difference_m(11, ionosphere=rising)
    assert phase_m == pytest.approx(-code_m, abs=1e-6)
    assert rate_mps == pytest.approx(-code_m / 10, abs=2e-3)
    on_l1_m = code_m * (per_m * SPEED_OF_LIGHT_MPS / L1_HZ) ** 2
    first_band, second_band = on_l1_m.reshape(2, -1)
    assert first_band == pytest.approx(second_band, abs=1e-6)
    assert 1.0 <= first_band.min() < 1.2 and 2.3 < first_band.max() < 3.1


def test_slopes_are_by_degree_of_arc_to_the_pierce_point():
    """At 30° the signal crosses a shell at 350 km 4.8° away, and is 1.75 times as long in it."""
    low, high = math.cos(math.radians(30)), 0.5
    sights = np.array([(low, 0, high), (0, low, high), (0, -low, high), (0, 0, 1)])
    points = PiercePoints(sights, np.eye(3))
    error = IonosphereError(1.0, north_m_per_deg=-0.1, east_m_per_deg=0.2)
    vertical_m = error.vertical_m(0.0, points.east_deg, points.north_deg)
    assert vertical_m == pytest.approx([1.965, 0.518, 1.482, 1.0], abs=0.005)
    assert points.slant_over_vertical == pytest.approx([1.751] * 3 + [1], abs=0.002)


@pytest.mark.parametrize("place_deg", [(37.6, 127.0), (-33.9, -70.7), (0.0, 0.0), (60.0, 10.0)])
def test_without_an_error_the_ionosphere_is_near_the_broadcast_model_but_smooth(place_deg):
    place, azimuth, elevation = np.radians(place_deg), np.radians([40.0]), np.radians([35.0])
    sight = np.c_[np.sin(azimuth), np.cos(azimuth), np.tan(elevation)] * np.cos(elevation)
    points = PiercePoints(sight, enu_from_ecef(*place))
    times_s = np.arange(0.0, DAY_S, 60.0)
    true_m = points.modelled_vertical_m(times_s) * points.slant_over_vertical
    model_m = [
        ionosphere_delay_m(BROADCAST[GPS], s, *place, azimuth, elevation)[0] for s in times_s
    ]
    assert true_m == pytest.approx(model_m, rel=0.1)
    assert np.abs(np.diff(true_m, 2)).max() < 1e-3


def test_a_turn_winds_the_phase_as_it_does_for_two_dipoles():
    """The vehicle circles clockwise from 28 s on, at 0.24 rad/s."""
    before, after = (difference_m(seconds, wind_up=False) for seconds in (31, 61))
    turned_cycles = -30 * 0.24 / math.tau
    assert (before[1] - after[1]) * after[3] == pytest.approx(-turned_cycles, abs=0.01)
    assert -after[2] * after[3] == pytest.approx(-turned_cycles / 30, abs=2e-3)
    assert not after[0].any()

    sight, sun_m = np.array([[(0.48, 0.6, 0.64)]]), np.array([(1e11, 2e10, 5e10)])
    pos_m, (cos, sin) = (0, 0, 6.4e6) + 2.1e7 * sight, (math.cos(0.3), math.sin(0.3))
    anticlockwise = np.array([(cos, sin, 0), (-sin, cos, 0), (0, 0, 1)])
    north, turned = (_wind_up_rad(pos_m, sight, sun_m, one) for one in (np.eye(3), anticlockwise))
    assert turned - north == pytest.approx(-0.3)


def test_the_turn_is_the_integral_of_the_yaw_rate_over_several_loops():
    drive, times_s = Drive(Scenario()), np.arange(0.0, 400.0, 0.25)
    yaw_rad = np.unwrap([truth.yaw_rad for truth in drive.truths(times_s)])
    assert drive.turned_rad(times_s) == pytest.approx(yaw_rad - yaw_rad[0], abs=1e-4)
