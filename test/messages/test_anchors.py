import math
from types import SimpleNamespace

import numpy as np
import pytest
from support.tracks import START, solution

from doppler_nav.messages.anchors import FUTURE, NO_COVARIANCE, AnchorReader
from doppler_nav.messages.stamps import Stamper

UTC_NS = START.unix_ns()
FIXED_M2 = np.diag([2e-4, 2e-4, 1e-4])


def nav_sat_fix(stamp_ns, cov_m2=FIXED_M2, status=2, **place):
    stamp = SimpleNamespace(sec=stamp_ns // 10**9, nanosec=stamp_ns % 10**9)
    return SimpleNamespace(
        header=SimpleNamespace(stamp=stamp),
        status=SimpleNamespace(status=status),
        position_covariance=np.ravel(cov_m2),
        **{"latitude": 0.0, "longitude": 90.0, "altitude": 10.0} | place,
    )


def anchors_of(interval_s, stamp_s, clock_error_s, link_s=0.04):
    """Beside epochs at 5 Hz. Gives each anchor's error in time, and the anchor."""
    reader, stamper, random = AnchorReader(), Stamper(), np.random.default_rng(0)
    epochs_s = list(np.arange(0.0, 12.0, 0.2))
    for true_s in np.arange(2.0, 12.0, interval_s):
        arrival_s = true_s + 0.05 + random.uniform(0.0, 0.01)
        while epochs_s and epochs_s[0] + link_s < arrival_s:
            latest = solution(epochs_s[0])
            host_ns = UTC_NS + round(1e9 * (epochs_s.pop(0) + link_s + clock_error_s))
            stamper.stamp_ns(latest.time.unix_ns(), host_ns)
        arrival_ns = UTC_NS + round(1e9 * (arrival_s + clock_error_s))
        message = nav_sat_fix(UTC_NS + round(1e9 * stamp_s(true_s, arrival_s + clock_error_s)))
        anchor = reader.read(message, arrival_ns, stamper, latest)
        yield anchor.time.since(START) - true_s, anchor


@pytest.mark.parametrize("clock_error_s", [0.0, -2.3456, 7.777, 1e8 + 0.013])
@pytest.mark.parametrize("interval_s", [0.1, 0.2, 0.5, 1.0, 2.0])
def test_a_stamp_of_arrival_becomes_the_instant_of_the_fix(interval_s, clock_error_s):
    errors_s = [error_s for error_s, _ in anchors_of(interval_s, lambda _, s: s, clock_error_s)]
    assert abs(errors_s[0]) < 0.03
    assert errors_s[1:] == pytest.approx(np.zeros(len(errors_s) - 1), abs=1e-6)


@pytest.mark.parametrize("clock_error_s", [0.0, -2.3456, 1e8])
def test_a_stamp_in_the_receivers_utc_counts_whatever_the_host_and_the_link_do(clock_error_s):
    for error_s, anchor in anchors_of(0.25, lambda s, _: s + 3e-4, clock_error_s, link_s=0.7):
        assert abs(error_s) < 1e-3
        assert anchor.pos_cov_enu_m2 == pytest.approx(FIXED_M2)
        assert anchor.pos_ecef_m == pytest.approx([0.0, 6378147.0, 0.0], abs=1e-6)


def test_a_time_that_fits_no_instant_widens_the_covariance_along_the_motion():
    error_s, anchor = list(anchors_of(0.37, lambda _, s: s, 5.0))[-2]
    velocity_mps = solution().vel_enu_mps
    assert abs(error_s) < 0.03 and velocity_mps.any()
    extra_m2 = 0.03**2 * np.outer(velocity_mps, velocity_mps)
    assert anchor.pos_cov_enu_m2 == pytest.approx(FIXED_M2 + extra_m2)


def read(message):
    reader, stamper = AnchorReader(), Stamper()
    stamper.stamp_ns(UTC_NS, 10**12)
    return reader.read(message, 10**12, stamper, solution()), reader


@pytest.mark.parametrize(
    ("changes", "is_anchor", "problem"),
    [
        ({"status": 0}, True, None),
        ({"status": -2}, True, None),
        ({"status": -1}, False, None),
        ({"cov_m2": np.eye(3) * 0.15**2}, False, None),
        ({"cov_m2": np.diag([1e-4, 1e-4, math.inf])}, False, None),
        ({"cov_m2": np.zeros(9), "status": 0}, False, NO_COVARIANCE),
        ({"stamp_ns": 10**12 + 5 * 10**9}, False, FUTURE),
    ],
)
def test_the_covariance_decides_and_not_the_status(changes, is_anchor, problem):
    anchor, reader = read(nav_sat_fix(**{"stamp_ns": 10**12} | changes))
    assert (anchor is not None, reader.problem) == (is_anchor, problem)


def test_no_stamp_is_now_and_no_covariance_is_left_to_the_setting():
    anchor, _ = read(nav_sat_fix(0, np.zeros(9)))
    assert (anchor.time, anchor.pos_cov_enu_m2) == (START, None)


@pytest.mark.parametrize(
    "place", [{"latitude": math.nan}, {"latitude": 127.0}, {"altitude": math.inf}]
)
def test_an_impossible_place_reaches_the_navigator_as_nan(place):
    assert np.isnan(read(nav_sat_fix(10**12, **place))[0].pos_ecef_m).all()
