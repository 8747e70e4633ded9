"""Where the robot is asked to be: set points, streams and trajectories, and the feedforward."""
