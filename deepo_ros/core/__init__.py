"""The control law: numpy and scipy only, no ROS."""
