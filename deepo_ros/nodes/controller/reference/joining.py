"""How a trajectory's points are joined to the motion before them, and to rest. Needs no ROS.

Points are as `Spline.through` takes them, and times count from the joining.
"""

import math

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.reference.spline import Spline
from deepo_ros.nodes.controller.reference.waypoints import Waypoints

STOP_TIME = 0.3

_INSTANT = 1e-6
# A first point that is planned for sooner than this says where the path begins. A later one is
# the end of a move, whose speed the sender chose.
_SOON = 0.25
# The way to a first point may be this many times as fast as the trajectory, and take up that
# speed in this time.
_HASTE, _QUICKEST_START = 1.5, 0.025
_SHORTEST_FADE, _LONGEST_APPROACH = 0.5, 5.0
# A velocity that does not suit the first segment is shed within this time.
_LONGEST_SWING = 2.0
# The peak acceleration of a smooth move is about this many times its distance over its time².
_PEAK_ACCELERATION = 6.0
# A streamed point is brief if it is due within this time. Its arrival varies by this many samples.
_BRIEF, _JITTER = 0.125, 1.5
_BRAKING = np.linspace(0, 1, 31)


def joined(
    start: Array, waypoints: Waypoints, late: float, is_streamed: bool, period: float
) -> tuple[Array, Array]:
    """Return the times and points of a path from `start` along waypoints that began `late` ago."""
    planned, points = waypoints.times, waypoints.points.copy()
    # A joint that turns fully takes the short way to the first point.
    turns = np.round((start[0] - points[0, 0]) / math.tau) * [j.wraps for j in waypoints.joints]
    points[:, 0] += math.tau * turns
    times = planned - late
    if len(points) == 1:
        if planned[0] <= _INSTANT:
            return np.zeros(1), points
        times = np.maximum(times, planned / _HASTE)
        if is_streamed and planned[0] <= _BRIEF and not points[0, 1].any():
            # Nobody means a stop every few samples: the sender leaves its velocities at 0.
            points[0, 1:] = np.nan
        elif is_streamed and waypoints.start is None:
            times[0] = _retimed(start, points[0], times[0], _JITTER * period)
    else:
        pace = _pace(start, planned, points)
        is_a_move = planned[0] >= _SOON and times[0] >= planned[0] / _HASTE
        if not (is_a_move or _is_in_reach(start, points[0], times[0], pace)):
            times, points = _faded_in(start, times, points, pace, planned[-1])
    return _led_in(start, times, points)


def settled(times: Array, points: Array, coast: float) -> tuple[Array, Array]:
    """Add a way to rest, if the last point has a velocity.

    The path goes on for `coast`, in which another trajectory may come, and then returns there.
    """
    position, velocity, _ = points[-1]
    if not (np.abs(velocity) > 0).any():
        return times, points
    more = np.zeros((2, *points.shape[1:]))
    more[:, 0], more[0, 1] = position, velocity
    more[0, 0] += coast * velocity
    later = times[-1] + coast + np.array([0, STOP_TIME])
    return np.concatenate((times, later)), np.concatenate((points, more))


def braked(path: Spline, start: float) -> Spline:
    """Return a stop that keeps to `path`, which was planned to be free, while time slows to 0."""
    points = path.at(start + STOP_TIME * (_BRAKING - _BRAKING**2 / 2)).reshape(len(_BRAKING), 3, -1)
    times = start + STOP_TIME * _BRAKING
    # At a corner of the path, a velocity beyond this would make the cubics overshoot.
    chords = np.abs(np.diff(points[:, 0], axis=0)) / np.diff(times)[:, None]
    most = 3 * np.minimum(np.r_[chords[:1], chords], np.r_[chords, chords[-1:]])
    points[:, 1] = np.clip(points[:, 1] * (1 - _BRAKING[:, None]), -most, most)
    points[:, 2] = np.nan
    return Spline.through(times, points)


def _retimed(start: Array, point: Array, time: float, jitter: float) -> float:
    """Return the time, within `jitter` of `time`, that best suits a streamed point's velocities.

    With no stamp, its time counts from whichever sample it happens to precede. Taken literally,
    that would make a steady motion speed up and slow down with every message.
    """
    velocity = (start[1] + point[1]) / 2
    along, size = velocity.dot(point[0] - start[0]), velocity.dot(velocity)
    if not (along > 0 and size > 0):
        return time
    return float(min(max(along / size, time - jitter, time / 2), time + jitter))


def _led_in(start: Array, times: Array, points: Array) -> tuple[Array, Array]:
    """Put `start` before the points, so that its motion cannot swing a long first segment far."""
    if times[0] > _LONGEST_SWING and not np.isnan(points[0, 1, 0]):
        # Between these velocities, a cubic does not pass its ends.
        fastest, calm = 3 * (points[0, 0] - start[0]) / times[0], start * [[1], [1], [0]]
        calm[1] = np.clip(start[1], np.minimum(fastest, 0), np.maximum(fastest, 0))
        if (calm[1] != start[1]).any():
            segment = Spline.through(np.array([0, times[0]]), np.array([calm, points[0]]))
            between = np.where(np.isnan(points[0]), np.nan, segment.point(_LONGEST_SWING))
            times, points = np.append(_LONGEST_SWING, times), np.array([between, *points])
    length, start = times[0], start.copy()
    speed = np.maximum(np.abs(points[0, 0] - start[0]) / length, np.abs(start[1]))
    most = _PEAK_ACCELERATION * speed / length
    start[2] = np.minimum(np.maximum(start[2], -most), most)
    return np.concatenate(([0.0], times)), np.concatenate((start[None], points))


def _pace(start: Array, times: Array, points: Array) -> float:
    """Return the highest speed that the points ask of any joint, the way to the first included."""
    positions, velocities = points[:, 0], np.nan_to_num(points[:, 1])
    between = np.abs(np.diff(positions, axis=0)) / np.diff(times)[:, None]
    approach = min(max(times[-1], _SHORTEST_FADE), _LONGEST_APPROACH)
    first = np.abs(positions[0] - start[0]).max() / (times[0] if times[0] >= _SOON else approach)
    return float(max(between.max(), np.abs(velocities).max(), first))


def _is_in_reach(start: Array, point: Array, time: float, pace: float) -> bool:
    """Tell whether going straight to `point` needs neither a dash nor a jerk."""
    distance = point[0] - start[0]
    if time <= _INSTANT or np.abs(distance).max() > _HASTE * pace * time:
        return False
    if np.isnan(point[1, 0]):
        return True
    # This is the cubic's peak acceleration, times its length.
    change = np.abs(point[1] - start[1]) + np.abs(6 * distance / time - 3 * (start[1] + point[1]))
    return bool(change.max() * _QUICKEST_START <= max(pace, np.abs(start[1]).max()) * time)


def _faded_in(
    start: Array, times: Array, points: Array, pace: float, duration: float
) -> tuple[Array, Array]:
    """Return the points to come, moved by an offset that puts them at `start` now and then fades.

    A planner's first point is the measured pose, and a late trajectory is some way ahead, so
    following either at once would be a jump. If the offset needs longer, the last point is put off.
    """
    planned = Spline.through(times, points).point(max(times[0], 0.0))
    distance = start[0] - (planned[0] - planned[1] * max(times[0], 0.0))
    length = min(_SHORTEST_FADE, max(times[-1], duration / 2, 2 * _INSTANT))
    length = max(length, np.abs(distance).max() / pace if pace else 0.0)
    low, high = (f.reduce([*points[:, 0], start[0]]) for f in (np.minimum, np.maximum))
    coming = np.append(times[:-1] > _INSTANT, True)
    times, points = times[coming], points[coming]
    if length > times[-1]:
        times[-1], points[-1, 2] = length, np.nan

    points += _fading(0, distance, length, times)
    # The offset must not push the path beyond all that was sent.
    within = np.clip(points[:, 0], low, high)
    is_free = within == points[:, 0]
    points[:, 0] = within
    points[:, 1:] *= is_free[:, None]
    if not np.isnan(points[0, 1, 0]):
        slip = start[1] - planned[1] * is_free[0]
        points += _fading(1, slip, min(length, _SHORTEST_FADE), times)
    return times, points


def _fading(order: int, size: Array, length: float, times: Array) -> Array:
    """Return points of a cubic that starts with a position (order 0) or a velocity, and dies."""
    ends = np.zeros((2, 3, len(size)))
    ends[:, 2], ends[0, order] = np.nan, size
    return Spline.through(np.array([0.0, length]), ends).at(times).reshape(len(times), 3, -1)
