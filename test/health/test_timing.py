import pytest

from doppler_nav.health.timing import StampWatch


def words(delay_s, is_gnss=False, declared_s=0.0):
    """``delay_s`` is the link's least delay plus the error of the host's clock."""
    watch = StampWatch(is_gnss, declared_s)
    for epoch in range(10):
        utc_s = 1.7e9 + epoch
        stamp_s = utc_s if is_gnss else utc_s + delay_s - declared_s
        now_s = utc_s + delay_s + 0.3 * (epoch % 2)
        watch.add(*(round(1e9 * seconds) for seconds in (utc_s, stamp_s, now_s)))
    return " ".join(map(str, watch.findings()))


@pytest.mark.parametrize("delay_s", [0.0, 0.06, -3.0, 3600.0, -1e8])
def test_a_short_delay_or_a_host_that_is_not_on_utc_is_no_finding(delay_s):
    assert not words(delay_s)


def test_a_constant_delay_is_named_and_either_remedy_ends_the_warning():
    assert "0.70 s later" in words(0.7)
    assert "receiver_latency_s to 1.50" in words(1.5, declared_s=0.5)
    assert not words(1.5, declared_s=1.5)
    assert not words(0.7, is_gnss=True)


def test_utc_stamps_that_are_far_from_ros_time_get_advice_by_the_likely_cause():
    assert "the link has that delay" in words(2.0, is_gnss=True)
    assert not words(2.0, is_gnss=True, declared_s=2.0)
    for clock_error_s in (-2.0, 3600.0):
        assert "set stamp_source to ros" in words(clock_error_s, is_gnss=True)
