import math

import numpy as np
import pytest

from doppler_nav.gnss.signals import sat_name
from doppler_nav.inputs import counts
from doppler_nav.inputs.ubx import UbxDecoder, rawx

GOOD = {
    "pseudorange_m": 2.1e7,
    "phase_cycles": 1.1e8,
    "doppler_hz": -1500.0,
    "sv_id": 7,
    "lock_ms": 5000,
    "cn0_dbhz": 44,
    "tracking": 0b0111,
}


def payload(*signals, tow_s=100.0, week=2300, status=1, version=1):
    rows = np.zeros(len(signals), rawx.MEASUREMENT)
    for row, signal in zip(rows, signals):
        for name, value in (GOOD | signal).items():
            row[name] = value
    return rawx.HEADER.pack(tow_s, week, 18, len(rows), status, version) + rows.tobytes()


def epoch_of(*signals, **header):
    (epoch,) = UbxDecoder().feed_rawx(payload(*signals, **header))
    return epoch


def names(epoch):
    return [(sat_name(sat), band) for sat, band in zip(epoch.sat, epoch.band)]


@pytest.mark.parametrize(
    ("change", "missing"),
    [
        *(({name: bad}, name) for name in list(GOOD)[:3] for bad in (0, math.nan, math.inf, 1e30)),
        ({"pseudorange_m": -2.1e7}, "pseudorange_m"),
        ({"tracking": 0b0110}, "pseudorange_m"),
        ({"tracking": 0b0101}, "phase_cycles"),
        ({"phase_stdev": 0xAF}, "phase_cycles"),
        ({"cn0_dbhz": 0}, "cn0_dbhz"),
    ],
)
def test_an_invalid_value_becomes_nan_and_the_others_stay(change, missing):
    epoch = epoch_of(change)
    for name in ("pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz"):
        np.testing.assert_equal(getattr(epoch, name), [math.nan if name == missing else GOOD[name]])


def test_unsupported_signals_are_skipped_and_counted():
    decoder = UbxDecoder()
    sbas, l1s, unidentified = (
        {"gnss_id": 1},
        {"gnss_id": 5, "sig_id": 1},
        {"gnss_id": 6, "sv_id": 255},
    )
    (epoch,) = decoder.feed_rawx(payload(sbas, l1s, unidentified, {"gnss_id": 3}, {"sv_id": 0}))
    assert names(epoch) == [("C07", 2)]
    assert decoder.tally.skipped() == {counts.UNSUPPORTED_SIGNALS: 4}


def test_of_two_codes_in_a_band_the_valid_one_is_kept():
    long, medium = {"sig_id": 3, "cn0_dbhz": 30}, {"sig_id": 4, "cn0_dbhz": 40}
    assert epoch_of(medium, {}, long).cn0_dbhz.tolist() == [44, 30]
    epoch = epoch_of(long | {"tracking": 0}, medium, {})
    assert (names(epoch), epoch.cn0_dbhz.tolist()) == ([("G07", 2), ("G07", 1)], [40, 44])


def test_version_0_has_no_signal_id():
    assert names(epoch_of({"sig_id": 3}, version=0)) == [("G07", 1)]


def test_leap_seconds_count_only_when_the_receiver_vouches_for_them():
    assert (epoch_of(status=1).leap_s, epoch_of(status=0).leap_s) == (18, None)


@pytest.mark.parametrize(
    ("week", "tow_s", "time"),
    [
        (0, 18.0, (0, 18.0)),
        (2300, 604800.25, (2301, 0.25)),
        (2300, -0.25, (2299, 604799.75)),
        (2300, -1e-20, (2300, 0.0)),
    ],
)
def test_the_time_lies_within_its_week(week, tow_s, time):
    assert epoch_of({}, week=week, tow_s=tow_s).time == time


@pytest.mark.parametrize(
    "bad",
    [b"", payload({})[:-1], payload() + bytes(32), payload(tow_s=math.nan), payload(tow_s=1e9)],
)
def test_a_malformed_payload_is_counted(bad):
    decoder = UbxDecoder()
    assert decoder.feed_rawx(bad) == []
    assert decoder.tally.losses() == {rawx.MALFORMED: 1}


@pytest.mark.parametrize(
    ("first_lock_ms", "interval_s", "change", "lost"),
    [
        (5000, 1, {"lock_ms": 6000}, False),
        (5000, 1, {"lock_ms": 5980}, False),
        (5000, 1, {"lock_ms": 400}, True),
        (0, 1, {"lock_ms": 0}, True),
        (300, 1, {"lock_ms": 700}, True),  # it grew, but not by enough
        (5000, 30, {"lock_ms": 20000}, True),
        (64500, 30, {"lock_ms": 64500}, False),
        (64500, 90, {"lock_ms": 64500}, True),  # a saturated count cannot vouch for so long
        (5000, 1, {"lock_ms": 6000, "tracking": 0b1111}, True),
        (5000, 1, {"lock_ms": 6000, "tracking": 0b0011}, True),
        (5000, 1, {"lock_ms": 6000, "sig_id": 4}, True),
    ],
)
def test_a_possible_slip_is_flagged(first_lock_ms, interval_s, change, lost):
    decoder, l2 = UbxDecoder(), {"sig_id": 3}
    (first,) = decoder.feed_rawx(payload(l2 | {"lock_ms": first_lock_ms}))
    (second,) = decoder.feed_rawx(payload(l2 | change, tow_s=100.0 + interval_s))
    assert (first.lock_lost.tolist(), second.lock_lost.tolist()) == ([True], [lost])


def test_a_clock_reset_breaks_no_phase():
    decoder = UbxDecoder()
    decoder.feed_rawx(payload({}))
    (epoch,) = decoder.feed_rawx(payload({"lock_ms": 6000}, tow_s=101.0, status=3))
    assert not epoch.lock_lost.any()
