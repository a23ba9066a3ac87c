"""A real receiver's log gives the fixes of `solve`, whichever way it reaches the node."""

from contextlib import closing

import pytest
from support.bags import Recorder
from support.receiver import receiver_on
from support.ros_node import FORMS, assert_same_fixes, feed, solve, stamp_ns, start

from doppler_nav.cli.main import main
from doppler_nav.ros.peer import split_epochs

REPLAY = {"replay_rate": 0, "replay_wait_s": 60}


@pytest.mark.parametrize("form", FORMS)
def test_over_topics(peer, log, rows, form):
    fixes, twists = peer.record("fix"), peer.record("twist")
    node, driver = start(peer, form)
    feed(peer, driver, split_epochs([log.read_bytes()]), fixes)
    assert_same_fixes(fixes, rows)

    valid_stamps = [stamp_ns(fix) for fix in fixes if fix.status.status >= 0]
    peer.wait_until(lambda: len(twists) >= len(valid_stamps))
    assert [stamp_ns(twist) for twist in twists] == valid_stamps
    assert node.stop() == 0
    assert "Traceback" not in node.log


def test_over_a_byte_stream_cut_anywhere_and_sent_in_one_burst(peer, log, rows):
    fixes = peer.record("fix")
    _, driver = start(peer)
    content = log.read_bytes()
    driver.send(b"")
    for at in range(0, len(content), 701):
        driver.send(content[at : at + 701])
    peer.wait_until(lambda: len(fixes) >= len(rows))
    assert_same_fixes(fixes, rows)


@pytest.mark.parametrize("kind", ["serial", "tcp"])
def test_over_a_link_which_is_republished(peer, log, rows, tmp_path, kind):
    fixes, republished = peer.record("fix"), bytearray()
    topic = "std_msgs/msg/UInt8MultiArray", "raw_data_stream"
    peer.listen(*topic, lambda message: republished.extend(message.data))
    with closing(receiver_on(kind, tmp_path)) as receiver:
        peer.start_node({"source": receiver.source})
        peer.wait_until(lambda: receiver.requests and peer.monitor.latest)
        receiver.send(log.read_bytes())
        peer.wait_until(lambda: len(fixes) >= len(rows) and log.read_bytes() in republished)
    assert_same_fixes(fixes, rows)


def replay(peer, source, count, **parameters):
    fixes = peer.record("fix")
    node = peer.start_node({"source": source, **REPLAY, **parameters})
    peer.wait_until(lambda: node.has_ended and len(fixes) >= count)
    assert node.stop() == 0
    return fixes


def test_as_a_file(peer, log, rows, tmp_path):
    track = tmp_path / "node.csv"
    assert_same_fixes(replay(peer, log, len(rows), track_file=track), rows)
    solve(log, tmp_path)
    assert track.read_text() == (tmp_path / "solved.csv").read_text()


@pytest.mark.parametrize(("form", "storage"), [*zip(FORMS, ["mcap", "sqlite3", "mcap"])])
def test_as_a_bag(peer, log, rows, tmp_path, form, storage):
    bag = tmp_path / "bag"
    options = ["--bag", str(bag), "--messages", form, "--storage", storage]
    assert main(["convert", str(log), *options]) == 0
    assert_same_fixes(replay(peer, bag, len(rows)), rows)


def test_as_a_ros_1_bag_with_a_choice_of_topics(peer, log, rows, tmp_path):
    bag = Recorder(ros1=True)
    bag.add_bytes("/base/raw_data_stream", log.read_bytes()[:20000])
    bag.add_bytes("/rover/raw_data_stream", log.read_bytes())
    bag.write(tmp_path / "drive.bag")
    fixes = replay(peer, tmp_path / "drive.bag", len(rows), bag_topic="/rover/raw_data_stream")
    assert_same_fixes(fixes, rows)


def test_rinex_with_nav_files_and_a_profile(peer, data, tmp_path):
    folder = data / "drives" / "tst-2021-f9p"
    nav_files = sorted(map(str, (folder / "nav").iterdir()))
    rows = solve(folder / "rover.obs", tmp_path, "--profile", "paper", "--nav", *nav_files)
    fixes = replay(peer, folder / "rover.obs", len(rows), nav_files=nav_files, profile="paper")
    assert_same_fixes(fixes, rows)
