"""The node on a vehicle: from a driver's topics, or from the receiver itself.

ros2 launch doppler_nav doppler_nav.launch.py source:=serial:///dev/ttyACM0
"""

from launch.actions import OpaqueFunction

from doppler_nav.ros.launching import argument, node_action, node_arguments
from launch import LaunchDescription


def generate_launch_description():
    return LaunchDescription(
        [
            *node_arguments("source", "frame_id", "cache_file", "publish_tf", "base_frame"),
            argument("use_sim_time", "", "true under `ros2 bag play --clock`"),
            OpaqueFunction(function=lambda context: [node_action(context)]),
        ]
    )
