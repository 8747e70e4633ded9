"""A MuJoCo robot as a node that speaks as ros2_control does, in lockstep with the controller."""

from collections.abc import Sequence

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from deepo_ros.nodes.runtime.notices import Notices
from deepo_ros.nodes.simulation.lockstep import Lockstep
from deepo_ros.nodes.simulation.path_messages import sample_stamp
from deepo_ros.nodes.simulation.plant import read_command
from deepo_ros.sim.parameters import PlantSettings
from examples.mujoco_robot import MujocoRobot

COMMAND_TOPIC = "effort_controller/commands"


class RobotNode(Node):
    """Advances one sample for each command. A subclass says what follows, in `after_step`."""

    def connect(self, robot: MujocoRobot, joints: Sequence[str], settings: PlantSettings) -> None:
        """Start the loop. Call this after the subclass has made its own topics: see Lockstep."""
        self.robot, self.settings, self.samples = robot, settings, 0
        self.notices, self._joints = Notices(self.get_logger().warning), list(joints)
        self.create_subscription(Float64MultiArray, COMMAND_TOPIC, self._on_command, 1)
        self._states = self.create_publisher(JointState, "joint_states", 100)
        self.lockstep = Lockstep(self, COMMAND_TOPIC, self.publish_state)

    @property
    def finished(self) -> bool:
        """Whether all the samples that were asked for have passed."""
        return self.samples == self.settings.samples

    def after_step(self) -> None:
        """Judge the new sample, and have `lockstep` send its state unless the run is over."""
        raise NotImplementedError

    def publish_state(self) -> None:
        """Publish the measurements, stamped with the robot's own time."""
        position, speed = self.robot.measure()
        message = JointState(name=self._joints, position=position.tolist(), velocity=speed.tolist())
        message.header.stamp = sample_stamp(self.samples, self.settings.period)
        self._states.publish(message)

    def close(self, failed: bool) -> None:
        """There is nothing to send or save."""

    def _on_command(self, message: Float64MultiArray) -> None:
        efforts = read_command(message, self.settings.input_dim, self.notices)
        if efforts is not None and self.lockstep.accepts(message):
            self.robot.step(efforts)
            self.samples += 1
            self.after_step()
