"""One drive through the checkout's robot_localization.launch.py, and all that came out."""

from __future__ import annotations

import math
import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from made_vehicle import Sensors, Truth, as_ubx
from rcl_interfaces.srv import GetParameters
from recordings import ROOT, files_of, load

from doppler_nav.messages.fields import NODE_NAME, header, time_fields
from doppler_nav.messages.filter_inputs import FILTER_TOPIC_TYPES
from doppler_nav.ros.endpoints import fill
from doppler_nav.ros.peer import NODE_COMMAND, Driver, Peer, Process

# Each tick of the clock has one message of each sensor, and one output. An epoch arrives after the
# first tick that follows it, and so shows from the second on.
TICK_NS, PHASE_NS, SENSOR_AGE_NS = 100_000_000, 30_000_000, 20_000_000
MOTIONS_PER_EPOCH = 2
ODOMETRY = "nav_msgs/msg/Odometry"
SENSOR_TYPES = {"imu": "sensor_msgs/msg/Imu", "wheel_odometry": ODOMETRY}
#: Of each pose. Vectors are east + i north; `nees` is the squared error in sigmas.
ROW = np.dtype([("time_s", float), ("pos_m", complex), ("vel_mps", complex), ("yaw_rad", float),
                ("yaw_rad2", float), ("pos_m2", float), ("nees", float)])  # fmt: skip


class Heard:
    def __init__(self, peer: Peer, truth: Truth) -> None:
        self._truth = truth
        self.fused: list[Any] = []
        self.alone, self.twists = peer.record("odometry"), peer.record("twist_enu")
        self.fixes = peer.record("fix")
        self.filter_warnings: list[list[str]] = []  # of each report
        self.motion_ns = self.epoch_ns = 0  # of the latest that the filter was sent
        peer.listen(ODOMETRY, "odometry/gps", self._fed)
        peer.listen(ODOMETRY, "odometry/filtered", lambda one: self.fused.append(self._row(one)))
        peer.listen("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics", self._add_warnings)
        peer.listen(FILTER_TOPIC_TYPES["filter/motion"], f"{NODE_NAME}/filter/motion", self._moved)

    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """Of ``ROW``: the filter's, and the node's own."""
        alone = np.array([self._row(one) for one in self.alone], ROW)
        velocities = {_stamp_ns(one): one.twist.twist.linear for one in self.twists}
        linear = [velocities.get(_stamp_ns(one)) for one in self.alone]
        alone["vel_mps"] = [complex(one.x, one.y) if one else math.nan for one in linear]
        return np.array(self.fused, ROW), alone

    def _row(self, message: Any) -> tuple:
        time_s = (_stamp_ns(message) - self._truth.start_ns) / 1e9
        pose, linear = message.pose.pose, message.twist.twist.linear
        q, cov = pose.orientation, message.pose.covariance.tolist()
        yaw_rad = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
        pos_m = complex(pose.position.x, pose.position.y)
        vel_mps = complex(linear.x, linear.y) * complex(math.cos(yaw_rad), math.sin(yaw_rad))
        off, ee, en, nn = pos_m - complex(self._truth.pos_m(time_s)), cov[0], cov[1], cov[7]
        nees = nn * off.real**2 - 2 * en * off.real * off.imag + ee * off.imag**2
        return time_s, pos_m, vel_mps, yaw_rad, cov[35], ee + nn, nees / (ee * nn - en**2)

    def _add_warnings(self, message: Any) -> None:
        """Not those of the rate of its output, which it measures by the wall clock."""
        statuses = [one for one in message.status if one.name.startswith("ekf_node: Filter")]
        if statuses and self.fused:
            warned = (one for one in statuses if one.level != one.OK)
            self.filter_warnings.append([f"{one.message} {one.values}" for one in warned])

    def _moved(self, message: Any) -> None:
        self.motion_ns = _stamp_ns(message)

    def _fed(self, message: Any) -> None:
        """It is the last message of an epoch."""
        self.epoch_ns = _stamp_ns(message)


def drive(
    folder: Path,
    span_s: tuple[float, float],
    sensors: Sequence[str],
    outages_s: Sequence[tuple[float, float]] = (),
    has_attitude: bool = True,
) -> Heard:
    """On a simulated clock that waits for every process, so the machine's load does not matter."""
    truth = Truth(folder)
    time_s = np.arange(span_s[0] + PHASE_NS / 1e9, min(span_s[1], truth.duration_s), TICK_NS / 1e9)
    made, epochs = Sensors(truth, time_s, has_attitude), _epochs(folder, truth, span_s, outages_s)
    with _launched(folder, truth, receiver_latency_s=(PHASE_NS + SENSOR_AGE_NS) / 1e9) as (
        peer,
        heard,
        _,
    ):
        clock, driver = peer.publisher("rosgraph_msgs/msg/Clock", "/clock"), Driver(peer)
        publishers = {name: peer.publisher(SENSOR_TYPES[name], name) for name in sensors}
        messages = {name: one.msg_type() for name, one in publishers.items()}
        start_ns, tick = truth.start_ns + round(time_s[0] * 1e9), clock.msg_type()

        def set_clock(now_ns: int) -> None:
            clock.publish(fill(tick, {"clock": time_fields(now_ns)}))

        while not peer.node.count_subscribers(f"{peer.namespace}/{NODE_NAME}/filter/position"):
            peer.wait_until(clock.get_subscription_count)
            set_clock(start_ns - TICK_NS)  # the filter subscribes only once the clock runs
            peer.pause(0.2)
        # The filter reads one message of each topic before it answers a request.
        ping = peer.node.create_client(GetParameters, "ekf_node/get_parameters")
        peer.wait_until(ping.service_is_ready)
        driver.connect()
        peer.pause(1.0)
        for index, now_s in enumerate(time_s.tolist()):
            now_ns, count = start_ns + index * TICK_NS, len(heard.fused)
            for name, publisher in publishers.items():
                fields = {"header": header(now_ns, "base_link"), **getattr(made, name)(index)}
                publisher.publish(fill(messages[name], fields))
            if sensors and heard.motion_ns:
                peer.wait_until(lambda now_ns=now_ns: heard.motion_ns >= now_ns)
            set_clock(now_ns + SENSOR_AGE_NS)
            if count:
                peer.wait_until(lambda count=count: len(heard.fused) > count)
            else:
                peer.pause(0.02)
            if epochs and epochs[0][0] <= now_s:
                count = len(heard.fixes)
                driver.send(epochs.pop(0)[1])
                peer.wait_until(lambda count=count: len(heard.fixes) > count)
                if heard.fixes[-1].status.status >= 0:
                    peer.wait_until(lambda: heard.epoch_ns == _stamp_ns(heard.fixes[-1]))
                    for _ in range(MOTIONS_PER_EPOCH):
                        peer.wait_until(ping.call_async(ping.srv_type.Request()).done)
        return heard


def replay(folder: Path, span_s: tuple[float, float], gap_s: tuple[float, float]) -> Heard:
    """The node replays a log that lacks the gap, on its own clock, at twice real time."""
    truth = Truth(folder)
    epochs = _epochs(folder, truth, span_s, [gap_s])
    with TemporaryDirectory() as scratch:
        log = Path(scratch, "cut.ubx")
        log.write_bytes(b"".join(ubx for at_s, ubx in epochs if not gap_s[0] <= at_s < gap_s[1]))
        pace = {"source": log, "publish_clock": True, "replay_rate": 2}
        with _launched(folder, truth, **pace) as (peer, heard, process):
            peer.wait_until(lambda: process.has_ended, timeout_s=60.0 + span_s[1] - span_s[0])
            return heard


def _epochs(
    folder: Path,
    truth: Truth,
    span_s: tuple[float, float],
    outages_s: Sequence[tuple[float, float]],
) -> list[tuple[float, bytes]]:
    epochs, was_blocked = [], False
    for epoch in load(folder)[1]:
        at_s = round((epoch.time.unix_ns() - truth.start_ns) / 1e9, 1)
        if span_s[0] <= at_s < span_s[1]:
            is_blocked = any(begin_s <= at_s < end_s for begin_s, end_s in outages_s)
            epochs.append((at_s, as_ubx(epoch, is_blocked, was_blocked)))
            was_blocked = is_blocked
    return epochs


@contextmanager
def _launched(folder: Path, truth: Truth, **more: object) -> Iterator[tuple[Peer, Heard, Process]]:
    with TemporaryDirectory() as prefix, closing(Peer()) as peer:
        arguments = {
            "namespace": peer.namespace,
            "use_sim_time": True,
            "stamp_source": "gnss",
            "datum": ",".join(map(str, truth.datum)),
            "nav_files": ",".join(map(str, files_of(folder)[1:])),
        }
        words = [f"{name}:={value}" for name, value in (arguments | more).items()]
        command = ["ros2", "launch", str(ROOT / "launch/robot_localization.launch.py"), *words]
        yield peer, Heard(peer, truth), peer.start(command, _with_checkout(Path(prefix)))


def _with_checkout(prefix: Path) -> dict[str, str]:
    """An environment in which ROS finds this checkout, before any installed copy."""
    links = {"share/doppler_nav/config": "config"}
    links |= {"share/ament_index/resource_index/packages/doppler_nav": "resource/doppler_nav"}
    for link, target in links.items():
        (prefix / link).parent.mkdir(parents=True, exist_ok=True)
        (prefix / link).symlink_to(ROOT / target)
    node = prefix / "lib/doppler_nav/doppler_nav_node"
    node.parent.mkdir(parents=True)
    node.write_text(f'#!/bin/sh\nexec {shlex.join(NODE_COMMAND)} "$@"\n')
    node.chmod(0o755)
    first = {"AMENT_PREFIX_PATH": prefix, "PYTHONPATH": ROOT}
    return os.environ | {
        name: f"{path}{os.pathsep}{os.environ.get(name, '')}" for name, path in first.items()
    }


def _stamp_ns(message: Any) -> int:
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
