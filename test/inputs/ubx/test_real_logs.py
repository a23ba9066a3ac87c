"""The decoders against pyubx2 and RTKLIB, on every real log."""

import subprocess
from dataclasses import fields

import numpy as np
import pytest
from pyubx2 import UBXReader
from support.oracles import require_program
from support.ubx_logs import (
    LOGS,
    comparable,
    decode,
    ephemerides_of,
    epochs_of,
    log_of,
    messages_of,
    rawx_of,
    real_log,
    sfrbx_of,
)

from doppler_nav import Ionosphere, read
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.signals import BEIDOU, GPS, carrier_hz, sat_name
from doppler_nav.inputs.ubx import NAV_PVT, RAWX, Framer, UbxDecoder, decode_nav_pvt, frame, framing

# ZED-F9P interface description: gnssId, and the RINEX band of each sigId in the logs.
BANDS = {
    0: ("G", {0: 1, 3: 2, 4: 2, 7: 5}),
    2: ("E", {0: 1, 4: 5, 6: 7, 8: 6}),
    3: ("C", {0: 2, 1: 2, 2: 7, 4: 6, 5: 1, 7: 5}),
    5: ("J", {0: 1, 5: 2}),
    6: ("R", {0: 1, 2: 2}),
}
SIGNAL_FIELDS = (
    "gnssId", "svId", "sigId", "prMes", "cpMes", "doMes", "cno", "prValid", "cpValid", "cpStd",
    "halfCyc",
)  # fmt: skip


def sample(log, kind, count=8):
    """pyubx2 takes milliseconds for a message, so only some from all over the log."""
    frames = [found for found in Framer().feed(log) if found.kind == kind]
    return frames[:: max(1, len(frames) // count)]


def parse(found):
    return UBXReader.parse(frame(*found))


def expected_signals(message):
    for index in range(1, message.numMeas + 1):
        gnss, sv, sig, code, phase, doppler, cn0, code_ok, phase_ok, phase_std, resolved = (
            getattr(message, f"{name}_{index:02d}") for name in SIGNAL_FIELDS
        )
        if gnss in BANDS and sv != 255:
            letter, bands = BANDS[gnss]
            phase = phase if phase_ok and phase_std != 15 else np.nan
            values = [code if code_ok else np.nan, phase, doppler, cn0, not resolved]
            yield (f"{letter}{sv:02d}", bands[sig]), values


@pytest.mark.parametrize("name", LOGS)
def test_rawx_agrees_with_pyubx2(data, name):
    compared = 0
    for found in sample(real_log(data, name), RAWX):
        message, (epoch,) = parse(found), UbxDecoder().feed_rawx(found.payload)
        assert epoch.time == (message.week, message.rcvTow)
        assert epoch.leap_s == (message.leapS if message.leapSec else None)
        columns = (epoch.pseudorange_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz)
        signals = zip(map(sat_name, epoch.sat), epoch.band.tolist())
        ours = dict(zip(signals, np.column_stack([*columns, epoch.half_cycle]).tolist()))
        np.testing.assert_equal(ours, dict(expected_signals(message)))
        compared += len(ours)
    assert compared > 50


@pytest.mark.parametrize("name", ["boulder-walk-rtk", "hk-walk-hpg132-2025", "oxford-walk-hpg113"])
def test_nav_pvt_agrees_with_pyubx2(data, name):
    log = real_log(data, name)
    week = epochs_of(decode(log))[0].time.week
    for found in sample(log, NAV_PVT):
        message, fix = parse(found), decode_nav_pvt(found.payload)
        assert fix.time == (week, message.iTOW / 1e3)
        assert (fix.has_fix, fix.rtk.value, fix.num_sats) == (True, message.carrSoln, message.numSV)
        assert (fix.lat_deg, fix.lon_deg) == pytest.approx((message.lat, message.lon), abs=1e-9)
        millimetres = (message.height, message.velE, message.velN, -message.velD, message.hAcc)
        ours = (fix.height_m, *fix.vel_enu_mps, fix.horizontal_accuracy_m)
        assert ours == pytest.approx(np.array(millimetres) / 1e3)
        assert fix.vertical_accuracy_m == message.vAcc / 1e3
        assert fix.speed_accuracy_mps == message.sAcc / 1e3


def test_nav_pvt_of_a_cold_start_has_no_fix_at_first(data):
    frames = Framer().feed(real_log(data, "besancon-coldstart"))
    fixes = [decode_nav_pvt(found.payload) for found in frames if found.kind == NAV_PVT]
    assert fixes[0] is None
    assert sum(fix is not None and fix.has_fix for fix in fixes) == 552


def with_nine_word_pages(log):
    """This RTKLIB reads no others."""
    return log_of(
        m._replace(words=(*m.words, 0))
        if getattr(m, "gnss_id", 0) == 2 and len(m.words) == 8
        else m
        for m in messages_of(log)
    )


def by_convbin(log, folder):
    start = next(e.time for e in epochs_of(decode(log)) if e.time.week).utc()
    (folder / "log.ubx").write_bytes(log)
    command = [require_program("convbin"), "-r", "ubx", "-v", "3.04", "-oi", "-n", "log.nav"]
    command += ["-tr", f"{start:%Y/%m/%d}", f"{start:%H:%M:%S}", "log.ubx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return list(read(folder / "log.nav"))


def only(messages, gnss_id, sig_id):
    """A log of the first epoch and of one signal's navigation messages."""
    wanted = [m for m in sfrbx_of(messages) if (m.gnss_id, m.sig_id) == (gnss_id, sig_id)]
    return log_of(rawx_of(messages)[:1] + wanted)


def ionospheres(records, system):
    return [r for r in records if isinstance(r, Ionosphere) and r.system == system]


def assert_alike(ours, theirs):
    for field in fields(ours):
        mine, other = getattr(ours, field.name), getattr(theirs, field.name)
        if field.name != "band_delays_s":  # RINEX 3 has none, and twelve digits for the rest
            assert mine == pytest.approx(other, rel=1e-11, abs=0, nan_ok=True), (
                sat_name(ours.sat),
                field.name,
            )


@pytest.mark.parametrize("name", LOGS)
def test_ephemerides_agree_with_convbin(data, name, tmp_path):
    log = real_log(data, name)
    ours = {(one.sat, one.toe): one for one in ephemerides_of(decode(log))}
    theirs = ephemerides_of(by_convbin(with_nine_word_pages(log), tmp_path))
    theirs = [one for one in theirs if not getattr(one, "fnav", False)]
    assert len(theirs) >= 11
    for other in theirs:
        assert_alike(ours[other.sat, other.toe], other)


@pytest.mark.parametrize("name", ["manchester-static", "wisconsin-m8t"])
def test_gps_ionosphere_agrees_with_convbin(data, name, tmp_path):
    log = real_log(data, name)
    (ours,), (theirs,) = ionospheres(decode(log), GPS), ionospheres(by_convbin(log, tmp_path), GPS)
    assert ours.alpha + ours.beta == pytest.approx(theirs.alpha + theirs.beta, rel=1e-3, abs=0)


@pytest.mark.parametrize(("system", "bands"), [(GPS, (1, 2, 5)), (BEIDOU, (1, 6, 5))])
def test_group_delays_explain_what_three_bands_differ_by(data, system, bands):
    """Range and ionosphere cancel in this sum, which leaves the delays: metres without them."""
    records = decode(real_log(data, "boulder-walk-rtk"))
    delays = {one.sat: dict(one.band_delays_s) for one in ephemerides_of(records)}
    first, second, third = (carrier_hz(system, band) ** -2 for band in bands)
    ratio = (third - first) / (second - first)
    weights = np.array([ratio - 1, -ratio, 1])
    raw_m, corrected_m = [], []
    for sat in (sat for sat in delays if sat // 64 == system and delays[sat]):
        found = (
            dict(zip(e.band[e.sat == sat], e.pseudorange_m[e.sat == sat]))
            for e in epochs_of(records)
        )
        raw_m.append(np.nanmedian([weights @ [row.get(b, np.nan) for b in bands] for row in found]))
        corrected_m.append(raw_m[-1] - 3e8 * weights @ [delays[sat].get(b, 0.0) for b in bands])
    assert len(raw_m) >= 4 and np.std(corrected_m) < 0.5 < 2.0 < np.std(raw_m)


def test_beidou_ionosphere_is_the_same_in_d1_and_d2(data):
    """convbin does not write it, but the two messages have it at unrelated places."""
    messages = messages_of(real_log(data, "beijing-bds-geo"))
    d1, d2 = (ionospheres(decode(only(messages, 3, sig_id)), BEIDOU) for sig_id in (0, 1))
    assert len(d1) == 1 and d1 == d2
    assert 2e-9 < d1[0].alpha[0] < 5e-8 and 7e4 < d1[0].beta[0] < 1.8e5


def test_galileo_pages_of_eight_and_nine_words_on_either_band_agree(data):
    messages = messages_of(real_log(data, "hiroshima-static"))
    results = []
    for sig_id in (1, 5):
        log = only(messages, 2, sig_id)
        for variant in (log, with_nine_word_pages(log)):
            tally = Tally()
            results.append({one.sat: one for one in ephemerides_of(decode(variant, tally))})
            assert not tally.losses()
    common = set.intersection(*map(set, results))
    assert len(common) >= 5
    assert all(result[sat] == results[0][sat] for result in results for sat in common)


@pytest.mark.parametrize(
    ("name", "num_rawx", "num_sfrbx", "num_damaged"),
    [
        ("santodomingo-5hz-damaged", 158, 3066, 722),
        ("galway-m8p-base-rtcm", 3687, 16801, 1),
        ("hk-walk-hpg132-2025", 186, 1880, 0),
    ],
)
def test_every_valid_frame_is_found_between_nmea_rtcm_and_damage(
    data, name, num_rawx, num_sfrbx, num_damaged
):
    tally = Tally()
    decode(real_log(data, name), tally, chunk_bytes=4099)
    assert (tally["RAWX messages"], tally["SFRBX messages"]) == (num_rawx, num_sfrbx)
    assert tally.losses().get(framing.DAMAGED, 0) == num_damaged


def test_one_byte_reads_give_the_same_records_and_counts(data):
    log = real_log(data, "santodomingo-5hz-damaged")[:150_000]
    whole, cut = Tally(), Tally()
    assert comparable(decode(log, cut, chunk_bytes=1)) == comparable(decode(log, whole))
    assert cut == whole
    assert whole.losses()[framing.DAMAGED] > 10


def test_subframes_from_before_the_week_is_known_are_kept(data):
    records = decode(real_log(data, "stpetersburg-5hz"))
    first = records.index(next(epoch for epoch in epochs_of(records) if epoch.time.week))
    early = ephemerides_of(records[:first])
    assert len(early) >= 5
    assert all(abs(one.toe.since(records[first].time)) <= 7200 for one in early)
