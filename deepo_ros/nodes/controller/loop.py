"""A sample's way through the controller: judge its timing, publish the command, then learn."""

import time
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np

from deepo_ros.core.controller import Controller, Terms
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.hold import Hold, SagMeter
from deepo_ros.nodes.controller.reference.stream import checked
from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.safe_command import HOLD, SafeCommand
from deepo_ros.nodes.controller.state_stop import StateStop
from deepo_ros.nodes.controller.timing import Interval, Sample, SampleClock


class Mode(Enum):
    """Whether the loop is in control, in the words of the diagnostics."""

    INACTIVE = "inactive"
    WAITING = "waiting for a state"
    CONTROLLING = "controlling"
    SILENCE = "safe command sent after silence"


_INTERRUPTIONS = {
    Mode.INACTIVE: "the node was deactivated",
    Mode.SILENCE: "no state came within state_timeout",
}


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
    """Drives a Controller from samples, and sends its commands to `output`. Needs no ROS.

    Attributes:
        terms: of the last command since the activation, if there has been one.
        stop_reason: why `stop` wants control to end; empty again at the next activation.
    """

    def __init__(
        self,
        controller: Controller,
        sample_period: float | None,
        output: Output,
        targets: Targets,
        stop: StateStop,
    ) -> None:
        self.controller = controller
        self.clock = SampleClock(sample_period)
        self.mode = Mode.INACTIVE
        self.answered_at = self.last_step_time = 0.0
        self.terms: Terms | None = None
        self.stop_reason = ""
        self._output, self._targets, self._stop = output, targets, stop
        self._command = np.zeros(controller.settings.input_dim)
        self._reference = targets.set_point
        # What the plant has had since an interruption, with nan where that is not known.
        self._applied: Array | None = None
        self._hold: Hold | None = None
        self._sag, self._state = SagMeter(), targets.set_point.tolist()
        self._feedforward: Array | None = None
        self._times = StepTimes()

    @property
    def last_sample(self) -> tuple[Array, Array]:
        """The state that was last answered, and the reference that was asked of it."""
        return np.array(self._state), np.atleast_2d(self._reference)[0]

    def activate(self) -> None:
        """Answer the samples from now on."""
        self.mode, self.terms, self.stop_reason = Mode.WAITING, None, ""
        self._stop.restart()
        self._sag = SagMeter()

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
        if self.mode is not Mode.CONTROLLING:
            self._take_over(sample.state)
        if interval is Interval.RESET:
            self.controller.pause(self._command)
            self._targets.restart()
        elif interval is Interval.IRREGULAR:
            self.controller.skip(missed)
        period = self.clock.spacing / 1e9
        self._command = self._act(sample, period)
        self.mode, self.answered_at = Mode.CONTROLLING, time.monotonic()
        self._output.send(self._command, sample.stamp)
        self.terms = terms = self.controller.terms
        period = 0.0 if self.clock.lockstep else period
        self.stop_reason = self._stop.judge(terms.error, terms.reference, sample.readings, period)
        self._sag.watch(terms.reference, terms.error, self.clock.elapsed / 1e9)
        sent = time.perf_counter()
        if not self.stop_reason:
            self.controller.learn()
        end = time.perf_counter()
        self.last_step_time = end - start
        self._times.add(update=end - sent, step=self.last_step_time)
        return True

    def interrupt(self, safe_command: SafeCommand, mode: Mode) -> None:
        """Send the safe command. Control starts afresh, from that command, at the next sample."""
        command = None if isinstance(safe_command, str) else safe_command
        holds = command is None and safe_command == HOLD
        if holds and self.terms:
            command = self.terms.command - self.terms.probing
        if command is not None:
            self._output.send_safe(command)
        # With no command since the activation, the robot still has the hold from before it.
        if self.terms or not holds:
            self._applied = np.full_like(self._command, np.nan) if command is None else command
            self._hold = None
        if holds and self.terms and command is not None and mode is Mode.INACTIVE:
            sag = None if self.stop_reason else self._sag.sag()
            steady = self._steady(np.array(self._state))
            self._hold = Hold.of(command, steady, self.terms.error, sag, self.controller.settings)
        self.mode = mode
        self.clock.interrupt()
        self._targets.stop(self.stop_reason or _INTERRUPTIONS[mode])

    def take_times(self) -> StepTimes:
        """Return the times of the steps since the last call."""
        times, self._times = self._times, StepTimes()
        return times

    def _take_over(self, state: list[float]) -> None:
        """Prepare for the first command after an activation or an interruption."""
        settings, hold = self.controller.settings, self._hold
        # An unknown command is taken to be the one that keeps the robot as it is. A rate limit
        # that started from 0 would pull a servo there.
        steady = self._steady(checked(state))
        applied = hold.applied(steady, settings) if hold else self._applied
        if applied is not None:
            self._command = np.where(np.isnan(applied), steady, applied)
            self.controller.pause(self._command)
        elif settings.reference_gain.any():
            self.controller.pause(steady)
        if self.mode is Mode.WAITING and settings.capture_reference:
            if not hold:
                # The controller then knows that this change of the reference is no move.
                self.controller.recapture()
            rest = checked(state) - (hold.sag if hold else 0.0)
            self._targets.capture(rest, settings.capture_reference)

    def _steady(self, state: Array) -> Array:
        """Return the user's command for rest at a state, with the last feedforward."""
        steady = self.controller.settings.steady_command(state)
        return steady if self._feedforward is None else steady + self._feedforward

    def _act(self, sample: Sample, period: float) -> Array:
        now, state = sample.arrival / 1e9, sample.state
        reference = self._targets.reference(now, self.clock.elapsed / 1e9, period)
        feedforward = self._targets.feedforward(now)
        command = self.controller.act(
            state, None if reference is self._reference else reference, feedforward
        )
        self._state, self._feedforward = state, feedforward
        self._reference = reference
        return command
