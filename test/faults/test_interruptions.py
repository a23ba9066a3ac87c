"""Tunnels, restarts, and a vehicle that is moved while it is off."""

from itertools import groupby

import numpy as np
import pytest
from support.faults import real, simulated
from support.ubx_logs import rawx_of

from doppler_nav import GpsTime, Status
from doppler_nav.simulation import ClockJump, Outage, Scenario
from doppler_nav.simulation.rawx_message import RawxMessage

REACQUISITION_S = 3
MAX_COAST_S = 30


def test_a_90_s_tunnel_is_a_bounded_coast_then_no_fix_then_a_quick_fix(long_recording):
    run = long_recording.run(long_recording.with_faults(Outage(60, 90)))
    inside = run.during(60, 150)
    spells = [(status, len(list(s))) for status, s in groupby(s.status for s in inside.solutions)]
    assert [status for status, _ in spells] == [Status.COAST, Status.NO_FIX]
    assert 2 <= spells[0][1] <= MAX_COAST_S
    assert (np.diff(inside.sigma_m[: spells[0][1]]) > 0).all()
    run.during(150 + REACQUISITION_S).assert_fixed(within_m=5)


@pytest.mark.parametrize("seconds", [4, 90])
def test_a_gap_without_any_epochs(long_recording, seconds):
    messages = long_recording.with_faults(Outage(60, seconds))
    run = long_recording.run([m for m in messages if not isinstance(m, RawxMessage) or len(m.rows)])
    run.during(60 + seconds + REACQUISITION_S).assert_fixed(within_m=5)


def test_three_satellites_for_a_minute_give_no_false_confidence(long_recording):
    messages = long_recording.messages()
    for message in (m for m in rawx_of(messages) if 60 <= long_recording.seconds(m.time) < 120):
        message.rows = message.rows[(message.rows["gnss_id"] == 0) & (message.rows["sig_id"] == 0)][
            :3
        ]
    run = long_recording.run(messages)
    assert run.during(60, 120).share(Status.FIX) == 0
    run.during(120 + REACQUISITION_S).assert_fixed(within_m=5)


def test_a_receiver_restart(long_recording):
    """No time for 20 s, and then a clock that is off by a part of a millisecond."""
    messages = long_recording.with_faults(Outage(60, 20), ClockJump(80, -3.37))
    for number, message in enumerate(
        m for m in rawx_of(messages) if m.time.week and not len(m.rows)
    ):
        message.time = GpsTime(0, float(number))
    run = long_recording.run(messages)
    assert not ((run.time_s > 59.5) & (run.time_s < 79.5)).any()
    run.during(80 + REACQUISITION_S).assert_fixed(within_m=5)


@pytest.mark.parametrize(
    ("off_s", "north_deg", "cold_start"),
    [(5, 0.0005, False), (20, 0.005, False), (600, 0.5, True), (86400, -90, True)],
    ids=["55 m in 5 s", "550 m in 20 s", "55 km in 10 min", "another continent"],
)
def test_a_vehicle_moved_while_off_is_found_at_its_new_place(off_s, north_deg, cold_start):
    later = {"start": Scenario.start.plus(40 + off_s), "lat_deg": Scenario.lat_deg + north_deg}
    recording = simulated(seconds=40, static=True) + simulated(
        seconds=50, static=True, cold_start=cold_start, **later
    )
    wait_s = 40 if cold_start else REACQUISITION_S
    recording.undisturbed.during(40 + off_s + wait_s).assert_fixed(within_m=3)


@pytest.mark.parametrize("backwards", [False, True])
def test_two_real_logs_joined_are_each_solved_at_their_own_place(data, backwards):
    first, second = (real(data, name) for name in ("oxford-walk-hpg113", "manchester-static"))
    first, second = (second, first) if backwards else (first, second)
    run, offset_s = (first + second).undisturbed, second.start.since(first.start)
    # The second log begins with the first one's ionosphere, which moves it by metres.
    run.during(offset_s + 40, offset_s + 200).assert_fixed(within_m=6)
