"""What the nodes share: executor, lifecycle, signals and parameters."""
