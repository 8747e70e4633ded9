"""A trajectory under way, from where the reference was when it began. Needs no ROS."""

import math

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.reference.spline import Spline
from deepo_ros.nodes.controller.reference.waypoints import Waypoints

PREVIEW_ROWS = 100

_SHORTEST_BLEND = 0.5
_INSTANT = 1e-6
_STEPS = np.arange(PREVIEW_ROWS)


class Trajectory:
    """Gives the reference of some joints at `time`, which counts from 0, and after it.

    Args:
        waypoints: where to go.
        delay: the time from which theirs count; negative if they are late.
        reference: of the whole state, at time 0.
        previous: the trajectory that this replaces, whose velocities and accelerations go on.
    """

    def __init__(
        self, waypoints: Waypoints, delay: float, reference: Array, previous: "Trajectory | None"
    ) -> None:
        self.time = 0.0
        joints = waypoints.joints
        self._positions = [joint.position for joint in joints]
        measured = {k: each.velocity for k, each in enumerate(joints) if each.velocity is not None}
        self._velocities = list(measured.values())
        self._entries = np.array(self._positions + self._velocities)
        self._columns = np.array([*range(len(joints)), *(len(joints) + k for k in measured)])

        start = np.zeros((3, len(joints)))
        start[0] = reference[self._positions]
        if previous:
            previous._hand_over(self._positions, start)
        times, points = waypoints.times + delay, waypoints.points.copy()
        # A joint that turns fully takes the short way to the first point.
        turns = np.round((start[0] - points[0, 0]) / math.tau) * [each.wraps for each in joints]
        points[:, 0] += math.tau * turns

        self._blend: Spline | None = None
        if times[0] > _INSTANT:
            self._spline = Spline(np.r_[0.0, times], np.concatenate([start[None], points]))
        else:
            times[0] = min(times[0], 0.0)
            self._spline = Spline(times, points)
            self._blend = self._blend_from(start[0], times[times > _INSTANT])

    @property
    def is_over(self) -> bool:
        return self.time >= self._spline.end

    def rows(self, reference: Array, period: float) -> Array:
        """Return `reference` with the joints filled in, now and at each `period` that follows.

        A period of 0 is not known yet, and gives one row.
        """
        times = self.time + period * (_STEPS if period else _STEPS[:1])
        rows = np.tile(reference, (len(times), 1))
        rows[:, self._entries] = self._at(times)[:, self._columns]
        return rows

    def at_rest(self, reference: Array, row: Array) -> Array:
        """Return `reference` with the joints stopped at their positions in `row`."""
        stopped = reference.copy()
        stopped[self._positions], stopped[self._velocities] = row[self._positions], 0.0
        return stopped

    def _at(self, times: Array) -> Array:
        values = self._spline.at(times)
        if self._blend and self.time < self._blend.end:
            values += self._blend.at(times)
        return values

    def _hand_over(self, positions: list[int], start: Array) -> None:
        """Put the present velocities and accelerations of the joints at `positions` in `start`."""
        now = self._at(np.array([self.time])).reshape(3, -1)
        for column, position in enumerate(positions):
            if position in self._positions:
                start[1:, column] = now[1:, self._positions.index(position)]

    def _blend_from(self, positions: Array, coming: Array) -> Spline | None:
        """Return an offset that fades, for points that have begun somewhere else than `positions`.

        A planner's first point is the measured pose, so following it at once would be a jump.
        """
        if not len(coming):
            return None
        offset = np.zeros((2, 3, len(positions)))
        offset[0, 0] = positions - self._spline.at(np.zeros(1))[0, : len(positions)]
        length = min(max(coming[0], _SHORTEST_BLEND), coming[-1])
        return Spline(np.array([0.0, length]), offset)
