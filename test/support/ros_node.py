"""Helpers for tests of the node as a process. Importing this skips them where there is no ROS."""

import csv
import math

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed here")

from support.oracles import require_module
from support.ubx_logs import simulated_steps
from transforms3d.euler import euler2quat

from doppler_nav.cli.main import main
from doppler_nav.inputs.driver_messages import DRIVERS
from doppler_nav.inputs.ubx import Framer, frame
from doppler_nav.messages.fields import header
from doppler_nav.ros.endpoints import fill
from doppler_nav.ros.peer import Driver

FORMS = ("bytes", *DRIVERS)
OK, WARN, ERROR, STALE = (bytes([level]) for level in range(4))


def drive(**changes):
    """A simulated drive at 1 Hz: at rest, north, round a circle and in reverse."""
    return simulated_steps(**{"seconds": 95, "rate_hz": 1, **changes})


def frames_of(kind, steps):
    frames = Framer().feed(b"".join(step.ubx for step in steps))
    return [frame(*message) for message in frames if message.kind == kind]


def driver_for(peer, form="bytes", reliable=True):
    if form in DRIVERS:
        require_module(DRIVERS[form].rawx_type.partition("/")[0])
    return Driver(peer, form, reliable)


def start(peer, form="bytes", reliable=True, **parameters):
    """The node, and a driver that is connected to it."""
    driver = driver_for(peer, form, reliable)
    node = peer.start_node(parameters)
    driver.connect()
    return node, driver


def feed(peer, driver, epochs, answers):
    """Send each epoch once ``answers`` has grown by the one before."""
    for epoch in epochs:
        count = len(answers)
        driver.send(epoch)
        peer.wait_until(lambda count=count: len(answers) > count)


def solve(log, folder, *options):
    """The rows that ``doppler-nav solve`` gives."""
    output = folder / "solved.csv"
    assert main(["solve", str(log), "-o", str(output), "--quiet", *map(str, options)]) == 0
    with open(output, newline="") as stream:
        return list(csv.DictReader(stream))


def assert_same_fixes(fixes, rows):
    """To the last digit of the CSV."""
    assert [fix.status.status >= 0 for fix in fixes] == [row["status"] != "no_fix" for row in rows]
    valid = [(fix, row) for fix, row in zip(fixes, rows) if row["status"] != "no_fix"]
    assert len(valid) > len(rows) / 2
    for fix, row in valid:
        assert fix.latitude == pytest.approx(float(row["lat_deg"]), abs=1e-9)
        assert fix.longitude == pytest.approx(float(row["lon_deg"]), abs=1e-9)
        assert fix.altitude == pytest.approx(float(row["height_m"]), abs=1e-3)
        assert fix.position_covariance[0] == pytest.approx(float(row["cov_ee"]), rel=1e-3)


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def stamp_ns(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


class Vehicle:
    """Publishes what an IMU and the wheels would say of a simulated drive."""

    def __init__(self, peer, *sensors):
        types = {"imu": "sensor_msgs/msg/Imu", "wheel_odometry": "nav_msgs/msg/Odometry"}
        self._peer = peer
        self._publishers = {name: peer.publisher(types[name], name) for name in sensors}

    def connect(self):
        publishers = self._publishers.values()
        self._peer.wait_until(lambda: all(one.get_subscription_count() for one in publishers))

    def publish(self, truth, time_ns, yaw_offset_deg=0.0, forward_mps2=0.0):
        yaw_rad = truth.yaw_rad - math.radians(yaw_offset_deg)
        contents = {
            "imu": {
                "orientation": dict(zip("wxyz", euler2quat(0.0, 0.0, yaw_rad).tolist())),
                "orientation_covariance": [1e-4, 0.0, 0.0, 0.0, 1e-4, 0.0, 0.0, 0.0, 1e-4],
                "linear_acceleration": {"x": forward_mps2, "z": 9.8},
                "angular_velocity": {"z": truth.yaw_rate_radps},
                "angular_velocity_covariance": [1e-4, 0.0, 0.0, 0.0, 1e-4, 0.0, 0.0, 0.0, 1e-4],
            },
            "wheel_odometry": {"twist": {"twist": {"linear": {"x": truth.forward_mps}}}},
        }
        for name, publisher in self._publishers.items():
            fields = {"header": header(time_ns, "base_link"), **contents[name]}
            publisher.publish(fill(publisher.msg_type(), fields))
