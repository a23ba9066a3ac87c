"""UBX or RTCM 3: which of them counts, from a file, a bag or a link."""

import gzip

import pytest
from support.bags import Recorder
from support.rtcm_streams import decode as decode_rtcm
from support.rtcm_streams import made
from support.ubx_logs import comparable, decode, epochs_of, real_log, simulated_log

from doppler_nav import read
from doppler_nav.files.tally import Tally
from doppler_nav.health import Health
from doppler_nav.inputs.stream import StreamDecoder
from doppler_nav.inputs.ubx import frame

UBLOX = frame(0x01, 0x61, bytes(4))  # any message but RAWX


@pytest.fixture
def base():
    return made(systems="GRECJ")


@pytest.fixture
def rover():
    return simulated_log(seconds=2, rate_hz=1)


def test_rawx_goes_first_though_a_base_s_rtcm_began_the_file(base, rover, tmp_path):
    (tmp_path / "log").write_bytes((base.navigation() + base.measurements()) * 8 + rover)
    assert comparable(read(tmp_path / "log")) == comparable(decode(rover))


def test_a_real_log_with_both_gives_its_rawx(data):
    log, ours, theirs = real_log(data, "galway-m8p-base-rtcm")[:200_000], Tally(), Tally()
    decoder = StreamDecoder(ours, is_live=True)
    records = [r for at in range(0, len(log), 500) for r in decoder.feed(log[at : at + 500])]
    assert comparable(records + decoder.finish()) == comparable(decode(log, theirs))
    assert ours == theirs


def test_a_link_s_rtcm_waits_two_seconds_and_then_no_more(base):
    decoder = StreamDecoder(is_live=True)
    decoder.feed(base.navigation())
    counts = [len(epochs_of(decoder.feed(base.measurements(slice(n, n + 1))))) for n in range(5)]
    assert counts == [0, 0, 3, 1, 1]


def test_a_link_s_rtcm_is_counted_while_it_waits(base):
    decoder = StreamDecoder(is_live=True)
    assert decoder.feed(base.measurements(slice(1))) == []
    assert "the week is unknown" in str(Health(decoder.tally).now())


def test_a_u_blox_is_given_time_to_begin_its_rawx(base, rover):
    decoder = StreamDecoder(is_live=True)
    assert decoder.feed(UBLOX + base.navigation() + base.measurements()) == []
    assert comparable(decoder.feed(rover + base.measurements())) == comparable(decode(rover))


def test_rawx_takes_over_even_late(base, rover, caplog):
    decoder = StreamDecoder(is_live=True)
    assert epochs_of(decoder.feed(base.navigation() + base.measurements()))
    assert comparable(decoder.feed(rover + base.measurements())) == comparable(decode(rover))
    assert "RAWX has begun" in caplog.text


def test_bytes_that_look_like_ubx_are_no_damage_to_rtcm(base, tmp_path, caplog):
    stream, tally = base.navigation() + b"\xb5\x62\x02\x15\0\0\0\0" + base.measurements(), Tally()
    (tmp_path / "log").write_bytes(gzip.compress(UBLOX + stream))
    assert comparable(read(tmp_path / "log", tally=tally)) == comparable(decode_rtcm(stream))
    assert not tally.losses() and "the positions are the base's" in caplog.text


def test_ephemerides_may_come_in_a_stream_of_their_own(base, tmp_path):
    (tmp_path / "msm").write_bytes(base.measurements())
    (tmp_path / "eph").write_bytes(base.navigation())
    epochs = list(read(tmp_path / "msm", navigation=list(read(tmp_path / "eph"))))
    assert [epoch.time for epoch in epochs] == [epoch.time for epoch in base.epochs]


@pytest.mark.parametrize("has_rover", [False, True])
def test_a_bag_s_rtcm_is_chosen_unless_it_has_ubx(base, rover, tmp_path, has_rover):
    stream, bag = base.navigation() + base.measurements(), Recorder()
    for at in range(0, len(stream), 700):
        bag.add_bytes("/gnss/bytes", stream[at : at + 700])
    bag.add_bytes("/other", rover if has_rover else bytes(range(200)))
    expected = decode(rover) if has_rover else decode_rtcm(stream)
    assert comparable(read(bag.write(tmp_path / "bag"))) == comparable(expected)
