"""The files of a bag, read as far as they are whole: MCAP, SQLite and ROS 1."""
