"""A path as the controller node sees it, for a run in one process. No ROS."""

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.quantities import Joint
from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.reference.waypoints import Waypoints
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.path import ClosedPath


class NodePreview:
    """Interpolates the plant node's trajectories by the controller node's own code.

    The path's formula would differ by rounding, which is enough to send learning another way.
    """

    def __init__(self, settings: PlantSettings, set_point: Array) -> None:
        s, path = settings, ClosedPath(settings)
        rates = {int(source): index for index, source in enumerate(s.rate_of)}
        joints = [Joint(int(i), rates.get(int(i)), False) for i in np.flatnonzero(s.rate_of < 0)]
        poses, nanoseconds = path.waypoints(1), round(1e9 * s.period)
        whole, part = np.divmod(path.move * nanoseconds * np.arange(1, len(poses) + 1), 10**9)
        points = np.stack([poses, 0 * poses, 0 * poses], axis=1)
        self._waypoints = Waypoints(tuple(joints), None, whole + part / 1e9, points)
        self._lap, self._period = path.lap, nanoseconds / 1e9
        self._targets = Targets(set_point, s.input_dim, (), print)

    def __call__(self, sample: int) -> Array:
        """Return the reference at a sample and those that follow. Ask for each sample in turn."""
        if sample == 0 or (sample > 1 and sample % self._lap == 1):
            self._targets.follow(self._waypoints)
        # The node knows no period until it has had two samples.
        period = self._period if sample else 0.0
        return self._targets.reference(0.0, period, period)
