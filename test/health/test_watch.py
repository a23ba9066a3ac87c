import math
from dataclasses import replace

import pytest
from support.tracks import START, no_fix, solution
from support.ubx_logs import decode, ephemerides_of, simulated_log

from doppler_nav import Status
from doppler_nav.estimation.solution import Reason
from doppler_nav.files.tally import Tally
from doppler_nav.health import RAWX, SFRBX, Health, Level, losses

LACKING = no_fix(0, Reason.NO_EPHEMERIDES, num_tracked=12, num_with_ephemeris=3)


def health_after(solutions, counts=(), ephemeris_age_s=None):
    health = Health(Tally())
    if ephemeris_age_s is not None:
        ephemeris = ephemerides_of(decode(simulated_log(seconds=1)))[0]
        health.add_record(replace(ephemeris, toe=START.plus(-ephemeris_age_s)))
    health.tally.update(counts)
    for each in solutions:
        health.add_solution(each)
    return health


@pytest.mark.parametrize(
    "solutions, counts, age_s, level, words",
    [
        ([], [], None, Level.ERROR, "enable UBX-RXM-RAWX"),
        ([solution()], [RAWX], 0, Level.OK, "fix from 4 satellites"),
        ([solution(), no_fix(0, Reason.OUT_OF_ORDER)], [], 0, Level.OK, "fix"),
        ([no_fix(0, Reason.NO_TIME)], [RAWX], None, Level.WARN, "does not know the time"),
        ([LACKING], [RAWX], None, Level.ERROR, "RAWX without SFRBX"),
        ([LACKING], [], None, Level.ERROR, "no navigation data (ephemerides) for 2025-06-02"),
        ([LACKING], [RAWX, SFRBX], None, Level.WARN, "waiting for ephemerides: 3 of 12"),
        ([LACKING], [], 0, Level.ERROR, "only 3 of 12 tracked satellites"),
        ([LACKING], [], 86400, Level.ERROR, "2025-06-01, but the measurements are from 2025-06-02"),
        ([no_fix(num_tracked=3, num_with_ephemeris=3)], [], 0, Level.WARN, "too few satellites"),
        ([solution(status=Status.COAST)], [], 0, Level.WARN, "coasting"),
    ],
)
def test_the_state_is_named_with_its_remedy(solutions, counts, age_s, level, words):
    finding = health_after(solutions, counts, age_s).now()
    assert finding.level is level
    assert words in str(finding)
    assert bool(finding.remedy) == (level is not Level.OK)


def test_a_recording_lists_its_causes_commonest_first():
    health = health_after([LACKING, solution(1), no_fix(2), no_fix(3)], [SFRBX])
    first, second = health.findings_in_words()
    assert first.startswith("WARN (2 epochs): too few satellites")
    assert second.startswith("WARN (1 epoch): waiting")
    assert dict(health.summary())["Status"] == "1 fix, 0 coast, 3 no_fix (25.0% with a position)"
    assert dict(health.summary())["First fix"].startswith("after 1.0 s, at -33.450000")


def test_a_useless_navigation_file_is_noticed_though_sfrbx_made_up_for_it():
    assert health_after([solution()], [SFRBX], 0).overall() == []
    ((count, finding),) = health_after([solution()], [SFRBX], 86400).overall()
    assert (count, finding.level) == (0, Level.WARN)
    assert "2025-06-01" in finding.problem


def test_the_rate_ignores_a_gap():
    assert math.isnan(health_after([solution()]).rate_hz)
    assert health_after(map(solution, [0, 0.2, 0.4, 9, 9.2])).rate_hz == pytest.approx(5)


def test_losses_leave_out_what_was_merely_skipped():
    tally = Tally()
    tally.skip("other messages", 7)
    assert losses(tally) is None
    tally.lose("damaged frames", 2)
    assert losses(tally).problem == "data was lost (damaged frames: 2)"
