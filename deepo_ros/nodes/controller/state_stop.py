"""When an error has stayed beyond `state_stop` for long enough to stop. Needs no ROS."""

import math
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.ports import Port

READINGS = 5

# Readings of a faster loop count for less, so that a stop takes 50 ms at least.
_SHORTEST_PERIOD = 0.01
# These are shares of the limit. A robot that is moving needs more room to turn than one that is
# just being activated.
_STEP = 0.1
_ROOM_AFTER_STEP = 0.25
_ROOM_AT_START = 0.05
_CLOSING_PER_READING = 0.002
# A step begins and ends where the reference's speed changes by this factor between two samples.
_ABRUPT = 3.0


class StateStop:
    """Watches the errors of the state that comes from `sources`. Those of `angles` wrap."""

    def __init__(self, sources: Sequence[Port], angles: Collection[int]) -> None:
        self._names = [name for port in sources for name in port.names]
        self._sources = [number for number, port in enumerate(sources) for _ in port.fields]
        self._angles = angles
        self._watches: dict[int, _Watch] = {}

    def set_limits(self, limits: Array | None) -> None:
        """Take new limits. What has been seen of a signal whose limit is the same still counts."""
        before, self._watches = self._watches, {}
        for index, limit in enumerate([] if limits is None else limits.tolist()):
            if index in before and before[index].limit == limit:
                self._watches[index] = before[index]
            elif math.isfinite(limit):
                self._watches[index] = _Watch(limit, index in self._angles)

    def restart(self) -> None:
        """Forget the past, at an activation."""
        self._watches = {i: _Watch(old.limit, old.wraps) for i, old in self._watches.items()}

    def judge(self, error: Array, reference: Array, readings: Sequence[int], period: float) -> str:
        """Take a sample, and say why the controller must stop; or return nothing.

        `readings` counts each source's messages, so that a slow source's false one counts once.
        `period` is in seconds, or 0 if it is not known.
        """
        if not self._watches:
            return ""
        weight = min(period / _SHORTEST_PERIOD, 1.0) or 1.0
        errors, references = error.tolist(), reference.tolist()
        for index, watch in self._watches.items():
            if watch.trips(
                errors[index], references[index], readings[self._sources[index]], weight
            ):
                return (
                    f"the error of state {index} ({self._names[index]}) is {errors[index]:.3g}, "
                    f"and has stayed beyond state_stop, {watch.limit:g}"
                )
        return ""


@dataclass
class _Rise:
    """A quick move of the reference. It is a step if it ends within READINGS, and else a path.

    Attributes:
        error, count: the size of the error, and the watch's count, before it.
        added: what it has added to that size.
    """

    error: float
    count: float
    added: float = 0.0
    length: float = 0.0


class _Watch:
    """One signal. A reading beyond the bound counts up, one within it down; READINGS is a stop.

    The bound is the limit, but for an error that the robot has had no time to remove: one that a
    step of the reference made, or that is there at the first sample. The bound then starts just
    above the error, follows it down, and closes steadily in any case. A path gets no
    such allowance, however fast it is.
    """

    def __init__(self, limit: float, wraps: bool) -> None:
        self.limit, self.wraps = limit, wraps
        self._bound, self._count = limit, 0.0
        self._reference: float | None = None
        self._reading, self._move = -1, 0.0
        self._rise: _Rise | None = None
        self._recent: deque[float] = deque(maxlen=READINGS)

    def trips(self, error: float, reference: float, reading: int, weight: float) -> bool:
        size, limit = abs(error), self.limit
        if self._reference is None:
            self._bound = max(size + _ROOM_AT_START * limit, limit)
        elif self._rise or reference != self._reference:
            self._follow(error, self._wrapped(reference - self._reference), weight)
        self._reference = reference
        if reading == self._reading:
            return False
        self._reading = reading
        if self._bound > limit:
            self._recent.append(size)
            following = max(self._recent) + _ROOM_AFTER_STEP * limit
            closed = self._bound - _CLOSING_PER_READING * weight * limit
            self._bound = max(min(following, closed), limit)
        self._count = self._count + weight if size > self._bound else max(self._count - weight, 0)
        return self._count >= READINGS

    def _follow(self, error: float, move: float, weight: float) -> None:
        """Take a move of the reference, and allow for a step once it is seen to be one."""
        rise, last, self._move = self._rise, self._move, move
        before = abs(self._wrapped(error + move))
        if rise and _ABRUPT * move / last < 1:
            if rise.length < READINGS:
                self._allow_for(rise, before)
            rise = None
        if abs(move) > max(_STEP * self.limit, _ABRUPT * abs(last) if rise else 0.0):
            rise = _Rise(before, self._count)
        if rise:
            rise.added += abs(error) - before
            rise.length += weight
        self._rise = rise

    def _allow_for(self, step: _Rise, size: float) -> None:
        """Widen the bound by what a step added to the error, which is now of this size."""
        if self._bound == self.limit and step.error <= self.limit:
            bound = step.error + step.added + _ROOM_AFTER_STEP * self.limit
        else:
            bound = self._bound + step.added
        self._bound = max(bound, self.limit)
        self._recent.append(size)
        if size <= self._bound:
            self._count = min(self._count, step.count)

    def _wrapped(self, angle: float) -> float:
        return math.remainder(angle, math.tau) if self.wraps else angle
