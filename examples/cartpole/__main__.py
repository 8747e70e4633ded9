"""The cart-pole as a node that speaks as ros2_control does, in lockstep with the controller."""

import sys

import numpy as np
from rclpy.node import Node
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from deepo_ros.core.errors import DeePOError
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.outputs import GAIN_QOS
from deepo_ros.nodes.runtime import ros_parameters
from deepo_ros.nodes.runtime.notices import Notices
from deepo_ros.nodes.runtime.process import run_node
from deepo_ros.nodes.runtime.signals import StopRequest
from deepo_ros.nodes.simulation.lockstep import Lockstep
from deepo_ros.nodes.simulation.plant import GAIN_TOPIC, read_gain
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.simulation import describe_gap
from examples.cartpole.physics import JOINTS, PERIOD, CartPole, linear_model

COMMAND_TOPIC = "effort_controller/commands"
BALANCED = np.array([1.2, 0.25])
"""The cart's largest distance from the centre in metres, and the pole's from upright in radians."""
LOG_SAMPLES = 250


class CartPoleNode(Node):
    """Advances one sample for each command. It ends with an error if balance is lost."""

    def __init__(self, stop: StopRequest) -> None:
        super().__init__("cartpole")
        self._stop, self._samples = stop, 0
        given = ros_parameters.overrides(self)
        # A controller that has no history must be told of the delay.
        delay = {} if "history" in given else {"input_delay": 1}
        s = self._settings = PlantSettings.read(linear_model() | delay | given)
        self._optimum = Optimum(s.A, s.B, s)
        self._notices = Notices(self.get_logger().warning)
        self._cartpole = CartPole(self._settings.seed)
        self._gain: Array | None = None

        self.create_subscription(Float64MultiArray, COMMAND_TOPIC, self._on_command, 1)
        self.create_subscription(Float64MultiArray, GAIN_TOPIC, self._on_gain, GAIN_QOS)
        self._publisher = self.create_publisher(JointState, "joint_states", 100)
        self._lockstep = Lockstep(self, COMMAND_TOPIC, self._publish)

    def close(self, failed: bool) -> None:
        """There is nothing to send or save."""

    def _on_command(self, message: Float64MultiArray) -> None:
        if not self._lockstep.accepts(message):
            return
        self._cartpole.step(message.data[0])
        self._samples += 1
        if (np.abs(self._cartpole.measure()[0]) > BALANCED).any():
            raise DeePOError(f"lost balance after {self._samples * PERIOD:g} s")
        finished = self._samples == self._settings.samples
        if self._gain is not None and (finished or self._samples % LOG_SAMPLES == 0):
            gap = describe_gap(self._optimum.gap(self._gain), to_lqg=True)
            self.get_logger().info(f"{self._samples * PERIOD:g} s: optimality gap {gap}")
        if finished:
            self._stop.requested = True
        else:
            self._lockstep.send()

    def _on_gain(self, message: Float64MultiArray) -> None:
        self._gain = read_gain(message, self._optimum, self._notices)

    def _publish(self) -> None:
        position, velocity = self._cartpole.measure()
        message = JointState(name=JOINTS, position=position.tolist(), velocity=velocity.tolist())
        message.header.stamp = Time(nanoseconds=round(1e9 * PERIOD) * (self._samples + 1)).to_msg()
        self._publisher.publish(message)


if __name__ == "__main__":
    stop = StopRequest()
    sys.exit(run_node(lambda: CartPoleNode(stop), stop))
