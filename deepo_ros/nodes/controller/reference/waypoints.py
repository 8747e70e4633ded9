"""The points of a JointTrajectory message, checked. Needs no ROS."""

import math
import reprlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from deepo_ros.core.errors import SampleError
from deepo_ros.core.settings.values import Array
from deepo_ros.messages.fields import stamp_of
from deepo_ros.nodes.controller.quantities import Joint

MOST_POINTS = 10_000
LONGEST_WAIT = 60.0
"""A stamp that is more seconds ahead than this is taken to be another clock's."""
LARGEST = 1e30
"""No value of a reference or a feedforward may be larger, so that none can overflow a step."""

_ARRAYS = ("positions", "velocities", "accelerations")
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Waypoints:
    """A trajectory as it was sent. One with no points asks for a stop.

    Attributes:
        start: the node's time from which `times` count, in seconds; None to start at once.
        points: as `Spline.through` takes them.
    """

    joints: tuple[Joint, ...]
    start: float | None
    times: Array
    points: Array

    @classmethod
    def read(cls, message: Any, known: Mapping[str, Joint], now: float) -> "Waypoints":
        """Check a message for the `known` joints, or raise SampleError with the reason."""
        if not message.points:
            return STOP
        joints = _joints(list(message.joint_names), known)
        times = _times(message.points)
        points = np.stack([_values(message.points, name, len(joints)) for name in _ARRAYS], 1)
        for column in (k for k, joint in enumerate(joints) if joint.wraps):
            points[:, 0, column] = _unwound(times, points[:, 0, column], points[:, 1, column])
        start = stamp_of(message) / 1e9 or None
        waypoints = cls(joints, start, times, points)
        waypoints.require_timely(now)
        return waypoints

    def require_timely(self, now: float, grace: float = 0.0) -> None:
        """Raise SampleError if the stamp is far ahead, or the end is more than `grace` ago."""
        if self.start is None:
            return
        if self.start > now + LONGEST_WAIT:
            fault = f"its stamp is {self.start - now:.3g} s ahead; the limit is {LONGEST_WAIT:g} s"
        elif (end := self.start + self.times[-1]) < now - grace:
            fault = f"it ended {now - end:.3g} s ago"
        else:
            return
        raise SampleError(
            f"{fault}. A stamp of 0 starts it at once. Any other must be by the node's clock: "
            "give the sender and the node the same use_sim_time"
        )


STOP = Waypoints((), None, np.zeros(0), np.zeros((0, 3, 0)))


def require_short(serialised: bytes) -> None:
    """Raise SampleError for too many points, before rclpy takes seconds to unpack them."""
    # In CDR, the 4 bytes that give the byte order and the stamp's 8 come first. Each string and
    # list then starts with its length, at a multiple of 4.
    length = struct.Struct("<I" if serialised[1] & 1 else ">I")

    def after_string(offset: int) -> int:
        return offset + 4 + 4 * math.ceil(length.unpack_from(serialised, offset)[0] / 4)

    try:
        offset = after_string(12)
        names, offset = length.unpack_from(serialised, offset)[0], offset + 4
        for _ in range(names):
            offset = after_string(offset)
        (count,) = length.unpack_from(serialised, offset)
    except struct.error:
        raise SampleError("the message is cut short") from None
    require_few(count)


def require_few(count: int) -> None:
    """Raise SampleError if a trajectory of so many points is too long."""
    if count > MOST_POINTS:
        raise SampleError(
            f"it is too long, with {count:,} points; the limit is {MOST_POINTS:,}. "
            "With velocities, few points describe a smooth path"
        )


def _joints(names: list[str], known: Mapping[str, Joint]) -> tuple[Joint, ...]:
    if not known:
        raise SampleError(
            "no joint can follow one: the state's fields must name its position, as in "
            "position[elbow], and no reference source may fill it"
        )
    if unknown := [name for name in names if name not in known]:
        raise SampleError(
            f"unknown joint {reprlib.repr(unknown[0])}; "
            f"those that can follow one are {', '.join(known)}"
        )
    if not names or len(set(names)) < len(names):
        raise SampleError(f"joint_names must list each joint once, got {reprlib.repr(names)}")
    return tuple(known[name] for name in names)


def _unwound(times: Array, angles: Array, velocities: Array) -> Array:
    """Undo the jumps of angles that the sender keeps within one turn.

    A long way round may be meant, so a step counts as a jump only if it goes against the points'
    velocities, or is nearly from one end of ±π to the other and they do not bear it out.
    """
    steps = np.diff(angles)
    expected = np.nan_to_num((velocities[1:] + velocities[:-1]) / 2) * np.diff(times)
    at_seam = (np.abs(steps) > 1.5 * math.pi) & (np.abs(angles).max() <= math.pi + _ROUNDING)
    jumps = (np.abs(steps) > math.pi) & (at_seam | (steps * expected < -_ROUNDING))
    turns = np.round((expected - steps) / math.tau) * jumps
    return angles + math.tau * np.concatenate(([0.0], turns.cumsum()))


def _times(points: list[Any]) -> Array:
    durations = (point.time_from_start for point in points)
    times = np.array([each.sec + each.nanosec / 1e9 for each in durations])
    if times[0] < 0:
        raise SampleError(f"time_from_start of point 0 is negative, {times[0]:g} s")
    if (late := np.flatnonzero(np.diff(times) <= 0)).size:
        index = late[0] + 1
        raise SampleError(
            f"its points are out of order: time_from_start is {times[index]:g} s at point "
            f"{index}, after {times[index - 1]:g} s"
        )
    return times


def _values(points: list[Any], name: str, count: int) -> Array:
    """Return one of the points' arrays as rows, with nan where a point leaves it out."""
    arrays = [getattr(point, name) for point in points]
    lengths = np.array([len(array) for array in arrays])
    wrong = (lengths != count) & ((lengths > 0) | (name == "positions"))
    if wrong.any():
        index = wrong.argmax()
        raise SampleError(f"point {index} has {lengths[index]} {name} for {count} joint(s)")
    # Each is an array of doubles, and joining their bytes is much quicker than converting them.
    given = np.frombuffer(b"".join(arrays)).reshape(-1, count)
    if (bad := ~(np.abs(given) <= LARGEST)).any():
        index = np.flatnonzero(lengths)[bad.any(axis=1).argmax()]
        raise SampleError(f"point {index} has {given[bad][0]:g} among its {name}")
    rows = np.full((len(points), count), np.nan)
    rows[lengths > 0] = given
    return rows
