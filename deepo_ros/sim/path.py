"""The closed path that a simulated robot is asked to follow, and how well it does."""

import math

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.sim.parameters import PlantSettings

PREVIEW = 100
"""The samples of a path that a controller sees, as many as the node takes from a trajectory."""

_BAR_PER_DECADE, _BAR_DECADES = 10, 4


class ClosedPath:
    """Laps from 0 through the settings' poses, with a minimum-jerk move from each to the next.

    That is the quintic by which a JointTrajectory joins points at rest.

    Attributes:
        poses: of the measurements that are not rates, one a row, with 0 first.
        move: the samples in a move.
        lap: the samples in a lap.
        moving: the measurements that the poses move.
    """

    def __init__(self, settings: PlantSettings) -> None:
        s = settings
        if s.path is None:
            raise ValueError("the settings have no path")
        sensed, rates = np.flatnonzero(s.rate_of < 0), np.flatnonzero(s.rate_of >= 0)
        self.poses = np.vstack([np.zeros(len(sensed)), s.path])
        self.move = round(s.move_time / s.period)
        self.lap = self.move * len(self.poses)
        self.moving = sensed[self.poses.any(axis=0)]
        self._starts = np.zeros((len(self.poses), s.state_dim))
        self._starts[:, sensed] = self.poses
        self._strokes = np.roll(self._starts, -1, axis=0) - self._starts
        self._speeds = np.zeros_like(self._strokes)
        self._speeds[:, rates] = self._strokes[:, s.rate_of[rates]] / (self.move * s.period)

    def rows(self, first: int, count: int) -> Array:
        """Return the reference at `count` samples, from the sample `first` on."""
        move, within = np.divmod((first + np.arange(count)) % self.lap, self.move)
        t = within[:, None] / self.move
        way, speed = t**3 * (10 - 15 * t + 6 * t**2), 30 * (t * (1 - t)) ** 2
        return self._starts[move] + way * self._strokes[move] + speed * self._speeds[move]

    def waypoints(self, laps: int) -> Array:
        """Return the pose that ends each move of some laps, and of the preview beyond them."""
        moves = math.ceil((laps * self.lap + PREVIEW) / self.move)
        return self.poses[np.arange(1, moves + 1) % len(self.poses)]

    def size(self, errors: Array) -> float:
        """Return the root mean square of some samples' errors, in the measurements that move."""
        return float(np.sqrt(np.mean(errors[:, self.moving] ** 2)))

    def lap_sizes(self, errors: Array) -> Array:
        """Return that for each whole lap, or for the samples that there are of the first."""
        starts = range(0, max(len(errors) - self.lap + 1, 1), self.lap)
        return np.array([self.size(errors[start : start + self.lap]) for start in starts])

    def describe(self, lap: int, errors: Array) -> str:
        """Write a lap's error, with a bar on a log scale, so that the lines make a chart."""
        size = self.size(errors)
        decades = _BAR_DECADES + math.log10(max(size / np.abs(self.poses).max(), 1e-30))
        bar = "#" * round(_BAR_PER_DECADE * min(max(decades, 0), _BAR_DECADES + 1))
        return f"lap {lap:3}: tracking error {size:.2e} {bar}"
