"""The simulator's output, read by our decoder and solved by RTKLIB."""

import math
import subprocess
from itertools import islice

import numpy as np
import pytest
from support.oracles import require_program
from support.ubx_logs import (
    decode,
    ephemerides_of,
    epochs_of,
    messages_of,
    rawx_of,
    sfrbx_of,
    simulated_log,
    simulated_steps,
)

from doppler_nav import GpsTime, SettingsError
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.geodesy import enu_offsets_m
from doppler_nav.gnss.orbits import satellite_states
from doppler_nav.gnss.signals import SYSTEMS, sat_name
from doppler_nav.gnss.time import WEEK_S
from doppler_nav.simulation import Scenario, simulate
from doppler_nav.simulation.rawx_message import cycles_per_m
from doppler_nav.simulation.sky import Sky

DRIVE = {"seconds": 240, "rate_hz": 1}  # every ephemeris changes after 180 s
RTKLIB_SYSTEMS = {"G": 1, "R": 4, "E": 8, "J": 16, "C": 32}


@pytest.fixture(scope="module")
def rinex(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rinex")
    (folder / "log.ubx").write_bytes(simulated_log(**DRIVE))
    options = ["-r", "ubx", "-v", "3.04", "-od", "-oi", "-tr", "2025/06/02", "04:00:00"]
    command = [require_program("convbin"), *options, "-o", "log.obs", "-n", "log.nav", "log.ubx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize(
    ("systems", "limit_m"), [("GRECJ", 2), ("G", 3), ("E", 3), ("C", 3), ("GJ", 3), ("R", 10)]
)
def test_rtklib_solves_the_log_near_the_truth(rinex, systems, limit_m):
    (rinex / "rtklib.conf").write_text(
        "pos1-posmode=single\npos1-ionoopt=brdc\npos1-tropopt=saas\nstats-errphase=0.03\n"
        f"pos1-navsys={sum(map(RTKLIB_SYSTEMS.get, systems))}\n"
        "out-solformat=xyz\nout-timeform=tow\nout-outvel=on\n"
    )
    command = [require_program("rnx2rtkp"), "-k", "rtklib.conf", "log.obs", "log.nav"]
    text = subprocess.run(command, cwd=rinex, check=True, capture_output=True, text=True).stdout
    rows = np.loadtxt(text.splitlines(), comments="%")
    truths = [step.truth for step in simulated_steps(**DRIVE)]
    assert rows[:, 1] == pytest.approx([truth.time.tow_s for truth in truths], abs=5e-3)
    place = math.radians(truths[0].lat_deg), math.radians(truths[0].lon_deg)
    error_m = rows[:, 2:5] - [truth.pos_ecef_m for truth in truths]
    error_mps = enu_offsets_m(rows[:, 15:18], *place) - [truth.vel_enu_mps for truth in truths]
    assert math.sqrt(3 * np.mean(error_m**2)) < limit_m
    assert math.sqrt(3 * np.mean(error_mps**2)) < 0.06


@pytest.mark.parametrize("place", [{}, {"lat_deg": 90}, {"lat_deg": -33.9, "lon_deg": -70.7}])
def test_thirty_satellites_have_ephemerides_by_the_fourth_epoch(place):
    tally = Tally()
    records = decode(simulated_log(seconds=4, rate_hz=1, **place), tally)
    tracked = set(epochs_of(records)[-1].sat.tolist())
    assert len(tracked) >= 30
    assert {one.sat for one in ephemerides_of(records)} == tracked
    assert not tally.losses() and not tally.skipped()


def test_the_default_sky_has_every_kind_of_orbit():
    names = set(map(sat_name, epochs_of(decode(simulated_log(seconds=1, max_signals=255)))[0].sat))
    assert {name[0] for name in names} == set(SYSTEMS)
    assert names >= {"C01", "C59", "C06", "C11"}


def test_sixty_signals_at_20_hz():
    epochs = epochs_of(decode(simulated_log(seconds=2, rate_hz=20, max_signals=60)))
    assert [len(epoch.sat) for epoch in epochs] == [60] * 40
    assert np.diff([epoch.time.tow_s for epoch in epochs]) == pytest.approx(0.05)


def test_navigation_messages_keep_the_real_cadence():
    minute = b"".join(step.ubx for step in simulated_steps(**DRIVE)[10:70])
    counts = Tally(message[:3] for message in sfrbx_of(messages_of(minute)))
    # gnssId, svId and sigId: LNAV and D1 every 6 s, D2 every 0.6 s, I/NAV and strings every 2 s.
    expected = {(0, 1, 0): 10, (3, 11, 0): 10, (3, 1, 1): 100, (2, 13, 1): 30, (2, 13, 5): 30}
    expected |= {(6, 12, 0): 30, (6, 12, 2): 30}
    assert {signal: counts[signal] for signal in expected} == expected


def test_a_cold_start_has_no_week_at_first_and_waits_for_the_ephemerides():
    records = decode(simulated_log(seconds=45, rate_hz=1, cold_start=True))
    epochs = epochs_of(records)
    assert [(epoch.time.week, len(epoch.sat)) for epoch in epochs[:8]] == [(0, 0)] * 8
    assert len(ephemerides_of(records[: records.index(epochs[8])])) < len(epochs[8].sat) / 4
    assert {one.sat for one in ephemerides_of(records)} >= set(epochs[8].sat.tolist())


def test_the_seed_alone_decides_the_noise_and_a_longer_log_extends_a_shorter():
    short = b"".join(step.ubx for step in simulate(Scenario(seconds=2)))
    endless = b"".join(step.ubx for step in islice(simulate(Scenario(seconds=math.inf)), 20))
    assert endless.startswith(short)
    assert simulated_log(seconds=2, seed=1) != short


def test_doppler_is_the_rate_of_the_phase_across_blocks_ticks_and_issues():
    messages = rawx_of(messages_of(simulated_log(seconds=200, rate_hz=2, static=True)))
    ticks = 0
    for before, after in zip(messages, messages[1:]):
        if np.array_equal(before.rows["sv_id"], after.rows["sv_id"]):
            interval_s = after.time.since(before.time)
            ticks += abs(interval_s - 0.5) > 5e-4
            cycles = after.rows["phase_cycles"] - before.rows["phase_cycles"]
            cycles += interval_s * (after.rows["doppler_hz"] + before.rows["doppler_hz"]) / 2
            assert np.abs(cycles / cycles_per_m(after.rows)).max() < 0.1
    assert ticks == 1


def test_the_clock_is_reset_by_a_millisecond_each_hour():
    log = simulated_log(seconds=3700, rate_hz=1 / 30, systems="J", static=True)
    messages = rawx_of(messages_of(log))
    (index,) = (n for n, message in enumerate(messages) if message.status & 2)
    before, after = (message.rows[0] for message in messages[index - 1 : index + 1])
    travelled_m = -15 * (before["doppler_hz"] + after["doppler_hz"]) * 0.190294
    jump_m = after["pseudorange_m"] - before["pseudorange_m"] - travelled_m
    assert (index, jump_m) == (120, pytest.approx(-299792.458, abs=20))


def test_true_orbits_join_from_issue_to_issue_for_a_day_across_a_week_s_end():
    start = GpsTime(2369, WEEK_S - 12 * 3600)
    sky = Sky(Scenario(start=start))
    for hours in range(0, 26, 4):
        now = start.plus(3600 * hours)
        issues = [
            [sky.issue(sat, now.week * WEEK_S + now.tow_s + step_s) for sat in sky.sats]
            for step_s in (-30, 30)
        ]
        assert all(old.number + 1 == new.number for old, new in zip(*issues))
        old, new, sent = (
            satellite_states(ephemerides, [now.since(one.toe) for one in ephemerides])
            for ephemerides in (
                [issue.true for issue in issues[0]],
                [issue.true for issue in issues[1]],
                [issue.broadcast for issue in issues[1]],
            )
        )
        assert np.abs(old.pos_ecef_m - new.pos_ecef_m).max() < 0.01
        assert np.abs(old.clock_bias_s - new.clock_bias_s).max() < 1e-12
        assert 0.5 < np.sqrt(np.mean((sent.pos_ecef_m - new.pos_ecef_m) ** 2)) < 2


@pytest.mark.parametrize(
    "bad",
    [
        {"seconds": 0},
        {"seconds": math.nan},
        {"rate_hz": 0},
        {"rate_hz": 1000},
        {"seed": -1},
        {"lat_deg": 91},
        {"systems": "GX"},
        {"max_signals": 256},
        {"start": GpsTime(100, 0.0)},
    ],
)
def test_a_bad_scenario_is_refused_by_name(bad):
    with pytest.raises(SettingsError, match=next(iter(bad))):
        Scenario(**bad)
