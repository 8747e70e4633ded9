"""The path of the joints that follow trajectories, as each new one changes it. Needs no ROS."""

import math

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.quantities import Joint
from deepo_ros.nodes.controller.reference.joining import braked, joined, settled
from deepo_ros.nodes.controller.reference.spline import Spline
from deepo_ros.nodes.controller.reference.waypoints import Waypoints

PREVIEW_ROWS = 100

# Trajectories that come within this time of each other are a stream. It has ended when this many
# of its intervals pass without one.
_LONGEST_INTERVAL, _OVERDUE = 0.5, 2.5
_SHORTEST_COAST, _LONGEST_COAST = 0.01, 0.1
# A last velocity below this share of the highest is a planner's rounding.
_AT_REST = 0.1
_ROUNDING = 1e-8
_STEPS = np.arange(float(PREVIEW_ROWS))


class Trajectory:
    """Gives the reference of some joints from `time` on. All times are the samples', in seconds."""

    def __init__(self, time: float) -> None:
        self._joints: list[Joint] = []
        self._path = Spline(np.array([time]), np.zeros((1, 6, 0)))
        self._arrival = time
        # Until this time, more is expected to follow the last point.
        self._open_until = -math.inf

    @property
    def end(self) -> float:
        """The time from which the joints rest."""
        return self._path.end

    def follow(
        self,
        waypoints: Waypoints,
        reference: Array,
        time: float,
        delay: float,
        interval: float,
        period: float,
    ) -> float:
        """Leave the present path for `waypoints`, and return the time of their last point.

        Args:
            reference: of the whole state at `time`, for joints that have had no path so far.
            delay: from `time` to that from which the waypoints' count; negative if they are late.
            interval: since the trajectory before this one came.
            period: of the samples.
        """
        self._include(waypoints.joints, reference)
        start = time + max(delay, 0.0)
        columns = [self._joints.index(joint) for joint in waypoints.joints]
        present, is_streamed = self._path.point(start)[:, columns], interval <= _LONGEST_INTERVAL
        times, points = joined(present, waypoints, max(-delay, 0.0), is_streamed, period)
        self._arrival, coast, self._open_until = start + times[-1], _SHORTEST_COAST, -math.inf
        if is_streamed:
            self._open_until = time + _OVERDUE * interval
            coast = min(coast + max(interval - times[-1], 0.0), _LONGEST_COAST)
            # A sample that falls on the last point still has the velocity that led there.
            times[1:] += _ROUNDING
        speeds = np.abs(np.nan_to_num(points[:, 1]))
        if speeds[-1].max() > _AT_REST * max(speeds.max(), _mean_speed(times, points)):
            self._open_until = max(self._open_until, self._arrival + coast)
        times, points = settled(times, points, coast)
        if len(columns) < len(self._joints):
            self._brake(time, start)
        self._splice(Spline.through(start + times, points), columns, time)
        return self._arrival

    def stop(self, time: float) -> None:
        """Brake along the path, and stay there."""
        self._brake(time, time)
        self._open_until = -math.inf

    def rows(self, reference: Array, time: float, period: float) -> Array:
        """Return `reference` with the joints filled in, at `time` and at each `period` after it.

        A stream's last point is no promise to stop there, so while more is expected the rows end
        with it. A period of 0 is not known yet, and gives one row.
        """
        count = PREVIEW_ROWS if period else 1
        if period and time < self._open_until:
            count = min(count, 1 + int(max(self._arrival - time + _ROUNDING, 0.0) / period))
        return self._sample(time + period * _STEPS[:count]) + reference * self._is_free

    def at_rest(self, reference: Array, row: Array) -> Array:
        """Return `reference` with the joints stopped at their positions in `row`."""
        return reference * self._is_free + row * self._is_position

    def _brake(self, time: float, start: float) -> None:
        self._splice(braked(self._path, start), list(range(len(self._joints))), time)

    def _splice(self, path: Spline, columns: list[int], time: float) -> None:
        self._path = self._path.spliced(path, columns, time)
        self._sample = self._path.sampler(self._selection)

    def _include(self, joints: tuple[Joint, ...], reference: Array) -> None:
        new = [joint for joint in joints if joint not in self._joints]
        if not new:
            return
        self._path = self._path.widened(reference[[joint.position for joint in new]])
        self._joints += new
        # This takes a row of the path to the entries of the state that the joints fill.
        count = len(self._joints)
        self._selection = np.zeros((3 * count, len(reference)))
        for column, joint in enumerate(self._joints):
            self._selection[column, joint.position] = 1.0
            if joint.velocity is not None:
                self._selection[count + column, joint.velocity] = 1.0
        self._is_free = 1 - self._selection.sum(axis=0)
        self._is_position = self._selection[:count].sum(axis=0)


def _mean_speed(times: Array, points: Array) -> float:
    return float(np.ptp(points[:, 0], axis=0).max() / times[-1]) if times[-1] else 0.0
