"""Vehicles that are not cars, made of real static logs."""

from dataclasses import replace

import numpy as np
import pytest
from support.moving import EAST, NORTH, UP, along, static_log

from doppler_nav import Settings, Status

ONE_BAND, TWO_BANDS = "wisconsin-m8t", "santodomingo-2hz-rtk"


@pytest.mark.parametrize(("direction", "speed_mps"), [(NORTH, 0.1), (EAST, 0.04), (-EAST, 0.15)])
def test_a_crawl_is_not_taken_for_rest(data, direction, speed_mps):
    log, path = static_log(data, ONE_BAND), along(direction, (60, 0), (61, speed_mps))
    found = log.solve(list(log.moved(path))[:130], path)
    crawling = found.time_s > 65
    assert abs(found.error_mps[crawling].mean(axis=0) @ direction) < 0.15 * speed_mps
    at_rest = log.solve(list(log.moved(lambda _: np.zeros(3)))[:130])
    assert np.abs(found.error_m - at_rest.error_m).max() < 0.3


@pytest.mark.parametrize("name", [ONE_BAND, TWO_BANDS])
def test_at_true_rest_the_velocity_adds_up_to_nothing(data, name):
    log = static_log(data, name)
    found = log.solve(log.epochs)
    assert np.abs(found.error_mps[10:].mean(axis=0)).max() < 0.003


@pytest.mark.parametrize("platform", ["ground", "airborne"])
@pytest.mark.parametrize(("direction", "speed_mps"), [(UP, 5.0), (UP, -3.0), (EAST, 8.0)])
def test_a_drone_is_followed_through_brisk_manoeuvres(data, platform, direction, speed_mps):
    shape = ((0, 0), (0.7, 1), (2.7, 1), (3.4, 0))
    legs = [(10.2 + 6.4 * n + t, v * speed_mps * (-1) ** n) for n in range(5) for t, v in shape]
    log, path = static_log(data, TWO_BANDS), along(direction, *legs)
    found = log.solve(log.moved(path), path, Settings(platform=platform))
    found.assert_honest()
    assert found.fixed > 0.95 and np.abs(found.error_m[10:]).max() < 3.0


def test_an_airborne_platform_has_no_ceiling(data):
    log, path = static_log(data, ONE_BAND), along(UP, (5, 0), (20, 25), start_m=33e3)
    epochs = list(log.moved(path))[:60]
    found = log.solve(epochs, path, Settings(platform="airborne"))
    assert found.fixed > 0.95
    assert np.abs(found.error_m).max() < 30  # the log keeps the troposphere of the ground


@pytest.mark.parametrize(("before_mps", "after_mps"), [(25, 0), (12, 0), (0, 15), (10, 25)])
def test_a_coast_covers_what_a_vehicle_does_in_a_tunnel(data, before_mps, after_mps):
    change_s = abs(after_mps - before_mps) / (6.0 if after_mps < before_mps else 2.0)
    speeds = (2, 0), (14, before_mps), (25, before_mps), (25 + change_s, after_mps)
    log, path = static_log(data, TWO_BANDS), along(EAST, *speeds)
    epochs = [
        replace(e, pseudorange_m=e.pseudorange_m * np.nan) if 24 < log.seconds(e.time) < 36 else e
        for e in log.moved(path)
    ]
    found = log.solve(epochs, path)
    coasting = [n for n, s in enumerate(found.solutions) if s.status is Status.COAST]
    assert len(coasting) > 10 and found.solutions[-1].status is Status.FIX
    for n in coasting:
        solution = found.solutions[n]
        assert abs(found.error_m[n, 0]) < 4 * solution.pos_cov_enu_m2[0, 0] ** 0.5
        assert abs(found.error_mps[n, 0]) < 4 * solution.vel_cov_enu_m2ps2[0, 0] ** 0.5
