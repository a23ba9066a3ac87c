"""The launch files under the real `ros2 launch`, and fusion with the real robot_localization.

Neither comes as a wheel, so these run only where a ROS 2 with them has been sourced.
"""

import math
import shutil
import time
from importlib.util import find_spec

import numpy as np
import pytest
from support.ros_node import Vehicle, drive, driver_for, feed, stamp_ns, xyz
from support.workspace import colcon_build, run
from transforms3d.euler import quat2euler

from doppler_nav.gnss.geodesy import enu_offsets_m
from doppler_nav.ros.peer import stamp_s
from doppler_nav.simulation import TRUTH_HEADER, truth_row

if not (find_spec("launch_ros") and shutil.which("ros2")):
    pytest.skip("`ros2 launch` is not installed here", allow_module_level=True)

ODOMETRY = "nav_msgs/msg/Odometry"
ANTENNA_LEFT_M = 1.0


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    return colcon_build(tmp_path_factory.mktemp("workspace"))


@pytest.fixture(scope="module")
def fusion_env(env):
    if "robot_localization" not in run("ros2", "pkg", "list", env=env).split():
        pytest.skip("robot_localization is not installed here")
    return env


def launch(peer, env, name, **arguments):
    words = [f"{key}:={value}" for key, value in {"namespace": peer.namespace, **arguments}.items()]
    return peer.start(["ros2", "launch", "doppler_nav", f"{name}.launch.py", *words], env)


def test_ros2_run_finds_both_commands(env):
    assert "solve" in run("ros2", "run", "doppler_nav", "doppler-nav", "--help", env=env)
    assert "source:=" in run("ros2", "run", "doppler_nav", "doppler_nav_node", "--help", env=env)


def test_live_with_a_file_and_arguments_that_override_it(peer, env, tmp_path):
    params = tmp_path / "robot.yaml"
    params.write_text("/**/doppler_nav:\n  ros__parameters: {frame_id: a, enu_frame_id: b}\n")
    fixes, twists = peer.record("fix"), peer.record("twist_enu")
    driver = driver_for(peer)
    process = launch(peer, env, "doppler_nav", params_file=params, frame_id="1", systems="GE")
    driver.connect()
    feed(peer, driver, [step.ubx for step in drive()[:8]], fixes)
    assert fixes[-1].latitude == pytest.approx(drive()[7].truth.lat_deg, abs=1e-4)
    assert (fixes[-1].header.frame_id, twists[-1].header.frame_id) == ("1", "b")
    assert fixes[-1].status.service == 1 | 8
    assert process.stop() == 0
    assert "process has finished cleanly" in process.log and "Traceback" not in process.log


def test_a_bad_argument_fails_the_launch(peer, env):
    process = launch(peer, env, "doppler_nav", profile="papr")
    assert process.popen.wait(60) != 0
    assert "did you mean paper?" in process.log


def test_a_misspelt_argument_is_pointed_out(peer, env):
    process = launch(peer, env, "doppler_nav", profle="paper", robot_name="a parent's argument")
    peer.wait_until(lambda: peer.monitor.latest)
    assert "ignoring the argument profle (did you mean profile?)" in process.log
    assert process.log.count("ignoring the argument") == 1


def test_replay_publishes_the_clock_scores_and_exits(peer, env, short_log, tmp_path):
    truth, report = tmp_path / "truth.csv", tmp_path / "report.html"
    truth.write_text(TRUTH_HEADER + "".join(truth_row(step.truth) for step in drive()[:20]))
    fixes, ticks = peer.record("fix"), []
    peer.listen("rosgraph_msgs/msg/Clock", "/clock", ticks.append)
    pace = {"replay_rate": 10, "replay_wait_s": 60}
    process = launch(peer, env, "replay", source=short_log, truth=truth, report=report, **pace)
    peer.wait_until(lambda: process.has_ended and len(fixes) == 20)
    assert process.stop() == 0
    assert stamp_s(ticks[-1].clock) == pytest.approx(stamp_s(fixes[-1].header.stamp), abs=0.1)
    assert "Horizontal error" in process.log
    assert "<html" in report.read_text()


def test_fusion_fails_with_a_missing_or_bad_filter_file(peer, fusion_env, tmp_path):
    params = tmp_path / "filter.yaml"
    process = launch(peer, fusion_env, "robot_localization", fusion_params_file=params)
    assert process.popen.wait(60) != 0
    assert f"fusion_params_file {params} does not exist" in process.log

    params.write_text("/**/ekf_node:\n  ros__parameters: {frequency: fast}\n")
    process = launch(peer, fusion_env, "robot_localization", fusion_params_file=params)
    assert process.popen.wait(60) != 0
    assert "ekf_node ended with status" in process.log


def test_fusion_leaves_odom_to_a_vehicle_that_has_it(peer, fusion_env, short_log):
    links, positions = [], []
    peer.listen("tf2_msgs/msg/TFMessage", "/tf", lambda message: links.extend(message.transforms))
    peer.listen(ODOMETRY, "odometry/gps", positions.append)
    odom = ("static_transform_publisher", "--frame-id", "odom", "--child-frame-id", "base_link")
    peer.start(["ros2", "run", "tf2_ros", *odom], fusion_env)
    process = launch(peer, fusion_env, "robot_localization", source=short_log, odom_frame="odom")
    peer.wait_until(lambda: process.has_ended)
    assert process.stop() == 0
    assert {(link.header.frame_id, link.child_frame_id) for link in links} == {("map", "odom")}
    assert positions[-1].pose.pose.position.y > 20.0  # it has driven north
    assert "ignoring the argument" not in process.log


@pytest.mark.parametrize("sensor", ["imu", "wheel_odometry"])
def test_fusion_follows_a_drive_north_round_a_circle_and_in_reverse(peer, fusion_env, sensor):
    """In real time, since navsat_transform_node runs on a wall timer."""
    fused, positions = [], []
    peer.listen(ODOMETRY, "odometry/filtered", fused.append)
    peer.listen(ODOMETRY, "odometry/gps", positions.append)
    mounting = {"antenna_y": ANTENNA_LEFT_M, "antenna_z": 1.2, "imu_yaw_offset_deg": 90}
    vehicle, driver = Vehicle(peer, sensor), driver_for(peer)
    process = launch(peer, fusion_env, "robot_localization", **mounting)
    driver.connect()
    vehicle.connect()

    fine, started_ns = drive(rate_hz=20), time.time_ns()
    epochs = {round(step.time_s * 20): step.ubx for step in drive(rate_hz=5)}
    for index, step in enumerate(fine):
        due_ns = started_ns + round(step.time_s * 1e9)
        peer.pause((due_ns - time.time_ns()) / 1e9)
        vehicle.publish(step.truth, due_ns, yaw_offset_deg=90.0)
        if index in epochs:
            driver.send(epochs[index])
    assert process.stop() == 0

    errors = Errors(fine, started_ns)
    body_mps, world_mps = errors.velocity_rms_mps(fused)
    worst_m = max(errors.worst_distance_m(fused), errors.worst_distance_m(positions))
    print(f"{sensor}: body {body_mps:.3f} m/s, world {world_mps:.3f} m/s, worst {worst_m:.2f} m")
    assert len(fused) > 900 and len(positions) > 400
    assert max(body_mps, world_mps) < 0.3
    assert worst_m < 5.0


class Errors:
    """Of base_link, from where it started. Vectors are east + i north, or forward + i left."""

    def __init__(self, steps, started_ns):
        truths = [step.truth for step in steps]
        self._started_ns = started_ns
        self._times_s = [step.time_s for step in steps]
        nose = np.exp([1j * truth.yaw_rad for truth in truths])
        self._forward_mps = [t.forward_mps + ANTENNA_LEFT_M * t.yaw_rate_radps for t in truths]
        self._vel_mps = nose * self._forward_mps
        lat_rad, lon_rad = np.radians([truths[0].lat_deg, truths[0].lon_deg])
        offsets_m = np.array([truth.pos_ecef_m - truths[0].pos_ecef_m for truth in truths])
        self._pos_m = enu_offsets_m(offsets_m, lat_rad, lon_rad)[:, :2] @ [1, 1j]
        self._pos_m -= 1j * ANTENNA_LEFT_M * (nose - nose[0])

    def velocity_rms_mps(self, messages):
        """In body axes, and turned into east and north by the fused yaw."""
        body_mps = np.array([complex(*xyz(one.twist.twist.linear)[:2]) for one in messages])
        quaternions = (one.pose.pose.orientation for one in messages)
        yaw_rad = np.array([quat2euler([q.w, q.x, q.y, q.z])[2] for q in quaternions])
        errors = (
            body_mps - self._at(messages, self._forward_mps),
            body_mps * np.exp(1j * yaw_rad) - self._at(messages, self._vel_mps),
        )
        return [math.sqrt(np.mean(np.abs(error) ** 2)) for error in errors]

    def worst_distance_m(self, messages):
        pos_m = np.array([complex(*xyz(one.pose.pose.position)[:2]) for one in messages])
        return np.abs(pos_m - self._at(messages, self._pos_m)).max()

    def _at(self, messages, values):
        times_s = [(stamp_ns(one) - self._started_ns) / 1e9 for one in messages]
        return np.interp(times_s, self._times_s, values)
