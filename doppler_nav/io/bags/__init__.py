"""Internal: ROS 1 and ROS 2 bags, through rosbags, which needs neither ROS nor a driver."""

from doppler_nav.io.bags.convert import convert_log
from doppler_nav.io.bags.fixes import read_track, write_solutions
from doppler_nav.io.bags.measurements import read_records

__all__ = ["convert_log", "read_records", "read_track", "write_solutions"]
