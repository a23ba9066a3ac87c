"""The parameters, as a running node shows them and as it refuses them."""

from pathlib import Path

import pytest
from support.ros_node import drive, frames_of

from doppler_nav.estimation.settings import Settings, declarations
from doppler_nav.inputs.ubx import RAWX
from doppler_nav.ros.options import option_declarations
from doppler_nav.ros.peer import NODE_COMMAND

CONFIG = Path(__file__).parents[2] / "config" / "doppler_nav.yaml"


def call(peer, service, kind, **request):
    from rcl_interfaces import srv

    client = peer.node.create_client(getattr(srv, kind), f"doppler_nav/{service}")
    peer.wait_until(lambda: client.service_is_ready() and peer.monitor.latest)
    answer = client.call_async(client.srv_type.Request(**request))
    peer.wait_until(answer.done)
    return answer.result()


def test_each_has_a_descriptor_and_the_value_in_force(peer):
    from rclpy.parameter import Parameter, parameter_value_to_python

    command = [*NODE_COMMAND, "--ros-args", "--params-file", str(CONFIG), "--"]
    peer.start_node({"profile": "paper", "cn0_mask_dbhz": 30, "replay_rate": 2}, command=command)
    declared = option_declarations() | declarations()
    values = call(peer, "get_parameters", "GetParameters", names=list(declared)).values
    values = dict(zip(declared, map(parameter_value_to_python, values)))
    assert values.items() >= Settings("paper", cn0_mask_dbhz=30).as_dict().items()
    by_the_profile = declarations().keys() - {"profile", "cn0_mask_dbhz"}
    assert any(values[name] != declared[name].default for name in by_the_profile)
    assert isinstance(values["replay_rate"], float)

    described = call(peer, "describe_parameters", "DescribeParameters", names=list(declared))
    for descriptor, declaration in zip(described.descriptors, declared.values(), strict=True):
        assert declaration.description in descriptor.description
        ranges = [*descriptor.floating_point_range, *descriptor.integer_range]
        limits = [(one.from_value, one.to_value) for one in ranges]
        assert limits == ([declaration.limits] if declaration.limits else [])

    change = [Parameter("cn0_mask_dbhz", value=10.0).to_parameter_msg()]
    (result,) = call(peer, "set_parameters", "SetParameters", parameters=change).results
    assert not result.successful and "cn0_mask_dbhz" in result.reason


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"elevation_mask_deg": 120.0}, "elevation_mask_deg cannot be 120.0: give a number from"),
        ({"profile": "papr"}, "profile cannot be 'papr' (did you mean paper?)"),
        ({"source": "tcp://127.0.0.1"}, "source cannot be 'tcp://127.0.0.1'"),
        ({"source": "absent.ubx"}, "absent.ubx"),
        ({"nav_files": [__file__]}, Path(__file__).name),
        ({"nav_files": [__file__], "cache_file": __file__}, "would overwrite"),
    ],
)
def test_a_bad_value_is_refused_by_name(peer, parameters, words):
    node = peer.start_node(parameters)
    assert node.popen.wait(60) == 2
    assert words in node.log
    assert "Traceback" not in node.log


def test_it_runs_beside_other_nodes_parameters_in_a_shared_section(peer, tmp_path):
    params = tmp_path / "robot.yaml"
    params.write_text("/**:\n  ros__parameters: {imu_frame_id: imu, publish_odom: true}\n")
    command = [*NODE_COMMAND, "--ros-args", "--params-file", str(params), "--"]
    node = peer.start_node({}, command=command)
    peer.wait_until(lambda: peer.monitor.latest)
    assert node.stop() == 0
    assert node.log.count("so it has no effect") == 2


def test_a_replay_without_a_fix_says_why_and_keeps_an_earlier_track(peer, tmp_path):
    log, track = tmp_path / "rawx.ubx", tmp_path / "track.csv"
    log.write_bytes(b"".join(frames_of(RAWX, drive()[:5])))
    track.write_text("earlier")
    node = peer.start_node(
        {"source": log, "replay_rate": 0, "replay_wait_s": 0, "track_file": track}
    )
    assert node.popen.wait(60) == 1
    assert "gave no fix: RAWX without SFRBX" in node.log
    assert track.read_text() == "earlier"
