"""The `deepo_controller` node: it connects a ControlLoop to topics, services and parameters."""

import time
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import CheckpointError, ParameterError, SampleError
from deepo_ros.core.settings.table import read_table
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import named
from deepo_ros.nodes.controller import diagnostics
from deepo_ros.nodes.controller.console import Console
from deepo_ros.nodes.controller.loop import ControlLoop, Mode, StepTimes
from deepo_ros.nodes.controller.outputs import CommandOutput, GainOutput
from deepo_ros.nodes.controller.parameters import control_part, controller_table, foreign_names
from deepo_ros.nodes.controller.saver import Saver
from deepo_ros.nodes.controller.sources import StateSources
from deepo_ros.nodes.controller.timing import Sample, SampleClock
from deepo_ros.nodes.controller.wiring import Wiring
from deepo_ros.nodes.runtime import ros_parameters
from deepo_ros.nodes.runtime.executor import steady_timer
from deepo_ros.nodes.runtime.lifecycle import ManagedNode
from deepo_ros.nodes.runtime.mirror import ParameterMirror
from deepo_ros.nodes.runtime.notices import Notices

_UNCONFIGURED = "the node is not configured"
_LONGEST_WATCH = 1.0


class ControllerNode(ManagedNode):
    """Topics and services last as long as the node; what is learnt, from configure to cleanup."""

    def __init__(self) -> None:
        super().__init__("deepo_controller")
        self._loop: ControlLoop | None = None
        self._saver: Saver | None = None
        with named(self.get_fully_qualified_name()):
            self._given = self._own_overrides()
            self._table = controller_table(self._given)
        self._values = ros_parameters.declare(self, self._table, self._given)
        with named(self.get_fully_qualified_name()):
            self._wiring = Wiring.read(self._values)
        ros_parameters.on_change(self, self._table, self._change)

        self._notices = Notices(self.get_logger().warning)
        self._diagnostics = diagnostics.Diagnostics(self)
        self._gain = GainOutput(self)
        log, has_gain = self.get_logger(), self._values["initial_gain"] is not None
        self._console = Console(log.info, log.warning, has_gain)
        lockstep = self._values["sample_period"] == 0
        self._command = CommandOutput(self, self._wiring.sinks, lockstep, self._notices)
        self._reference = ParameterMirror(self, "reference")
        self.create_subscription(Float64MultiArray, "~/reference", self._on_reference, 1)
        self._sources = StateSources(
            self, self._wiring.sources, lockstep, self._notices, self._on_sample
        )
        self.create_service(Trigger, "~/reset", self._on_reset)
        # A group of its own lets the other callbacks run while a request waits for the disk.
        self.create_service(
            Trigger, "~/save", self._on_save, callback_group=MutuallyExclusiveCallbackGroup()
        )
        steady_timer(self, diagnostics.PERIOD, self._report)
        if self._values["checkpoint"] and self._values["checkpoint_period"]:
            steady_timer(self, self._values["checkpoint_period"], self._save_progress)
        self._watchdog = steady_timer(self, _LONGEST_WATCH, self._watch)
        self._set_timeout(self._values["state_timeout"])
        if self._values["autostart"]:
            self.start()

    def configure(self) -> None:
        controller = Controller(
            signals=self._wiring.signals,
            real_time=self._values["sample_period"] != 0,
            **control_part(self._given),
        )
        self._loop = ControlLoop(controller, self._values["sample_period"], self._command)
        self._saver = Saver(controller)
        self._gain.show(controller.gain)
        if learnt := controller.status().samples_learnt:
            self.get_logger().info(f"Resumed {learnt} samples from {self._values['checkpoint']}")

    def activate(self) -> None:
        if self._loop:
            self._loop.mode = Mode.WAITING
            self._loop.controller.recapture()
            sources = ", ".join(port.topic for port in self._wiring.sources)
            sinks = ", ".join(sink.port.topic for sink in self._wiring.sinks)
            self.get_logger().info(f"Active: from {sources} to {sinks}")

    def deactivate(self) -> None:
        if self._loop and self._loop.mode is not Mode.INACTIVE:
            self._loop.interrupt(self._values["safe_command"], Mode.INACTIVE)

    def clean_up(self) -> None:
        if self._saver:
            self._saver.finish()
        self._loop = self._saver = None

    def close(self, failed: bool) -> None:
        """Send the safe command, then save. After a failure, the last checkpoint is kept."""
        self.deactivate()
        self._command.finish()
        if not failed:
            self.clean_up()

    def _own_overrides(self) -> dict[str, Any]:
        given = ros_parameters.overrides(self)
        if foreign := foreign_names(given):
            self.get_logger().warning(
                f"Ignored parameters that this node does not have: {', '.join(foreign)}"
            )
        return {name: value for name, value in given.items() if name not in foreign}

    def _on_sample(self, sample: Sample) -> None:
        loop = self._loop
        if loop is None or loop.mode is Mode.INACTIVE:
            return
        may_capture = loop.mode is Mode.WAITING and loop.controller.settings.capture_reference
        try:
            if loop.answer(sample):
                self._sources.count_answer()
        except SampleError as error:
            self._notices.warn(f"Refused a state: {error}")
        self._gain.show(loop.controller.gain)
        if may_capture and loop.mode is Mode.CONTROLLING:
            self._given["reference"] = reference = loop.controller.settings.reference.tolist()
            self._reference.show(reference)
            self.get_logger().info(f"Captured the reference {[round(r, 4) for r in reference]}")

    def _on_reference(self, message: Float64MultiArray) -> None:
        try:
            self._apply({"reference": list(message.data)})
            self._reference.show(self._given["reference"])
        except ParameterError as error:
            self._notices.warn(f"Refused a message on ~/{error}")

    def _change(self, changes: dict[str, Any]) -> None:
        if self._reference.is_writing:
            return
        values = read_table(self._table, {**self._given, **changes})
        self._apply(changes)
        if "reference" in changes:
            self._reference.forget()
        self._values = values
        if values["state_timeout"] != self._sources.timeout:
            self._set_timeout(values["state_timeout"])

    def _apply(self, changes: dict[str, Any]) -> None:
        if self._loop is None:
            Settings.read(control_part(self._given)).changed(control_part(changes))
        else:
            self._loop.controller.configure(**control_part(changes))
            self._gain.show(self._loop.controller.gain)
        self._given.update(changes)

    def _on_reset(self, request: Any, response: Any) -> Any:
        response.success, response.message = False, _UNCONFIGURED
        if self._loop:
            self._loop.controller.reset()
            self._gain.show(self._loop.controller.gain)
            response.success, response.message = True, "back to the initial gain, with no data"
        return response

    async def _on_save(self, request: Any, response: Any) -> Any:
        response.success, response.message = False, _UNCONFIGURED
        if self._saver:
            try:
                write, written = self._saver.save(), Future(executor=self.executor)
                write.add_done_callback(written.set_result)
                await written
                write.result()
                response.success, response.message = True, f"saved {self._values['checkpoint']}"
            except CheckpointError as error:
                response.message = str(error)
        return response

    def _save_progress(self) -> None:
        if self._saver:
            self._saver.save_progress()

    def _set_timeout(self, timeout: float) -> None:
        self._sources.timeout = timeout
        period = max(timeout / 10, 0.002) if timeout else _LONGEST_WATCH
        self._watchdog.timer_period_ns = round(1e9 * min(period, _LONGEST_WATCH))
        self._watchdog.reset()

    def _watch(self) -> None:
        timeout, loop = self._sources.timeout, self._loop
        if not timeout or loop is None or loop.mode is not Mode.CONTROLLING:
            return
        source = self._sources.quietest()
        # The node reads no messages during a step, so that time does not count as silence.
        listened = time.monotonic() - min(loop.answered_at, source.heard_at) - loop.last_step_time
        if listened > timeout:
            loop.interrupt(self._values["safe_command"], Mode.SILENCE)
            cause = f" ({source.fault})" if source.fault else ""
            self._notices.warn(
                f"No new state from {source.topic} within state_timeout, {timeout:g} s{cause}: "
                "sent the safe command"
            )

    def _report(self) -> None:
        loop = self._loop
        if loop is None:
            self._diagnostics.report_unconfigured()
            return
        status, times = loop.controller.status(), loop.take_times()
        self._sources.check()
        self._command.check()
        if loop.mode is Mode.CONTROLLING:
            self._check_timing(loop.clock, times, probing=status.probing_std > 0)
        if self._saver and self._saver.failure:
            self._notices.warn(f"Could not save: {self._saver.failure}")
        self._console.report(status if loop.mode is Mode.CONTROLLING else None, time.monotonic())
        warnings = self._notices.current()
        self._diagnostics.report(loop, status, times, warnings, self._sources.refused)

    def _check_timing(self, clock: SampleClock, times: StepTimes, probing: bool) -> None:
        # Steps are timed by the wall clock, which says nothing about a period in simulated time.
        wall_period = 0.0 if self.get_parameter("use_sim_time").value else clock.period / 1e9
        if complaint := times.complaint(wall_period) or clock.complaint():
            self._notices.warn(complaint)
        self._sources.check_rates(clock.true_period / 1e9, probing)
