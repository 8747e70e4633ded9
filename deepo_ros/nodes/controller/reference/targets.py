"""The reference and the feedforward for each sample, from all that sets them. Needs no ROS."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deepo_ros.core.errors import SampleError
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.feeds import Feed
from deepo_ros.nodes.controller.reference.stream import Stream
from deepo_ros.nodes.controller.reference.trajectory import Trajectory
from deepo_ros.nodes.controller.reference.waypoints import Waypoints

_MOST_WAITING = 32


@dataclass
class Run:
    """What has become of one trajectory. Times are those of `Targets.time`.

    Attributes:
        start, arrival: when it begins and reaches its last point; inf until a sample has come.
        interruption: why it is no longer followed, if it is not.
        is_stale: that is because of its stamp.
    """

    waypoints: Waypoints
    start: float = math.inf
    arrival: float = math.inf
    interruption: str = ""
    is_stale: bool = False


class Targets:
    """A set point, with a trajectory and the streams laid over their entries of it.

    Attributes:
        set_point: the reference once all else has stopped. A trajectory and a stream of positions
            carry it along. It is another array whenever it changes.
        time: of the last sample, as the sum of the intervals between samples, in seconds.
    """

    def __init__(
        self, set_point: Array, input_dim: int, feeds: Sequence[Feed], warn: Callable[[str], None]
    ) -> None:
        self.set_point, self._input_dim, self._warn = set_point, input_dim, warn
        self._streams = {feed.name: Stream(feed, warn) for feed in feeds}
        self._references = [self._streams[f.name] for f in feeds if not f.is_feedforward]
        self._feedforwards = [self._streams[f.name] for f in feeds if f.is_feedforward]
        self._trajectory: Trajectory | None = None
        self._coming: deque[Run] = deque(maxlen=_MOST_WAITING)
        self._newest: Run | None = None
        self.time, self._followed_at = 0.0, -math.inf

    @property
    def is_following(self) -> bool:
        """Whether a trajectory is under way."""
        return self._trajectory is not None

    def set(self, set_point: Array) -> None:
        """Take a new set point, which ends a trajectory."""
        self.set_point, self._trajectory = set_point, None
        self._coming.clear()
        self._interrupt("a new reference replaced it")

    def capture(self, state: Array, indices: Sequence[int]) -> None:
        """Take some entries of the set point from a state."""
        self._move(list(indices), state[list(indices)])

    def receive(self, name: str, values: Sequence[float], now: float) -> None:
        """Take the values of a source, or raise SampleError and keep its last."""
        stream = self._streams[name]
        stream.receive(values, now)
        if stream in self._references:
            self._move(stream.entries[stream.held], stream.values[stream.held])

    def follow(self, waypoints: Waypoints) -> Run:
        """Go on along a trajectory from its stamp, or from the coming sample if it has none."""
        self._interrupt("another trajectory replaced it")
        if waypoints.start is None:
            self._coming.clear()
        self._newest = Run(waypoints)
        self._coming.append(self._newest)
        return self._newest

    def stop(self, reason: str = "control was interrupted") -> None:
        """Control is interrupted: stay at the reference's position, at rest."""
        self._coming.clear()
        self.restart(reason)

    def restart(self, reason: str = "time went back") -> None:
        """The past is another run's: end the trajectory that is under way, and any fade."""
        self._trajectory, self._followed_at = None, -math.inf
        if not self._coming:
            self._interrupt(reason)
        for stream in self._streams.values():
            stream.restart()

    def reference(self, now: float, elapsed: float, period: float) -> Array:
        """Return a sample's reference: one row, or with a trajectory those that follow too.

        It is `set_point` itself if nothing lies over that. `now` is the node's time, `elapsed`
        the time since the last sample and `period` the usual one, each 0 if it is not known.
        """
        self.time += elapsed
        while self._coming:
            self._start(self._coming.popleft(), now, min(elapsed, period), period)
        reference = self.set_point
        if self._references:
            reference = reference.copy()
            for stream in self._references:
                reference[stream.entries] = stream.over(reference[stream.entries], now)
        if trajectory := self._trajectory:
            reference = trajectory.rows(reference, self.time, period)
            self.set_point = trajectory.at_rest(self.set_point, reference[0])
            if self.time >= trajectory.end:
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

    def _start(self, run: Run, now: float, lead: float, period: float) -> None:
        # It starts from the last sample, `lead` ago, so that a stream of short trajectories moves.
        waypoints, time = run.waypoints, self.time - lead
        if not waypoints.joints:
            if self._trajectory:
                self._trajectory.stop(time)
            return
        try:
            waypoints.require_timely(now, grace=lead + period)
        except SampleError as error:
            run.interruption, run.is_stale = str(error), True
            self._warn(f"Dropped a trajectory when the next state came: {error}")
            return
        delay = 0.0 if waypoints.start is None else waypoints.start - (now - lead)
        interval, self._followed_at = max(self.time - self._followed_at, period), self.time
        self._trajectory = self._trajectory or Trajectory(time)
        run.start = time + delay
        run.arrival = self._trajectory.follow(
            waypoints, self.set_point, time, delay, interval, period
        )

    def _interrupt(self, reason: str) -> None:
        if self._newest:
            self._newest.interruption, self._newest = self._newest.interruption or reason, None

    def _move(self, entries: Any, values: Array) -> None:
        self.set_point = self.set_point.copy()
        self.set_point[entries] = values
