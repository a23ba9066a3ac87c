from datetime import datetime, timezone

import pyrtklib5
import pytest
from support.rtklib import their_time

from doppler_nav import GpsTime


def test_the_rollovers_fall_on_their_known_dates():
    assert GpsTime.from_calendar(1999, 8, 22) == (1024, 0.0)
    assert GpsTime.from_calendar(2019, 4, 6, 23, 59, 59.5) == (2047, 604799.5)


def test_leap_seconds_agree_with_rtklib_in_every_week():
    for week in range(1, 2500):
        time = GpsTime(week, 1000.0)
        assert time.unix_ns() == pyrtklib5.gpst2utc(their_time(time)).time * 10**9
        assert GpsTime.from_unix(time.unix_ns() / 1e9) == time


def test_a_receivers_leap_seconds_override_the_table():
    time = GpsTime.from_calendar(2030, 1, 1, 0, 0, 19)
    assert time.utc(19) == datetime(2030, 1, 1, tzinfo=timezone.utc)
    assert time.unix_ns() - time.unix_ns(19) == 10**9


def test_arithmetic_crosses_the_end_of_a_week():
    late = GpsTime(2300, 604799.0)
    assert late.plus(2.0) == (2301, 1.0) == late.nearest(1.0)
    assert late.plus(2.0).nearest(604799.0) == late
    assert late.plus(1.0 + 1e-9).since(late) == pytest.approx(1.0 + 1e-9, abs=2e-10)
    assert GpsTime(2300, 0.0).plus(-1e-20) == (2300, 0.0)
