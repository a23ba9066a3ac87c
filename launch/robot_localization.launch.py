"""Fused odometry on odometry/filtered: the node, the antenna's transform, and robot_localization.

ros2 launch doppler_nav robot_localization.launch.py source:=serial:///dev/ttyACM0 \\
    antenna_x:=0.4 antenna_z:=1.2 imu_topic:=/imu/data
"""

from launch.actions import OpaqueFunction, Shutdown
from launch_ros.actions import Node

from doppler_nav.ros.launching import (
    argument,
    config_file,
    node_action,
    node_arguments,
    node_option,
    on_success,
    parameter_file,
    parameters_in,
    sim_time,
)
from launch import LaunchDescription


def generate_launch_description():
    return LaunchDescription(
        [
            argument("frame_id", "gps", "The antenna's frame"),
            argument("base_frame", "base_link", "The vehicle's frame"),
            argument("map_frame", "map", "The fused frame: east and north from the datum"),
            argument("odom_frame", "", "Name it if something publishes odom_frame -> base_frame"),
            argument("fusion_params_file", config_file("robot_localization.yaml"), "The filter's"),
            argument("use_sim_time", "", "true under `ros2 bag play --clock`"),
            *node_arguments("source", "cache_file", "imu_yaw_offset_deg"),
            OpaqueFunction(function=fusion),
        ]
    )


def fusion(context):
    given = context.launch_configurations
    # The transform from the map is the filter's to publish.
    fixed = {"enu_frame_id": given["map_frame"], "publish_tf": "false"}
    wiring, navsat = [("~/filter/reset", "reset")], ({}, [("gps/fix", "doppler_nav/fix")])
    if node_owns_the_map(given):
        wiring += [("~/filter/gps", "odometry/gps"), ("~/filter/datum", "datum")]
        wiring += [("~/filter/set_pose", "set_pose")]
        # It gets no fixes, and so no origin but the node's. Its plane is the node's too.
        navsat = {"use_local_cartesian": True}, [("gps/fix", "~/no_fix")]
    return [
        node_action(context, fixed, lambda: [Shutdown()], wiring),
        antenna_transform(given),
        filter_node(given, "ekf_node", filter_frames(given), [("imu", given["imu_topic"])]),
        filter_node(given, "navsat_transform_node", *navsat),
    ]


def node_owns_the_map(given):
    """Else navsat_transform_node does, by whatever origin and projection the filter's file says."""
    inputs = parameters_in(given, "fusion_params_file", "ekf_node").values()
    datum = given["datum"] or parameters_in(given, "params_file", "doppler_nav").get("datum")
    return bool(datum) or any(str(topic).endswith("/filter/position") for topic in inputs)


def antenna_transform(given):
    arguments = ["--frame-id", given["base_frame"], "--child-frame-id", given["frame_id"]]
    for axis in "xyz":
        arguments += [f"--{axis}", str(node_option(given, f"antenna_{axis}"))]
    return Node(
        package="tf2_ros",
        executable="static_transform_publisher",
        name="antenna_transform",
        namespace=given["namespace"],
        arguments=arguments,
    )


def filter_frames(given):
    """With odometry of its own the vehicle gets map -> odom (REP 105).

    Without, the map takes the place of odom, and the filter publishes map -> base.
    """
    world = given["map_frame"]
    upper, lower = (world, given["odom_frame"]) if given["odom_frame"] else ("earth", world)
    return {
        "map_frame": upper,
        "odom_frame": lower,
        "world_frame": world,
        "base_link_frame": given["base_frame"],
    }


def filter_node(given, executable, parameters, remappings):
    return Node(
        package="robot_localization",
        executable=executable,
        name=executable,
        namespace=given["namespace"],
        parameters=[parameter_file(given, "fusion_params_file"), parameters, sim_time(given)],
        remappings=remappings,
        output="screen",
        on_exit=on_success(executable),
    )
