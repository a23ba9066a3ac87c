"""Internal: ROS 1 and ROS 2 bags as storage, through rosbags, which needs no ROS."""
