"""A MuJoCo arm that learns to follow its trajectories, from YAML alone."""
