"""Thin rclpy adapters. The mathematics is in core and sim."""
