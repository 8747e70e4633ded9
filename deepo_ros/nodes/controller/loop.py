"""A sample's way through the controller: judge its timing, publish the command, then learn."""

import time
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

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


class Output(Protocol):
    """Where the commands go."""

    def send(self, command: Array, stamp: int) -> None: ...

    def send_safe(self, command: Array) -> None: ...


@dataclass
class StepTimes:
    """The seconds spent on some samples: on updates alone, and on whole steps."""

    count: int = 0
    updating: float = 0.0
    longest_update: float = 0.0
    stepping: float = 0.0

    @property
    def mean_update(self) -> float:
        return self.updating / max(self.count, 1)

    def add(self, update: float, step: float) -> None:
        self.count += 1
        self.updating += update
        self.longest_update = max(self.longest_update, update)
        self.stepping += step

    def complaint(self, period: float) -> str:
        """Say so if the mean step is longer than `period`, unless that is 0; or return nothing."""
        mean = self.stepping / max(self.count, 1)
        if not 0 < period < mean:
            return ""
        return (
            f"A step takes {1e3 * mean:.3g} ms, which does not fit the period of "
            f"{1e3 * period:.3g} ms. Lengthen sample_period, use fewer signals or less history, "
            "or lighten the machine's load"
        )


class ControlLoop:
    """Drives a Controller from samples, and sends its commands to `output`. Needs no ROS."""

    def __init__(self, controller: Controller, sample_period: float | None, output: Output) -> None:
        self.controller = controller
        self.clock = SampleClock(sample_period)
        self.mode = Mode.INACTIVE
        self.answered_at = self.last_step_time = 0.0
        self._output = output
        self._command = np.zeros(controller.settings.input_dim)
        self._times = StepTimes()

    def answer(self, sample: Sample) -> bool:
        """Answer a sample if it is new and due, and return whether it was; or raise SampleError."""
        interval, missed = self.clock.judge(sample, self.answered_at)
        if interval is Interval.EARLY:
            return False
        if interval is Interval.REPEAT:
            # It is no sign of life, so a driver that repeats its last reading meets the timeout.
            if self.mode is Mode.CONTROLLING:
                self._output.send(self._command, sample.stamp)
            return False
        start = time.perf_counter()
        if interval is Interval.RESET:
            self.controller.pause(self._command)
        elif interval is Interval.IRREGULAR:
            self.controller.skip(missed)
        self._command = self.controller.act(sample.state)
        self.mode, self.answered_at = Mode.CONTROLLING, time.monotonic()
        self._output.send(self._command, sample.stamp)
        sent = time.perf_counter()
        self.controller.learn()
        end = time.perf_counter()
        self.last_step_time = end - start
        self._times.add(update=end - sent, step=self.last_step_time)
        return True

    def interrupt(self, safe_command: Array, mode: Mode) -> None:
        """Send the safe command. Control starts afresh, from that command, at the next sample."""
        self._output.send_safe(safe_command)
        self.mode, self._command = mode, safe_command
        self.controller.pause(safe_command)
        self.clock.interrupt()

    def take_times(self) -> StepTimes:
        """Return the times of the steps since the last call."""
        times, self._times = self._times, StepTimes()
        return times
