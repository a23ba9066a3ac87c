import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support.rinex_text import SAMPLES
from support.ubx_logs import decode, epochs_of, simulated_log

from doppler_nav.cli.main import main
from doppler_nav.inputs.ubx import NAV_PVT, frame

TOPICS = {
    "ublox_dgnss": {"/ubx_rxm_rawx", "/ubx_rxm_sfrbx"},
    "ublox": {"/rxmraw", "/rxmsfrb"},
    "bytes": {"/raw_data_stream"},
}


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.ubx").write_bytes(simulated_log(seconds=4))
    return tmp_path / "log.ubx"


@pytest.mark.parametrize(
    ("form", "storage"), [("ublox_dgnss", "sqlite3"), ("ublox", "mcap"), ("bytes", "sqlite3")]
)
def test_a_real_log_gives_the_same_fixes_as_a_file_and_as_a_bag(data, tmp_path, form, storage):
    log, bag = data / "ubx/hiroshima-static.ubx", tmp_path / "bag"
    assert run("convert", log, "--bag", bag, "--messages", form, "--storage", storage) == 0
    assert run("solve", log, "-o", tmp_path / "file.csv") == 0
    assert run("solve", bag, "-o", tmp_path / "bag.csv") == 0
    assert (tmp_path / "bag.csv").read_text() == (tmp_path / "file.csv").read_text()


@pytest.mark.parametrize("form", TOPICS)
def test_the_bag_has_the_drivers_topics_and_the_receivers_pace(log, tmp_path, form):
    assert run("convert", log, "--bag", tmp_path / "bag", "--messages", form) == 0
    with AnyReader([tmp_path / "bag"]) as bag:
        assert set(bag.topics) == TOPICS[form]
        times_ns = np.array([time_ns for _, time_ns, _ in bag.messages()])
    epochs = epochs_of(decode(log.read_bytes()))
    assert (np.diff(times_ns) > 0).all()
    assert times_ns[0] == epochs[0].time.unix_ns()
    assert 0 <= times_ns[-1] - epochs[-1].time.unix_ns() < 10**7


def test_messages_from_before_the_time_is_known_are_not_dated_1980(log, tmp_path):
    log.write_bytes(simulated_log(seconds=20, rate_hz=1, cold_start=True))
    epochs = epochs_of(decode(log.read_bytes()))
    assert epochs[0].time.week == 0
    assert run("convert", log, "--bag", tmp_path / "bag") == 0
    with AnyReader([tmp_path / "bag"]) as bag:
        assert bag.start_time == next(e.time.unix_ns() for e in epochs if e.time.week)
        assert bag.topics["/ubx_rxm_rawx"].msgcount == len(epochs)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (SAMPLES["observations"], "is a RINEX file"),
        (frame(*NAV_PVT, bytes(92)), "no RAWX or SFRBX"),
    ],
    ids=["empty", "RINEX", "NAV-PVT alone"],
)
def test_wrong_input_is_refused_and_nothing_is_written(log, tmp_path, capsys, content, cause):
    log.write_bytes(content)
    assert run("convert", log, "--bag", tmp_path / "bag") == 2
    assert cause in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [log]


def test_the_folder_of_the_input_is_no_output(log, tmp_path):
    assert run("convert", log, "--bag", tmp_path) == 2
    assert list(tmp_path.iterdir()) == [log]
