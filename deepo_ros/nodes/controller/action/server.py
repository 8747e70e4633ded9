"""The FollowJointTrajectory server. Importing it needs control_msgs."""

from collections.abc import Callable, Mapping
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.task import Future

from deepo_ros.core.errors import SampleError
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.action.goal import Code, Goal
from deepo_ros.nodes.controller.action.quiet import Quiet
from deepo_ros.nodes.controller.action.tolerances import JointTolerance, Tolerances
from deepo_ros.nodes.controller.quantities import Joint
from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.reference.waypoints import Waypoints, require_few
from deepo_ros.nodes.controller.sources import node_time

NAME = "~/follow_joint_trajectory"

_FEEDBACK_PERIOD = 0.05
# Every change of status publishes all the goals that are kept, so they are not kept for long.
_RESULT_LIFETIME = 60


class TrajectoryServer:
    """Runs one goal at a time on `targets`. All of it is on the control thread, and nothing waits.

    `obstacle` says why no goal can be followed now, or returns nothing.

    Attributes:
        defaults: the tolerances of the goals to come.
        needs_quiet: whether probing must pause.
    """

    def __init__(
        self,
        node: Node,
        joints: Mapping[str, Joint],
        targets: Targets,
        defaults: Tolerances,
        obstacle: Callable[[], str],
    ) -> None:
        self._node, self._joints, self._targets, self._obstacle = node, joints, targets, obstacle
        self.defaults, self.needs_quiet = defaults, False
        self._quiet, self._has_client, self._has_explained = Quiet(), False, False
        self._status_topic = node.resolve_topic_name(f"{NAME}/_action/status")
        # A request that has passed its checks, the goal under way, and each goal's outcome to come.
        self._checked: tuple[Waypoints, Tolerances]
        self._current: tuple[Any, Goal] | None = None
        self._outcomes: dict[bytes, Future] = {}
        self._feedback_due = 0.0
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            NAME,
            self._execute,
            goal_callback=self._on_request,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
            result_timeout=_RESULT_LIFETIME,
        )

    def after_sample(self, state: Array, reference: Array) -> None:
        """Judge the sample that was just answered, and tell the client."""
        time, time_left = self._targets.time, None
        if self._current:
            handle, goal = self._current
            goal.judge(state, reference)
            if time >= self._feedback_due and not goal.outcome:
                self._feedback_due = max(self._feedback_due + _FEEDBACK_PERIOD, time)
                handle.publish_feedback(self._feedback(goal, state, reference))
            time_left = goal.time_left
            self.answer()
        self.needs_quiet = self._quiet.judge(time, reference, time_left) and self._has_client

    def answer(self) -> None:
        """If the goal has ended, send its result."""
        if self._current and (outcome := self._current[1].outcome):
            (handle, _), self._current = self._current, None
            self._outcomes[_key(handle)].set_result(outcome)

    def check(self) -> None:
        """Look for clients, and answer a goal that ended while no samples came."""
        self.answer()
        self._has_client = bool(self._current or self._node.count_subscribers(self._status_topic))
        if self._has_client and not self._has_explained:
            self._has_explained = True
            self._node.get_logger().info(
                f"{NAME} has a client, so probing and learning pause while the robot is at rest"
            )

    def _on_request(self, request: Any) -> GoalResponse:
        try:
            self._checked = self._read(request)
        except SampleError as error:
            self._node.get_logger().warning(f"Rejected a goal on {NAME}: {error}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _read(self, request: Any) -> tuple[Waypoints, Tolerances]:
        if obstacle := self._obstacle():
            raise SampleError(obstacle)
        # Older releases of control_msgs lack this field.
        if hasattr(request, "multi_dof_trajectory") and request.multi_dof_trajectory.points:
            raise SampleError("it has a multi_dof_trajectory; only single joints can be followed")
        if not request.trajectory.points:
            raise SampleError("it has no points; to stop, cancel the goal under way")
        require_few(len(request.trajectory.points))
        now = node_time(self._node.get_clock()) / 1e9
        waypoints = Waypoints.read(request.trajectory, self._joints, now)
        path, goal = _listed(request.path_tolerance), _listed(request.goal_tolerance)
        time = request.goal_time_tolerance.sec + request.goal_time_tolerance.nanosec / 1e9
        return waypoints, self.defaults.overridden(self._joints, path, goal, time)

    def _on_accepted(self, handle: Any) -> None:
        goal = Goal(*self._checked, self._joints, self._targets)
        self.answer()
        self._current, self._feedback_due = (handle, goal), self._targets.time
        self._outcomes[_key(handle)] = Future(executor=self._node.executor)
        handle.execute()
        self.check()

    def _on_cancel(self, handle: Any) -> CancelResponse:
        if not (self._current and self._current[0] is handle and self._current[1].cancel()):
            return CancelResponse.REJECT
        self.answer()
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        outcome = await self._outcomes[_key(handle)]
        del self._outcomes[_key(handle)]
        if outcome.is_cancelled:
            handle.canceled()
        elif outcome.code is Code.SUCCESSFUL:
            handle.succeed()
        else:
            handle.abort()
            self._node.get_logger().warning(f"Aborted a goal: {outcome.text}")
        return FollowJointTrajectory.Result(error_code=int(outcome.code), error_string=outcome.text)

    def _feedback(self, goal: Goal, state: Array, reference: Array) -> Any:
        progress = goal.progress(state, reference)
        feedback = FollowJointTrajectory.Feedback(joint_names=goal.names)
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        elapsed = Duration(nanoseconds=round(1e9 * progress.elapsed)).to_msg()
        for part in ("desired", "actual", "error"):
            point, rows = getattr(feedback, part), getattr(progress, part).tolist()
            point.positions, point.time_from_start = rows[0], elapsed
            if len(rows) > 1:
                point.velocities = rows[1]
        return feedback


def _key(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)


def _listed(tolerances: list[Any]) -> list[JointTolerance]:
    return [(each.name, each.position, each.velocity) for each in tolerances]
