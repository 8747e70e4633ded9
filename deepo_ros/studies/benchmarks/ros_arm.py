"""The plant's end of a loop over ROS, for an arm that speaks JointState and follows a path."""

from subprocess import Popen

from rclpy.node import Node
from sensor_msgs.msg import JointState

from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.simulation.courier import Courier
from deepo_ros.nodes.simulation.joints import joint_names
from deepo_ros.nodes.simulation.path_messages import joint_state, laps_trajectory
from deepo_ros.sim.simulation import Simulation
from deepo_ros.studies.benchmarks.ros_plant import RosPlant


class RosArm(RosPlant):
    """`errors` has the true error at each sample. An arm that is not `driven` gets no torque."""

    message_type = JointState

    def __init__(
        self, node: Node, namespace: str, arm: Simulation, process: "Popen[bytes]", driven: bool
    ) -> None:
        super().__init__(node, namespace, arm, arm.settings.input_dim, process)
        self._arm, self._namespace, self._driven = arm, namespace, driven
        self.errors: list[Array] = []

    def send_laps(self, laps: int) -> None:
        """Give the controller one trajectory for the whole run. Call this after `connect`."""
        courier = Courier(self._node, f"{self._namespace}/")
        s = self._arm.settings
        courier.deliver(laps_trajectory(s, joint_names(s), laps), lambda: None)
        while courier.busy:
            self.run(lambda: None, rate=10, samples=1)
        courier.close()

    def advance(self) -> JointState:
        self._arm.step(self._driven * self._command)
        self.errors.append(self._arm.error)
        return self._message()

    def _message(self) -> JointState:
        return joint_state(self._arm)
