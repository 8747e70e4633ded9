"""The cart-pole's node, which logs how far the controller's gain is from the LQG."""

import sys

import numpy as np
from std_msgs.msg import Float64MultiArray

from deepo_ros.core.errors import DeePOError
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.outputs import GAIN_QOS
from deepo_ros.nodes.runtime import ros_parameters
from deepo_ros.nodes.runtime.process import run_node
from deepo_ros.nodes.runtime.signals import StopRequest
from deepo_ros.nodes.simulation.plant import GAIN_TOPIC, read_gain
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.simulation import describe_gap
from examples.cartpole.physics import JOINTS, PERIOD, CartPole, linear_model
from examples.robot_node import RobotNode

BALANCED = np.array([1.2, 0.25])
"""The cart's largest distance from the centre in metres, and the pole's from upright in radians."""
LOG_SAMPLES = 250


class CartPoleNode(RobotNode):
    """Ends with an error if balance is lost."""

    def __init__(self, stop: StopRequest) -> None:
        super().__init__("cartpole")
        self._stop = stop
        given = ros_parameters.overrides(self)
        # A controller that has no history must be told of the delay.
        delay = {} if "history" in given else {"input_delay": 1}
        s = PlantSettings.read(linear_model() | delay | given | {"period": PERIOD})
        self._optimum = Optimum(s.A, s.B, s)
        self._gain: Array | None = None
        self.create_subscription(Float64MultiArray, GAIN_TOPIC, self._on_gain, GAIN_QOS)
        self.connect(CartPole(s.seed), JOINTS, s)

    def after_step(self) -> None:
        if (np.abs(self.robot.measure()[0]) > BALANCED).any():
            raise DeePOError(f"lost balance after {self.samples * PERIOD:g} s")
        if self._gain is not None and (self.finished or self.samples % LOG_SAMPLES == 0):
            gap = describe_gap(self._optimum.gap(self._gain), to_lqg=True)
            self.get_logger().info(f"{self.samples * PERIOD:g} s: optimality gap {gap}")
        if self.finished:
            self._stop.requested = True
        else:
            self.lockstep.send()

    def _on_gain(self, message: Float64MultiArray) -> None:
        self._gain = read_gain(message, self._optimum, self.notices)


if __name__ == "__main__":
    stop = StopRequest()
    sys.exit(run_node(lambda: CartPoleNode(stop), stop))
