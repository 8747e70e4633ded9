"""A simulator's trajectories, delivered so that each begins at a known sample."""

from collections.abc import Callable, Sequence
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.duration import Duration
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.runtime.executor import steady_timer
from deepo_ros.sim.scenario import CONTROLLER

_RETRY = 0.2


def trajectory_message(names: Sequence[str], poses: Array, move_ns: int) -> JointTrajectory:
    """Return a trajectory that starts at once, and comes to rest at each pose in turn."""
    rest = [0.0] * len(names)
    points = [
        JointTrajectoryPoint(
            positions=pose.tolist(),
            velocities=rest,
            accelerations=rest,
            time_from_start=Duration(nanoseconds=move_ns * count).to_msg(),
        )
        for count, pose in enumerate(poses, 1)
    ]
    return JointTrajectory(joint_names=list(names), points=points)


class Courier:
    """Sends a trajectory to an active controller, and says when that has taken it.

    ROS keeps no order between topics, so a state could overtake the trajectory. The controller
    serves a request only after the messages that came before it. So a reply to `get_state` shows
    first that it is active and has discovered this node, and then that it has the trajectory.
    """

    def __init__(self, node: Node, prefix: str = "") -> None:
        self._node, name = node, prefix + CONTROLLER
        self._publisher = node.create_publisher(JointTrajectory, f"{name}/joint_trajectory", 1)
        self._client = node.create_client(GetState, f"{name}/get_state")
        self._questions: list[Any] = []
        self._message: JointTrajectory | None = None
        self._then: Callable[[], None] | None = None
        self._timer = steady_timer(node, _RETRY, self._ask)

    @property
    def busy(self) -> bool:
        """Whether a trajectory is on its way. The simulator must publish no new state meanwhile."""
        return self._then is not None

    def deliver(self, message: JointTrajectory, then: Callable[[], None]) -> None:
        """Call `then` once the controller has it. Its time counts from the last state answered."""
        self._message, self._then = message, then
        self._ask()

    def close(self) -> None:
        """Stop the timer that repeats a question whose reply may be lost."""
        self._node.destroy_timer(self._timer)

    def _ask(self) -> None:
        if self.busy and self._client.service_is_ready():
            self._questions.append(self._client.call_async(GetState.Request()))
            self._questions[-1].add_done_callback(self._on_reply)

    def _on_reply(self, question: Any) -> None:
        if question not in self._questions or self._then is None:
            return
        self._questions.remove(question)
        is_active = question.result().current_state.id == State.PRIMARY_STATE_ACTIVE
        if not (is_active and self._publisher.get_subscription_count()):
            return
        # Replies to earlier questions say nothing of what is sent from now on.
        while self._questions:
            self._client.remove_pending_request(self._questions.pop())
        if self._message is None:
            then, self._then = self._then, None
            then()
        else:
            self._publisher.publish(self._message)
            self._message = None
            self._ask()
