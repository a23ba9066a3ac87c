"""Our bags under the real `ros2 bag`, and its bags in our commands.

rosbag2 does not come as a wheel, so these run only where a ROS 2 with it has been sourced.
"""

import re
import shutil
from contextlib import closing
from importlib.util import find_spec

import pytest
from support import command_line, workspace
from support.oracles import require_module
from support.receiver import receiver_on
from support.ros_node import FORMS, assert_same_fixes, feed, solve, stamp_ns

from doppler_nav.inputs.driver_messages import BYTES_TOPIC, DRIVERS
from doppler_nav.messages.fields import TOPIC_TYPES
from doppler_nav.ros.peer import split_epochs

if not (find_spec("ros2bag") and shutil.which("ros2")):
    pytest.skip("`ros2 bag` is not installed here", allow_module_level=True)

RATE = 20
DELAY = ("--delay", 4)  # for the subscribers to discover the player
ZSTD = "--compression-format zstd --compression-queue-size 0"  # or the recorder drops messages


def ros2_bag(peer, *words):
    return peer.start(["ros2", "bag", *map(str, words)])


def counts_in(bag):
    """Of messages by topic, as `ros2 bag info` gives them."""
    info = workspace.run("ros2", "bag", "info", bag)
    return {name: int(n) for name, n in re.findall(r"Topic: (\S+) .* Count: (\d+)", info)}


def play(peer, bag, *options):
    remaps = [f"{topic}:={peer.namespace}{topic}" for topic in ("/clock", *counts_in(bag))]
    return ros2_bag(peer, "play", bag, "--rate", RATE, *options, "--remap", *remaps)


def play_to_node(peer, log, bag, form, storage, *options):
    if form in DRIVERS:
        require_module(DRIVERS[form].rawx_type.partition("/")[0])
    command_line.run("convert", log, "--bag", bag, "--messages", form, "--storage", storage)
    fixes, node = peer.record("fix"), peer.start_node({"use_sim_time": True})
    peer.wait_until(lambda: peer.monitor.latest)
    return fixes, node, play(peer, bag, "--clock", *DELAY, *options)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize("form", FORMS)
def test_a_converted_log_plays_to_the_same_fixes(peer, log, rows, tmp_path, form, storage):
    fixes, node, player = play_to_node(peer, log, tmp_path / "bag", form, storage)
    peer.wait_until(lambda: player.has_ended and len(fixes) >= len(rows))
    assert (player.stop(), node.stop()) == (0, 0)
    assert_same_fixes(fixes, rows)


@pytest.mark.parametrize("form", FORMS)
def test_every_pass_of_a_loop_gives_the_same_fixes(peer, log, rows, tmp_path, form):
    fixes, node, _ = play_to_node(peer, log, tmp_path / "bag", form, "sqlite3", "--loop")
    peer.wait_until(lambda: len(fixes) >= 3 * len(rows))
    for first in range(0, 3 * len(rows), len(rows)):
        assert_same_fixes(fixes[first : first + len(rows)], rows)
    assert node.log.count("starting afresh") >= 2  # /clock also jumps back after the first delay


@pytest.mark.parametrize(
    ("link", "options"),
    [
        ("serial", "--storage sqlite3"),
        ("tcp", "--storage mcap"),
        ("tcp", f"--storage sqlite3 {ZSTD} --compression-mode file"),
        ("serial", f"--storage sqlite3 {ZSTD} --compression-mode message"),
    ],
)
def test_a_recording_of_the_node_is_solved_and_scored(peer, log, rows, tmp_path, link, options):
    bag, fixes = tmp_path / "drive", peer.record("fix")
    names = (BYTES_TOPIC, "doppler_nav/fix", "doppler_nav/time_reference", "doppler_nav/twist_enu")
    topics = [f"{peer.namespace}/{name}" for name in names]
    with closing(receiver_on(link, tmp_path)) as receiver:
        peer.start_node({"source": receiver.source})
        recorder = ros2_bag(peer, "record", "-o", bag, *options.split(), *topics)
        peer.wait_until(lambda: receiver.requests and peer.monitor.latest)
        peer.wait_until(lambda: "All requested topics are subscribed" in recorder.log)
        peer.pause(1.0)  # for the node to discover the recorder
        feed(peer, receiver, split_epochs([log.read_bytes()]), fixes)
        peer.pause(1.0)
    assert recorder.stop() == 0
    assert solve(bag, tmp_path) == rows
    scores = command_line.scores(bag, "--truth", tmp_path / "solved.csv", "--any-quality")
    assert scores["num_matched"] == sum(row["status"] != "no_fix" for row in rows)
    assert max(scores["max_3d"], scores["vel_rmse"]) < 0.002


@pytest.mark.parametrize("name", ["fixes", "fixes.db3", "fixes.mcap"])
def test_a_bag_of_fixes_plays(peer, log, rows, tmp_path, name):
    bag, heard = tmp_path / name, {topic: peer.record(topic) for topic in TOPIC_TYPES}
    command_line.run("solve", log, "-o", bag)
    counts, player = counts_in(bag), play(peer, bag, *DELAY)
    peer.wait_until(lambda: counts == {f"/doppler_nav/{t}": len(heard[t]) for t in TOPIC_TYPES})
    assert_same_fixes(heard["fix"], rows)
    assert stamp_ns(heard["odometry"][-1]) == stamp_ns(heard["fix"][-1])
    assert player.popen.wait(60) == 0
