"""The reference that the loop gets for trajectories, sample by sample, with no node."""

import numpy as np
from wired import wire

from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.reference.waypoints import Waypoints

PERIOD, START = 0.01, 100.0
ARM = {
    "state_dim": 4,
    "state.type": "sensor_msgs/JointState",
    "state.fields": ["position[a]", "position[b]", "velocity[a]", "effort[a]"],
}


class Arm:
    """Joint a has a velocity and b has none. The last signal is no joint's."""

    def __init__(self, set_point=(0.0, 0.0, 0.0, 7.0), **changes):
        self.joints, self.now = wire(ARM | changes).joints, START
        self.warnings = []
        self.targets = Targets(np.array(set_point), 1, [], self.warnings.append)

    def send(self, message):
        self.targets.follow(Waypoints.read(message, self.joints, self.now))

    def preview(self, elapsed=PERIOD):
        self.now += elapsed
        return np.atleast_2d(self.targets.reference(self.now, elapsed, PERIOD))

    def run(self, samples):
        return np.array([self.preview()[0] for _ in range(samples)])
