"""The arm as hardware is: it runs by the clock, and follows whatever the controller is told."""

import sys

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from deepo_ros.core.settings import values
from deepo_ros.core.settings.table import refuse_unknown
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.runtime import ros_parameters
from deepo_ros.nodes.runtime.executor import steady_timer
from deepo_ros.nodes.runtime.notices import Notices
from deepo_ros.nodes.runtime.process import run_node
from deepo_ros.nodes.runtime.signals import StopRequest
from deepo_ros.nodes.simulation.path_messages import sample_stamp
from deepo_ros.nodes.simulation.plant import read_command
from examples.arm.physics import JOINTS, PERIOD, Arm
from examples.robot_node import COMMAND_TOPIC


class RealTimeArm(Node):
    """Its brakes hold it until the first command. After that it keeps the last, as a drive does."""

    def __init__(self) -> None:
        super().__init__("arm")
        given = ros_parameters.overrides(self)
        refuse_unknown(given, ["seed"])
        with values.named("seed"):
            self._arm = Arm(values.integer(given["seed"]) if given else None)
        self._efforts: Array | None = None
        self._samples, self._notices = 0, Notices(self.get_logger().warning)
        self.create_subscription(Float64MultiArray, COMMAND_TOPIC, self._on_command, 1)
        self._states = self.create_publisher(JointState, "joint_states", 1)
        steady_timer(self, PERIOD, self._tick)

    def close(self, failed: bool) -> None:
        """There is nothing to send or save."""

    def _on_command(self, message: Float64MultiArray) -> None:
        efforts = read_command(message, len(JOINTS), self._notices)
        self._efforts = self._efforts if efforts is None else efforts

    def _tick(self) -> None:
        if self._efforts is not None:
            self._arm.step(self._efforts)
        self._samples += 1
        position, speed = self._arm.measure()
        message = JointState(name=JOINTS, position=position.tolist(), velocity=speed.tolist())
        message.header.stamp = sample_stamp(self._samples, PERIOD)
        self._states.publish(message)


if __name__ == "__main__":
    sys.exit(run_node(RealTimeArm, StopRequest()))
