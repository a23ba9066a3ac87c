from dataclasses import replace

import numpy as np
import pytest
from support.tracks import no_fix, solution, track_of, without_velocity

from doppler_nav import InputError
from doppler_nav.evaluation import truth as prepare
from doppler_nav.evaluation.comparison import compare


def circling(times_s, radius_m=50.0, ahead_m=0.0, up_m=0.0):
    """Anticlockwise at 0.1 rad/s; ``ahead_m`` lies along the direction of travel."""
    for time_s in times_s:
        place = complex(radius_m, ahead_m) * np.exp(0.1j * time_s)
        velocity = 0.1j * place
        yield solution(time_s, (place.real, place.imag, up_m), (velocity.real, velocity.imag, 0))


def assert_same(track, truth):
    comparison = compare(track, truth)
    assert np.abs(comparison.error_enu_m).max() < 2e-3
    assert np.abs(comparison.vel_error_enu_mps).max() < 2e-3


def test_velocity_comes_from_the_positions():
    track = track_of(circling(range(30)))
    assert_same(track, prepare.with_velocity(replace(track, vel_enu_mps=track.llh * np.nan)))


def test_given_velocity_is_left_alone_even_where_it_is_missing():
    truth = track_of([solution(0), *(without_velocity(time_s) for time_s in range(1, 6))])
    assert np.isfinite(prepare.with_velocity(truth).vel_enu_mps[:, 0]).sum() == 1


def test_the_lever_arm_turns_with_the_course():
    antenna = track_of(circling(range(70), radius_m=49.5, ahead_m=2.0, up_m=1.5))
    assert_same(antenna, prepare.at_antenna(track_of(circling(range(70))), (2.0, 0.5, 1.5)))


def test_a_heading_column_beats_the_course_in_reverse():
    backwards = track_of(solution(t, (0, -t, 0), (0, -1, 0)) for t in range(5))
    moved = prepare.at_antenna(replace(backwards, heading_deg=np.zeros(5)), (2, 1, 0))
    assert compare(moved, backwards).error_enu_m[2] == pytest.approx([-1, 2, 0], abs=1e-4)


def test_a_level_lever_arm_needs_a_direction():
    parked = track_of(solution(t, vel_enu_mps=(0, 0, 0)) for t in range(5))
    assert prepare.at_antenna(parked, (0, 0, 2)).llh[:, 2] == pytest.approx(572.0)
    with pytest.raises(InputError, match="never moves"):
        prepare.at_antenna(parked, (1, 0, 0))


def test_interpolation_follows_the_curve_and_skips_gaps():
    track = track_of(circling(np.arange(-2, 25) + 0.4))
    truth = prepare.at_times_of(track_of(circling([*range(10), *range(15, 21)])), track)
    assert len(truth) == 9 + 5
    assert_same(track, truth)


def test_only_rtk_fixed_rows_are_trusted(caplog):
    truth = track_of([solution(0), solution(1), no_fix(2)])
    assert len(prepare.trusted_rows(truth)) == 2
    mixed = replace(truth, rtk_fixed=np.array([1, 0, 0]))
    assert len(prepare.trusted_rows(mixed, any_quality=True)) == 2
    assert not caplog.text
    assert len(prepare.trusted_rows(mixed)) == 1
    assert "only the 1 RTK-fixed of its 2" in caplog.text
    assert len(prepare.trusted_rows(replace(truth, rtk_fixed=np.zeros(3)))) == 2
    assert "no RTK-fixed position" in caplog.text
