"""The `deepo_controller` node: it connects a ControlLoop to topics, services and parameters."""

import time
from typing import TYPE_CHECKING, Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import CheckpointError, SampleError
from deepo_ros.core.settings.table import read_table
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import named
from deepo_ros.nodes.controller import diagnostics
from deepo_ros.nodes.controller.action.tolerances import Tolerances
from deepo_ros.nodes.controller.cautions import safe_command_cautions, trajectory_cautions
from deepo_ros.nodes.controller.console import Console
from deepo_ros.nodes.controller.loop import ControlLoop, Mode, StepTimes
from deepo_ros.nodes.controller.outputs import CommandOutput, GainOutput, TermsOutput
from deepo_ros.nodes.controller.parameters import control_part, controller_table, foreign_names
from deepo_ros.nodes.controller.reference.inputs import ReferenceInputs
from deepo_ros.nodes.controller.reference.stream import checked
from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.saver import Saver
from deepo_ros.nodes.controller.sources import StateSources
from deepo_ros.nodes.controller.state_stop import StateStop
from deepo_ros.nodes.controller.timing import Sample, SampleClock
from deepo_ros.nodes.controller.wiring import Wiring
from deepo_ros.nodes.runtime import ros_parameters
from deepo_ros.nodes.runtime.executor import steady_timer
from deepo_ros.nodes.runtime.lifecycle import ManagedNode
from deepo_ros.nodes.runtime.notices import Notices

if TYPE_CHECKING:
    from deepo_ros.nodes.controller.action.server import TrajectoryServer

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
            self._wiring = wiring = Wiring.read(self._values)
        ros_parameters.on_change(self, self._table, self._change)

        self._notices = Notices(self.get_logger().warning)
        self._diagnostics = diagnostics.Diagnostics(self)
        self._gain = GainOutput(self)
        log, has_gain = self.get_logger(), self._values["initial_gain"] is not None
        self._console = Console(log.info, log.warning, has_gain)
        lockstep = self._values["sample_period"] == 0
        self._command = CommandOutput(self, self._wiring.sinks, lockstep, self._notices)
        n, m = self._values["state_dim"], self._values["input_dim"]
        self._terms = TermsOutput(self, n, m)
        self._clamped: set[int] = set()
        self._stop = StateStop(wiring.sources, self._values["angle_states"] or ())
        self._stop.set_limits(self._values["state_stop"])
        self._targets = Targets(self._values["reference"], m, wiring.feeds, self._notices.warn)
        # Callbacks that are ready together run in this order, so a reference precedes its state.
        self._inputs = ReferenceInputs(self, wiring, self._targets, self._notices, self._obstacle)
        self._sources = StateSources(
            self, self._wiring.sources, lockstep, self._notices, self._on_sample
        )
        self._action = self._serve_action() if wiring.joints else None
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
        for caution in (*safe_command_cautions(wiring, self._values), *trajectory_cautions(wiring)):
            log.warning(caution)
        if self._values["autostart"]:
            self.start()

    def configure(self) -> None:
        controller = Controller(
            signals=self._wiring.signals,
            real_time=self._values["sample_period"] != 0,
            **control_part(self._given) | {"reference": self._targets.set_point},
        )
        period = self._values["sample_period"]
        self._loop = ControlLoop(controller, period, self._command, self._targets, self._stop)
        self._saver = Saver(controller)
        self._gain.show(controller.gain)
        if learnt := controller.status().samples_learnt:
            self.get_logger().info(f"Resumed {learnt} samples from {self._values['checkpoint']}")

    def activate(self) -> None:
        if self._loop:
            self._loop.activate()
            sources = ", ".join(port.topic for port in self._wiring.sources)
            sinks = ", ".join(sink.port.topic for sink in self._wiring.sinks)
            self.get_logger().info(f"Active: from {sources} to {sinks}")

    def deactivate(self) -> None:
        if self._loop and self._loop.mode is not Mode.INACTIVE:
            self._loop.interrupt(self._values["safe_command"], Mode.INACTIVE)
        if self._action:
            self._action.answer()

    def clean_up(self) -> None:
        if self._saver:
            self._saver.finish()
        if self._loop:
            self._loop.controller.close()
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

    def _serve_action(self) -> "TrajectoryServer | None":
        try:
            from deepo_ros.nodes.controller.action.server import TrajectoryServer
        except ModuleNotFoundError as error:
            self.get_logger().info(
                f"There is no ~/follow_joint_trajectory action, since {error.name} is not "
                "installed. Trajectories are taken on ~/joint_trajectory"
            )
            return None
        joints, defaults = self._wiring.joints, Tolerances.read(self._values)
        return TrajectoryServer(self, joints, self._targets, defaults, self._goal_obstacle)

    def _on_sample(self, sample: Sample) -> None:
        loop = self._loop
        if loop is None or loop.mode is Mode.INACTIVE:
            return
        may_capture = loop.mode is Mode.WAITING and loop.controller.settings.capture_reference
        try:
            answered = loop.answer(sample)
        except SampleError as error:
            answered = False
            self._notices.warn(f"Refused a state: {error}")
        if loop.stop_reason:
            self.trigger_deactivate()
            self.get_logger().error(f"Stopped: {loop.stop_reason}. Activate the node to go on")
        self._gain.show(loop.controller.gain)
        if answered and loop.terms:
            self._sources.count_answer()
            self._terms.show(loop.terms)
        if answered and self._action:
            self._action.after_sample(*loop.last_sample)
            loop.controller.hush(self._action.needs_quiet)
        if answered and may_capture:
            reference = self._targets.set_point.tolist()
            self._inputs.mirror.show(reference)
            self.get_logger().info(f"Captured the reference {[round(r, 4) for r in reference]}")

    def _obstacle(self) -> str:
        """Say why a trajectory cannot be followed now; or return nothing."""
        if self._loop is None or self._loop.mode is Mode.INACTIVE:
            return "the node is not active"
        return "no state is coming" if self._loop.mode is Mode.SILENCE else ""

    def _goal_obstacle(self) -> str:
        # Before the first state there is no timeout either, so a goal might never end.
        is_waiting = self._loop is not None and self._loop.mode is Mode.WAITING
        return "no state has come yet" if is_waiting else self._obstacle()

    def _change(self, changes: dict[str, Any]) -> None:
        if self._inputs.mirror.is_writing:
            return
        values = read_table(self._table, {**self._given, **changes})
        self._wiring.check_safe_command(values["safe_command"])
        with named("reference", SampleError):
            checked(values["reference"])
        self._configure(changes)
        self._given.update(changes)
        self._values = values
        self._stop.set_limits(values["state_stop"])
        if self._action:
            self._action.defaults = Tolerances.read(values)
        if "reference" in changes:
            self._targets.set(values["reference"])
            self._inputs.mirror.forget()
        if "safe_command" in changes:
            for caution in safe_command_cautions(self._wiring, values):
                self.get_logger().warning(caution)
        if values["state_timeout"] != self._sources.timeout:
            self._set_timeout(values["state_timeout"])

    def _configure(self, changes: dict[str, Any]) -> None:
        """Pass changes on to the controller. The reference reaches it with the next sample."""
        changes = {key: value for key, value in control_part(changes).items() if key != "reference"}
        if self._loop is None:
            Settings.read(control_part(self._given)).changed(changes)
        elif changes:
            self._loop.controller.configure(**changes)
            self._gain.show(self._loop.controller.gain)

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
            if self._action:
                self._action.answer()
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
        self._inputs.check()
        self._command.check()
        if self._action:
            self._action.check()
        if loop.mode is Mode.CONTROLLING:
            self._check_timing(loop.clock, times, probing=status.probing_std > 0)
            self._check_clamp(loop)
        if self._saver and self._saver.failure:
            self._notices.warn(f"Could not save: {self._saver.failure}")
        self._console.report(status if loop.mode is Mode.CONTROLLING else None, time.monotonic())
        warnings = self._notices.current()
        self._diagnostics.report(loop, status, times, warnings, self._sources.refused)

    def _check_clamp(self, loop: ControlLoop) -> None:
        """Warn of an error that the clamp cuts at two reports in a row, as few steps do."""
        clamp, before, self._clamped = self._values["error_clamp"], self._clamped, set()
        if clamp is not None and loop.terms:
            self._clamped = set((abs(loop.terms.error) > clamp).nonzero()[0].tolist())
        if names := [self._wiring.signals[state] for state in sorted(self._clamped & before)]:
            self._notices.warn(
                f"The robot is not keeping up with its reference: the error of {', '.join(names)} "
                "stays beyond error_clamp. Check that the drive is on and nothing is in the way"
            )

    def _check_timing(self, clock: SampleClock, times: StepTimes, probing: bool) -> None:
        # Steps are timed by the wall clock, which says nothing about a period in simulated time.
        wall_period = 0.0 if self.get_parameter("use_sim_time").value else clock.period / 1e9
        if complaint := times.complaint(wall_period) or clock.complaint():
            self._notices.warn(complaint)
        self._sources.check_rates(clock.true_period / 1e9, probing)
