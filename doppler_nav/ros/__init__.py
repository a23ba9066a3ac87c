"""Internal: the ROS 2 node, and the only importer of rclpy.

Its topics and parameters are public; its Python names are not.
"""
