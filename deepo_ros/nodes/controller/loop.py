"""A sample's way through the controller: judge its timing, publish the command, then learn."""

import time
from collections.abc import Callable
from enum import Enum

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.timing import Interval, Sample, SampleClock


class Mode(Enum):
    """Whether the loop is in control, in the words of the diagnostics."""

    INACTIVE = "inactive"
    WAITING = "waiting for a state"
    CONTROLLING = "controlling"
    SILENCE = "safe command sent after silence"


class ControlLoop:
    """Drives a Controller from samples, and sends commands through `send`. Needs no ROS."""

    def __init__(
        self, controller: Controller, sample_period: float | None, send: Callable[[Array], None]
    ) -> None:
        self.controller = controller
        self.clock = SampleClock(sample_period)
        self.mode = Mode.INACTIVE
        self.answered_at = 0.0
        self._send = send
        self._command = np.zeros(controller.settings.input_dim)
        self._updates, self._total_time, self._longest_time = 0, 0.0, 0.0

    def answer(self, sample: Sample) -> None:
        """Answer a sample if it is due, or raise SampleError."""
        interval, missed = self.clock.judge(sample, self.answered_at)
        if interval is Interval.EARLY:
            return
        if interval is Interval.REPEAT:
            # It is no sign of life, so a driver that repeats its last reading meets the timeout.
            if self.mode is Mode.CONTROLLING:
                self._send(self._command)
            return
        if interval is Interval.RESET:
            self.controller.pause(self._command)
        elif interval is Interval.IRREGULAR:
            self.controller.skip(missed)
        self._command = self.controller.act(sample.values)
        self.mode, self.answered_at = Mode.CONTROLLING, time.monotonic()
        self._send(self._command)
        self._learn()

    def _learn(self) -> None:
        start = time.perf_counter()
        self.controller.learn()
        duration = time.perf_counter() - start
        self._updates += 1
        self._total_time += duration
        self._longest_time = max(self._longest_time, duration)

    def interrupt(self, safe_command: Array, mode: Mode) -> None:
        """Send the safe command. Control starts afresh, from that command, at the next sample."""
        self._send(safe_command)
        self.mode, self._command = mode, safe_command
        self.controller.pause(safe_command)
        self.clock.interrupt()

    def take_update_times(self) -> tuple[float, float]:
        """Return the mean and the longest time of an update since the last call, in seconds."""
        times = self._total_time / max(self._updates, 1), self._longest_time
        self._updates, self._total_time, self._longest_time = 0, 0.0, 0.0
        return times
