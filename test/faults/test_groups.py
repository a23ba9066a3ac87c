"""Faults that a whole band or constellation shares, put into real logs."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.moving import EAST, along, static_log

from doppler_nav import Status, smooth
from doppler_nav.estimation import events
from doppler_nav.gnss.signals import BEIDOU, GALILEO, GPS, SATS_PER_SYSTEM


@pytest.fixture
def log(data):
    return static_log(data, "santodomingo-2hz-rtk")


def of_systems(*systems):
    return lambda epoch: np.isin(epoch.sat // SATS_PER_SYSTEM, systems)


def on_second_band(epoch):
    return epoch.band != np.where(of_systems(BEIDOU)(epoch), 2, 1)


@pytest.mark.parametrize("systems", [(GPS,), (GALILEO, BEIDOU), range(5)], ids=str)
def test_reversed_doppler_is_mended_and_counted_once(log, systems):
    chosen, tally = of_systems(*systems), Counter()
    epochs = [replace(e, doppler_hz=np.where(chosen(e), -1, 1) * e.doppler_hz) for e in log.epochs]
    found, clean = log.solve(epochs, tally=tally), log.solve(log.epochs)
    found.assert_honest()
    present = set((epochs[0].sat[chosen(epochs[0])] // SATS_PER_SYSTEM).tolist())
    assert tally[events.DOPPLER_REVERSED] == len(present) > 0
    assert found.fixed > 0.95 and np.abs(found.error_m[-1] - clean.error_m[-1]).max() < 0.5


@pytest.mark.parametrize("jump_m", [-8000, -3000, 3000, 8000])
def test_a_jump_of_the_clock_is_not_taken_for_reversed_doppler(log, jump_m):
    later = [replace(e, pseudorange_m=e.pseudorange_m + jump_m) for e in log.epochs[12::12]]
    log.solve([log.epochs[0], *later], tally=(tally := Counter()))
    assert not tally[events.DOPPLER_REVERSED]


@pytest.mark.parametrize("from_s", [0, 20])
@pytest.mark.parametrize("delay_m", [2300.0, -150.0])
@pytest.mark.parametrize("chosen", [on_second_band, of_systems(GALILEO)], ids=["band", "system"])
def test_a_common_delay_costs_no_fix(log, chosen, delay_m, from_s):
    epochs = [
        replace(e, pseudorange_m=e.pseudorange_m + delay_m * chosen(e))
        if log.seconds(e.time) >= from_s
        else e
        for e in log.epochs
    ]
    found, clean = log.solve(epochs, tally=(tally := Counter())), log.solve(log.epochs)
    found.assert_honest()
    assert found.fixed > 0.95 and tally[events.COMMON_DELAYS]
    assert np.abs(found.error_m[-1] - clean.error_m[-1]).max() < 1.0
    located = [s for s in smooth([*log.navigation, *epochs]) if s.status is not Status.NO_FIX]
    assert min(np.linalg.eigvalsh(s.pos_cov_enu_m2).min() for s in located) > 0


@pytest.mark.parametrize("speed_mps", [0.5, 2.0])
@pytest.mark.parametrize(
    "chosen",
    [of_systems(GPS), of_systems(GALILEO), on_second_band],
    ids=["GPS", "Galileo", "second band"],
)
def test_when_a_party_walks_away_the_covariance_reaches_both(log, chosen, speed_mps):
    path, tally = along(EAST, (5, 0), (6, speed_mps)), Counter()
    found = log.solve(log.moved(path, chosen), tally=tally)
    assert found.time_s[-1] > 45
    for solution, time_s, error_m in zip(found.solutions, found.time_s, found.error_m):
        if solution.status is Status.FIX and path(time_s)[0] > 20:
            sigma_m = solution.pos_cov_enu_m2[0, 0] ** 0.5
            assert max(abs(error_m[0]), abs(error_m[0] - path(time_s)[0])) < 3 * sigma_m
    assert tally[events.EPOCHS_DISPUTED] or speed_mps < 1 or found.fixed < 0.5


def test_a_poor_broadcast_accuracy_takes_a_satellites_weight(log):
    sat = log.epochs[0].sat[np.argmax(log.epochs[0].cn0_dbhz * of_systems(GPS)(log.epochs[0]))]
    epochs = [replace(e, pseudorange_m=e.pseudorange_m - 2.0 * (e.sat == sat)) for e in log.epochs]

    def moved_m(accuracy_m):
        known = [
            replace(one, accuracy_m=accuracy_m) if getattr(one, "sat", None) == sat else one
            for one in log.navigation
        ]
        first, second = (list(smooth([*known, *one]))[-1] for one in (log.epochs, epochs))
        return np.linalg.norm(first.pos_ecef_m - second.pos_ecef_m)

    assert moved_m(24.0) < 0.2 * moved_m(2.0)
