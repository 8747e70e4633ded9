"""From a ros2_control controller's files to the node's parameter file. Needs no ROS."""
