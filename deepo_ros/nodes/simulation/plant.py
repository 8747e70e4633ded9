"""The `linear_plant` node: it connects a Simulation to topics."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from deepo_ros.core.settings.values import Array, named
from deepo_ros.nodes.controller.outputs import GAIN_QOS, flush
from deepo_ros.nodes.runtime import ros_parameters
from deepo_ros.nodes.runtime.arrays import label_array, vector_message
from deepo_ros.nodes.runtime.executor import steady_timer
from deepo_ros.nodes.runtime.notices import Notices
from deepo_ros.nodes.runtime.signals import StopRequest
from deepo_ros.nodes.simulation.joints import joint_names
from deepo_ros.nodes.simulation.laps import Laps
from deepo_ros.nodes.simulation.lockstep import Lockstep
from deepo_ros.nodes.simulation.path_messages import joint_state
from deepo_ros.sim.gap_meter import GapMeter
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.parameters import PLANT_PARAMETERS, PlantSettings
from deepo_ros.sim.scenario import CONTROLLER, PLANT
from deepo_ros.sim.simulation import Simulation

GAIN_TOPIC = f"{CONTROLLER}/gain"
ERROR_TOPIC = "tracking_error"
# A lockstep run may be far along before a listener has been discovered.
GAP_QOS = QoSProfile(depth=4000, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_DEPTH = 100
_LOG_PERIOD = 1.0
_LEAST_INTERVAL = 0.7


def read_command(message: Float64MultiArray, inputs: int, notices: Notices) -> Array | None:
    """Return the command in a message, or warn and return None if a plant cannot apply it."""
    command = np.array(message.data)
    if command.size == inputs and np.isfinite(command).all():
        return command
    notices.warn(f"Ignored a command of {command.size} values: expected {inputs}, all finite")
    return None


def read_gain(message: Float64MultiArray, optimum: Optimum, notices: Notices) -> Array | None:
    """Return the gain in a message, or warn and return None if `optimum` cannot judge it."""
    entries, inputs = np.array(message.data), optimum.dynamics.B.shape[1]
    width, spare = divmod(entries.size, inputs)
    if not np.isfinite(entries).all():
        notices.warn("Ignored a gain that is not finite")
    elif spare or not optimum.accepts(width):
        notices.warn(
            f"Ignored a gain of {entries.size} values; "
            "give the plant the controller's history, input_delay and integral_weight"
        )
    else:
        return entries.reshape(inputs, width)
    return None


class PlantNode(Node):
    """Stands at its initial state until the first command, so either node may start first.

    With a path, it also stands before each lap until the controller has that lap's trajectory.
    """

    def __init__(self, stop: StopRequest) -> None:
        super().__init__(PLANT)
        self._stop = stop
        values = ros_parameters.declare(self, PLANT_PARAMETERS)
        with named(self.get_fully_qualified_name()):
            settings = PlantSettings.read(values)
        self._simulation = Simulation(settings)
        # In lockstep the plant's time stands still while a gain is judged.
        self._meter = GapMeter(
            self._simulation, None if settings.lockstep else ThreadPoolExecutor(1)
        )
        self._command: Array | None = None
        self._gain: Array | None = None
        self._notices = Notices(self.get_logger().warning)

        self.create_subscription(Float64MultiArray, "command", self._on_command, 1)
        self.create_subscription(Float64MultiArray, GAIN_TOPIC, self._on_gain, GAIN_QOS)
        path = self._simulation.path
        kind = JointState if path else Float64MultiArray
        self._states = self.create_publisher(kind, "state", _DEPTH)
        self._gaps = self.create_publisher(Float64, "~/optimality_gap", GAP_QOS)
        steady_timer(self, _LOG_PERIOD, self._log_unless_lapping)
        self._laps = None
        if path:
            self._tracking = self.create_publisher(Float64MultiArray, f"~/{ERROR_TOPIC}", GAP_QOS)
            self._laps = Laps(self, settings, joint_names(settings), self._resume)
        self._lockstep = None
        if settings.lockstep:
            self._lockstep = Lockstep(self, "command", self._publish_state)
        else:
            self._timer = steady_timer(self, settings.period, self._on_clock)

    def close(self, failed: bool) -> None:
        """Log where the run ended, and wait for the last gaps to be delivered."""
        if self._simulation.samples and not failed:
            self._log()
        flush(self._gaps)
        if self._laps:
            flush(self._tracking)
            self._laps.save_plot()

    def _resume(self) -> None:
        if self._lockstep:
            self._lockstep.send()
        else:
            self._publish_state()
            self._timer.reset()

    def _on_clock(self) -> None:
        if self._laps and self._laps.waiting:
            return
        if self._command is None:
            self._publish_state()
        else:
            self._advance(self._command, self._publish_state)
        # After a stall, restart the timer so that the controller has a full period to answer.
        if self._timer.time_until_next_call() < _LEAST_INTERVAL * self._timer.timer_period_ns:
            self._timer.reset()

    def _on_command(self, message: Float64MultiArray) -> None:
        command = read_command(message, self._simulation.settings.input_dim, self._notices)
        if command is None:
            return
        self._command = command
        if self._lockstep and self._lockstep.accepts(message):
            self._advance(command, self._lockstep.send)

    def _on_gain(self, message: Float64MultiArray) -> None:
        self._gain = read_gain(message, self._simulation.optimum, self._notices)
        if not self._simulation.samples:
            self._publish_gap()

    def _advance(self, command: Array, send_state: Callable[[], None]) -> None:
        simulation, laps = self._simulation, self._laps
        simulation.step(command)
        if simulation.finished:
            self._stop.requested = True
        elif not (laps and laps.send_if_due(simulation.samples)):
            send_state()
        self._publish_gap()
        if laps:
            error = simulation.error
            self._tracking.publish(vector_message(error))
            laps.record(simulation.samples, error)

    def _publish_state(self) -> None:
        if self._laps:
            if not self._laps.waiting:
                self._states.publish(joint_state(self._simulation))
            return
        message = vector_message(self._simulation.state)
        if self._lockstep:
            label_array(message, self._simulation.samples + 1)
        self._states.publish(message)

    def _publish_gap(self) -> None:
        if self._gain is not None:
            self._gaps.publish(Float64(data=self._meter.read(self._gain)))

    def _log_unless_lapping(self) -> None:
        if not (self._simulation.path and self._simulation.samples):
            self._log()

    def _log(self) -> None:
        if not self._simulation.samples:
            text = f"waiting for a command on {self.resolve_topic_name('command')}"
        elif self._gain is None:
            text = f"sample {self._simulation.samples}: no usable gain on {GAIN_TOPIC}, so no gap"
        else:
            text = self._simulation.progress(self._meter.read(self._gain))
        self.get_logger().info(text)
