"""What the node publishes, and by which clock."""

import math
import signal
import time

import numpy as np
import pytest
from support.ros_node import WARN, Vehicle, drive, driver_for, feed, frames_of, stamp_ns, start, xyz

from doppler_nav.gnss.geodesy import enu_from_ecef
from doppler_nav.inputs.ubx import RAWX
from doppler_nav.messages.fields import TOPIC_TYPES, time_fields
from doppler_nav.ros.endpoints import fill
from doppler_nav.ros.peer import stamp_s
from doppler_nav.simulation import Outage

SECOND_NS = 10**9
SETTLED = 5  # epochs


class Player:
    """Does what `ros2 bag play --clock` does: it publishes /clock, and the messages by it."""

    def __init__(self, peer, **parameters):
        self._peer = peer
        self._clock = peer.publisher("rosgraph_msgs/msg/Clock", "clock")
        self.fixes, self.twists = peer.record("fix"), peer.record("twist")
        self.node, self._driver = start(peer, use_sim_time=True, **parameters)
        peer.wait_until(self._clock.get_subscription_count)

    def play(self, step, now_ns, before=lambda: None):
        self._clock.publish(fill(self._clock.msg_type(), {"clock": time_fields(now_ns)}))
        before()
        self._peer.pause(0.02)  # nothing orders the messages of different topics
        feed(self._peer, self._driver, [step.ubx], self.fixes)

    def twists_by_epoch(self):
        self._peer.wait_until(lambda: stamp_ns(self.twists[-1]) == stamp_ns(self.fixes[-1]))
        by_stamp = {stamp_ns(message): message.twist for message in self.twists}
        return [by_stamp.get(stamp_ns(fix)) for fix in self.fixes]


def test_every_output_agrees_with_the_truth(peer):
    heard = {name: peer.record(name) for name in TOPIC_TYPES}
    _, driver = start(peer, frame_id="antenna")
    steps, started_ns = drive()[:40], time.time_ns()
    feed(peer, driver, [step.ubx for step in steps], heard["fix"])
    last_ns = stamp_ns(heard["fix"][-1])
    peer.wait_until(lambda: all(some and stamp_ns(some[-1]) == last_ns for some in heard.values()))

    truth, last = steps[-1].truth, {name: messages[-1] for name, messages in heard.items()}
    frames = ["antenna", "antenna", "gps_enu", "earth", "gps_enu", "antenna"]
    assert [message.header.frame_id for message in last.values()] == frames
    fix = last["fix"]
    assert (fix.latitude, fix.longitude) == pytest.approx((truth.lat_deg, truth.lon_deg), abs=5e-5)
    assert (fix.status.status, fix.status.service, fix.position_covariance_type) == (0, 15, 3)
    to_enu = enu_from_ecef(math.radians(truth.lat_deg), math.radians(truth.lon_deg))
    for name, expected in {
        "twist": [6.0, 0.0, 0.0],
        "twist_enu": truth.vel_enu_mps,
        "twist_ecef": to_enu.T @ truth.vel_enu_mps,
        "odometry": [6.0, 0.0, 0.0],
    }.items():
        assert xyz(last[name].twist.twist.linear) == pytest.approx(expected, abs=0.15)
    travelled_m = to_enu @ (truth.pos_ecef_m - steps[0].truth.pos_ecef_m)
    assert xyz(last["odometry"].pose.pose.position)[:2] == pytest.approx(travelled_m[:2], abs=5.0)
    utc_s = truth.time.unix_ns() / SECOND_NS
    assert stamp_s(last["time_reference"].time_ref) == pytest.approx(utc_s, abs=0.01)
    stamps = [stamp_ns(message) for message in heard["fix"]]
    assert started_ns < stamps[0] and stamps[-1] < time.time_ns()
    assert min(np.diff(stamps)) > 0

    for name in TOPIC_TYPES:
        (info,) = peer.node.get_publishers_info_by_topic(f"{peer.namespace}/doppler_nav/{name}")
        policies = info.qos_profile.reliability.name, info.qos_profile.durability.name
        assert policies == ("RELIABLE", "VOLATILE")


@pytest.mark.parametrize("sensor", ["imu", "wheel_odometry"])
def test_the_twist_is_forward_speed_north_in_a_circle_and_in_reverse(peer, sensor):
    vehicle = Vehicle(peer, sensor)
    player = Player(peer, imu_yaw_offset_deg=90, stamp_source="gnss")
    vehicle.connect()
    for step in drive():
        now_ns = step.truth.time.unix_ns()
        player.play(step, now_ns, lambda s=step, t=now_ns: vehicle.publish(s.truth, t, 90.0))

    twists = player.twists_by_epoch()[SETTLED:]
    forward_mps = np.array([step.truth.forward_mps for step in drive()[SETTLED:]])
    errors = np.array([xyz(one.twist.linear) for one in twists]) - np.outer(forward_mps, [1, 0, 0])
    assert forward_mps.min() == -2.0
    assert np.percentile(np.abs(errors).max(axis=1), 95) < 0.2
    assert np.median([one.covariance[0] for one in twists]) < 0.1
    assert (np.median([one.covariance[7] for one in twists]) < 1.0) == (sensor == "imu")
    assert all(one.covariance[35] >= 1e6 for one in twists)


def test_an_invalid_attitude_gives_one_warning_and_ground_speed(peer):
    imu = peer.publisher("sensor_msgs/msg/Imu", "imu")
    player = Player(peer)
    peer.wait_until(imu.get_subscription_count)
    message = fill(imu.msg_type(), {"orientation": {"w": math.nan}})
    for index, step in enumerate(drive()[:20], start=1):
        player.play(step, index * SECOND_NS, lambda: imu.publish(message))
    twist = player.twists_by_epoch()[-1]
    assert xyz(twist.twist.linear) == pytest.approx([6.0, 0.0, 0.0], abs=0.15)
    assert np.isfinite(twist.covariance).all()
    peer.wait_until(lambda: peer.monitor.latest["twist"].level == WARN)
    assert player.node.log.count("attitude") == 1


def test_a_tunnel_shows_as_coasting_and_then_as_no_fix(peer):
    player = Player(peer, max_coast_s=3)
    for index, step in enumerate(drive(seconds=35, faults=(Outage(15.0, 10.0),)), start=1):
        player.play(step, index * SECOND_NS)
    kinds = [(fix.status.status, fix.position_covariance_type) for fix in player.fixes]
    assert [kinds[at] for at in (14, 16, 23, 34)] == [(0, 3), (0, 1), (-1, 0), (0, 3)]
    lost = player.fixes[23]
    assert np.isnan([lost.latitude, lost.longitude, lost.altitude]).all()
    assert player.twists_by_epoch()[23] is None
    assert player.fixes[16].position_covariance[0] > player.fixes[14].position_covariance[0]


def test_it_follows_simulated_time_and_starts_afresh_when_that_jumps_back(peer):
    player = Player(peer)
    peer.wait_until(lambda: peer.monitor.says("nothing has come on /clock"))
    late_ms = [0, 40, 5, 90, 0, 60, 20, 80, 0, 30]

    def play_once():
        player.fixes.clear()
        for index, (step, late) in enumerate(zip(drive(), late_ms)):
            now_ns = (1000 + index) * SECOND_NS + late * 10**6
            player.play(step, now_ns, lambda first=not index: peer.pause(1.0 if first else 0.05))
            assert stamp_ns(player.fixes[-1]) <= now_ns
        return list(player.fixes)

    first, second = play_once(), play_once()
    np.testing.assert_array_equal([f.latitude for f in second], [f.latitude for f in first])
    assert second[-1].status.status == 0
    for fixes in (first, second):
        stamps_s = [stamp_s(fix.header.stamp) for fix in fixes]
        assert stamps_s == pytest.approx(range(1000, 1010), abs=0.01)
    assert player.node.log.count("starting afresh") == 1


def test_a_replay_publishes_the_clock_that_it_stamps_by(peer, short_log):
    fixes, ticks_s = peer.record("fix"), []
    peer.listen("rosgraph_msgs/msg/Clock", "clock", lambda m: ticks_s.append(stamp_s(m.clock)))
    own_clock = {"publish_clock": True, "use_sim_time": True, "stamp_source": "gnss"}
    node = peer.start_node(
        {"source": short_log, "replay_rate": 10, "replay_wait_s": 60, **own_clock}
    )
    started_s = time.monotonic()
    peer.wait_until(lambda: node.has_ended and len(fixes) == 20)
    assert time.monotonic() - started_s > 1.9
    assert node.stop() == 0
    stamps_s = [stamp_s(fix.header.stamp) for fix in fixes]
    utc_s = [step.truth.time.unix_ns() / SECOND_NS for step in drive()[:20]]
    assert stamps_s == pytest.approx(utc_s, abs=0.01)
    assert ticks_s == sorted(ticks_s)
    assert stamps_s[0] <= ticks_s[0] and ticks_s[-1] < stamps_s[-1] + 0.1


def test_gnss_stamps_on_an_unsynchronised_host_are_reported(peer):
    fixes = peer.record("fix")
    _, driver = start(peer, stamp_source="gnss")
    feed(peer, driver, [step.ubx for step in drive()[:SETTLED]], fixes)
    assert stamp_ns(fixes[-1]) == pytest.approx(drive()[SETTLED - 1].truth.time.unix_ns(), abs=1e7)
    peer.wait_until(lambda: peer.monitor.says("synchronise the host's clock"))


def test_the_cache_gives_a_fix_within_three_epochs_of_a_restart(peer, tmp_path):
    cache, steps = tmp_path / "new folder" / "cache", drive(cold_start=True)
    fixes = peer.record("fix")
    node, driver = start(peer, cache_file=cache)
    driver.send(b"".join(step.ubx for step in steps[:70]))
    peer.wait_until(lambda: peer.monitor.has_read(70) and cache.exists())
    assert node.stop() == 0

    peer.wait_until(lambda: not driver.publishers[0].get_subscription_count())
    peer.pause(0.2)
    peer.monitor.latest.clear()
    fixes.clear()
    peer.start_node({"cache_file": cache})
    driver.connect()
    rawx_alone = [frames_of(RAWX, [step])[0] for step in steps[80:83]]
    feed(peer, driver, rawx_alone, fixes)
    assert fixes[-1].latitude == pytest.approx(steps[82].truth.lat_deg, abs=1e-4)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_cleanly_in_mid_stream(peer, tmp_path, number):
    fixes, driver = peer.record("fix"), driver_for(peer)
    node = peer.start_node({"track_file": tmp_path / "track.csv"})
    driver.connect()
    for step in drive():
        driver.send(step.ubx)
    peer.wait_until(lambda: fixes)
    node.popen.send_signal(number)
    node.popen.send_signal(number)
    assert node.popen.wait(60) == 0
    assert "Traceback" not in node.log and "ERROR" not in node.log
    assert [path.name for path in tmp_path.iterdir()] == ["track.csv"]
