"""Quality of service, bursts and bad input on the drivers' topics."""

import math
import os
import random
from contextlib import closing

import pytest
from support.ros_node import (
    ERROR,
    OK,
    STALE,
    WARN,
    drive,
    driver_for,
    feed,
    frames_of,
    stamp_ns,
    start,
)

from doppler_nav.inputs.driver_messages import DRIVERS, UBLOX
from doppler_nav.inputs.ubx import RAWX, SFRBX
from doppler_nav.ros.endpoints import fill
from doppler_nav.ros.peer import Peer


def epochs(count):
    return [step.ubx for step in drive()[:count]]


@pytest.mark.parametrize("reliable", [True, False])
def test_either_kind_of_publisher_reaches_either_kind_of_subscriber_once(peer, reliable):
    heard = {kind: peer.record("fix", reliable=kind) for kind in (True, False)}
    _, driver = start(peer, "ublox_dgnss", reliable)
    feed(peer, driver, epochs(10), heard[True])
    peer.wait_until(lambda: peer.monitor.has_read(10) and len(heard[False]) >= 10)
    assert peer.monitor.value("rawx_messages") == "10"
    for fixes in heard.values():
        assert len(fixes) == 10
        assert fixes[-1].status.status == 0


@pytest.mark.parametrize("form", DRIVERS)
def test_no_subframe_of_a_burst_is_lost(peer, form):
    subframes = frames_of(SFRBX, drive()[:20])[:300]
    _, driver = start(peer, form)
    driver.send(b"".join(subframes))
    peer.wait_until(lambda: int(peer.monitor.value("sfrbx_messages")) >= 300)
    assert peer.monitor.value("sfrbx_messages") == "300"


def test_it_is_reliable_again_once_a_best_effort_publisher_has_gone(peer):
    _, driver = start(peer, reliable=False)

    def listens():
        infos = peer.node.get_subscriptions_info_by_topic(f"{peer.namespace}/raw_data_stream")
        return [info.qos_profile.reliability.name for info in infos]

    peer.wait_until(lambda: listens() == ["BEST_EFFORT"])
    peer.node.destroy_publisher(driver.publishers[0])
    peer.wait_until(lambda: listens() == ["RELIABLE"])
    assert peer.monitor.latest["input"].level == ERROR


def test_two_forms_of_one_stream_give_each_fix_once(peer):
    fixes = peer.record("fix")
    second = driver_for(peer, "ublox")
    _, first = start(peer)
    second.connect()
    for epoch in epochs(10):
        second.send(epoch)
        first.send(epoch)
    peer.wait_until(lambda: peer.monitor.has_read(20) and len(fixes) >= 10)
    assert len(fixes) == 10


def test_nothing_on_a_topic_ends_the_node_or_floods_its_log(peer):
    fixes = peer.record("fix")
    messages = driver_for(peer, "ublox")
    node, driver = start(peer)
    messages.connect()
    rawx, sfrbx = messages.publishers
    rng = random.Random(0)
    for value in (math.nan, math.inf, 0.0, -1e300):
        wild = [
            {"pr_mes": value, "cp_mes": value, "sv_id": n % 256, "trk_stat": 15} for n in range(300)
        ]
        for head in (
            {"rcv_tow": value, "week": 65535},
            {"rcv_tow": 5.0, "week": 1, "leap_s": -128},
        ):
            rawx.publish(fill(rawx.msg_type(), {**head, "num_meas": 3, "meas": wild}))
    for count in (0, 3, 10, 300):
        words = [rng.getrandbits(32) for _ in range(count)]
        sfrbx.publish(fill(sfrbx.msg_type(), {"sv_id": 1, "num_words": 10, "dwrd": words}))
    peer.wait_until(lambda: peer.monitor.has_read(8))
    for epoch in epochs(15):
        damaged = bytearray(epoch[-500:])
        damaged[rng.randrange(400)] ^= 1
        driver.send(rng.randbytes(300) + b"\xb5\x62\x02\x15\xff\xff" + damaged + epoch)
    peer.wait_until(lambda: peer.monitor.has_read(8 + 15) and peer.monitor.says("fix from"))
    peer.wait_until(lambda: fixes and fixes[-1].status.status == 0)

    assert fixes[-1].latitude == pytest.approx(drive()[14].truth.lat_deg, abs=5e-4)
    assert "damaged UBX frames" in peer.monitor.value("lost")
    assert node.stop() == 0
    assert "Traceback" not in node.log
    assert len(node.log.splitlines()) < 15


def test_diagnostics_follow_a_driver_from_absent_to_stale(peer):
    monitor = peer.monitor
    fixes, twists = peer.record("fix"), peer.record("twist")
    peer.start_node({})
    peer.wait_until(lambda: monitor.latest)
    assert monitor.latest["input"].level == ERROR
    for words in ("no publisher", f"{peer.namespace}/rxmraw", "ublox_gps cannot publish RAWX"):
        assert words in monitor.message("input")

    driver = driver_for(peer)
    driver.connect()
    driver.send(b"")
    monitor.latest.clear()
    peer.wait_until(lambda: monitor.latest)
    assert "raw_data_stream has a publisher but is silent" in monitor.message("input")

    steps = iter(drive())

    def keep_sending(words):
        while not monitor.says(words):
            feed(peer, driver, frames_of(RAWX, [next(steps)]), fixes)
            peer.pause(0.3)

    keep_sending("RAWX without SFRBX")
    assert monitor.latest["fix"].level == ERROR
    assert "nav_files" in monitor.message("fix")
    assert all(fix.status.status == -1 and math.isnan(fix.latitude) for fix in fixes)
    assert not twists

    driver.send(frames_of(SFRBX, drive()[:1])[0])
    keep_sending("waiting for ephemerides: 0 of")
    assert monitor.latest["fix"].level == WARN

    driver.send(b"".join(frames_of(SFRBX, drive()[:5])))
    keep_sending("fix from")
    assert (monitor.latest["input"].level, monitor.latest["fix"].level) == (OK, OK)
    assert float(monitor.value("rate_hz")) == pytest.approx(1.0)
    assert float(monitor.value("latency_ms")) > 0.0
    assert int(monitor.value("satellites_used")) >= 10
    assert int(monitor.value("signals_rejected_total")) >= 0

    peer.wait_until(lambda: monitor.says("stale input"))
    assert (monitor.latest["input"].level, monitor.latest["fix"].level) == (STALE, STALE)


def test_it_runs_without_georinex_and_the_drivers_and_says_what_it_misses(peer, tmp_path):
    for package in ("georinex", "hatanaka", "rosbags", "ublox_msgs", "ublox_ubx_msgs"):
        (tmp_path / f"{package}.py").write_text("raise ModuleNotFoundError(__name__)")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    fixes, unheard = peer.record("fix"), driver_for(peer, "ublox")
    peer.start_node({}, env=os.environ | {"PYTHONPATH": path})
    peer.wait_until(lambda: peer.monitor.says(f"{UBLOX.rawx_type}, which is not installed"))
    assert not unheard.publishers[0].get_subscription_count()

    driver = driver_for(peer)
    driver.connect()
    feed(peer, driver, epochs(6), fixes)
    assert fixes[-1].status.status == 0


def test_two_namespaces_do_not_interfere(peer):
    with closing(Peer()) as other:
        fixes, other_fixes = peer.record("fix"), other.record("fix")
        other.start_node({"frame_id": "rear"})
        _, driver = start(peer, "ublox_dgnss", frame_id="front")
        other.wait_until(lambda: other.monitor.says("RAWX is on"))
        feed(peer, driver, epochs(6), fixes)
        assert "no publisher" in other.monitor.message("input")

        other_driver = driver_for(other)
        other_driver.connect()
        south = drive(seconds=8, lat_deg=-33.0, lon_deg=151.0)
        feed(other, other_driver, [step.ubx for step in south], other_fixes)
    assert (len(fixes), len(other_fixes)) == (6, 8)
    assert (fixes[-1].header.frame_id, round(fixes[-1].latitude)) == ("front", 38)
    assert (other_fixes[-1].header.frame_id, round(other_fixes[-1].latitude)) == ("rear", -33)
    assert stamp_ns(fixes[-1]) < stamp_ns(other_fixes[0])
