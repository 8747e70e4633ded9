"""The reference and the feedforward for each sample, from all that sets them. Needs no ROS."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deepo_ros.core.errors import SampleError
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.feeds import Feed
from deepo_ros.nodes.controller.reference.stream import Stream, checked
from deepo_ros.nodes.controller.reference.trajectory import Trajectory
from deepo_ros.nodes.controller.reference.waypoints import Waypoints


class Targets:
    """A set point, with a trajectory and the streams laid over their entries of it.

    Attributes:
        set_point: the reference once all else has stopped. A trajectory and a stream of positions
            carry it along. It is another array whenever it changes.
    """

    def __init__(
        self, set_point: Array, input_dim: int, feeds: Sequence[Feed], warn: Callable[[str], None]
    ) -> None:
        self.set_point, self._input_dim, self._warn = set_point, input_dim, warn
        self._streams = {feed.name: Stream(feed, warn) for feed in feeds}
        self._references = [self._streams[f.name] for f in feeds if not f.is_feedforward]
        self._feedforwards = [self._streams[f.name] for f in feeds if f.is_feedforward]
        self._trajectory: Trajectory | None = None
        self._coming: deque[Waypoints] = deque(maxlen=1000)

    def set(self, set_point: Array) -> None:
        """Take a new set point, which ends a trajectory."""
        self.set_point, self._trajectory = set_point, None
        self._coming.clear()

    def capture(self, state: Sequence[float], indices: Sequence[int]) -> None:
        """Take some entries of the set point from a state, or raise SampleError."""
        self._move(list(indices), checked(state)[list(indices)])

    def receive(self, name: str, values: Sequence[float], now: float) -> None:
        """Take the values of a source, or raise SampleError and keep its last."""
        stream = self._streams[name]
        stream.receive(values, now)
        if stream in self._references:
            self._move(stream.entries[stream.held], stream.values[stream.held])

    def follow(self, waypoints: Waypoints) -> None:
        """Start a trajectory at its stamp or the coming sample, in place of any other."""
        while self._coming and (self._coming[-1].start or 0) >= (waypoints.start or 0):
            self._coming.pop()
        self._coming.append(waypoints)

    def stop(self) -> None:
        """Control is interrupted: stay at the reference's position, at rest."""
        self._coming.clear()
        self.restart()

    def restart(self) -> None:
        """The past is another run's: end the trajectory that is under way, and any fade."""
        self._trajectory = None
        for stream in self._streams.values():
            stream.restart()

    def reference(self, now: float, elapsed: float, period: float) -> Array:
        """Return a sample's reference: one row, or with a trajectory those that follow too.

        It is `set_point` itself if nothing lies over that. `now` is the node's time, `elapsed`
        the time since the last sample and `period` the usual one, each 0 if it is not known.
        """
        while self._coming and (self._coming[0].start or 0) <= now:
            elapsed = self._start(self._coming.popleft(), now, elapsed, period)
        reference = self.set_point
        if self._references:
            reference = reference.copy()
            for stream in self._references:
                reference[stream.entries] = stream.over(reference[stream.entries], now)
        if trajectory := self._trajectory:
            trajectory.time += elapsed
            reference = trajectory.rows(reference, period)
            self.set_point = trajectory.at_rest(self.set_point, reference[0])
            if trajectory.is_over:
                self._trajectory = None
        return reference

    def feedforward(self, now: float) -> Array | None:
        """Return the sum of the sources of feedforward for a sample; None if there are none."""
        if not self._feedforwards:
            return None
        total = np.zeros(self._input_dim)
        for stream in self._feedforwards:
            total[stream.entries] += stream.over(stream.values * stream.held, now)
        return total

    def _start(self, waypoints: Waypoints, now: float, elapsed: float, period: float) -> float:
        """Start a trajectory, and return how far the one that is then under way must advance."""
        # It starts from the last sample, so that a stream of short trajectories moves.
        lead = min(elapsed, period)
        delay = 0.0 if waypoints.start is None else waypoints.start - (now - lead)
        try:
            waypoints.require_timely(now, grace=lead + period)
        except SampleError as error:
            self._warn(f"Dropped a trajectory when the next state came: {error}")
            return elapsed
        self._trajectory = Trajectory(waypoints, delay, self.set_point, self._trajectory)
        return lead

    def _move(self, entries: Any, values: Array) -> None:
        self.set_point = self.set_point.copy()
        self.set_point[entries] = values
