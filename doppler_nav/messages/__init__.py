"""Internal: a Solution as a robot needs it, in plain data that needs no rclpy."""
