"""Which field of which message is which signal, for live topics and bags alike. No rclpy."""
