"""Simulated plants, their scenarios and their ground truth. No ROS."""
