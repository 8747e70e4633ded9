"""The FollowJointTrajectory action of a controller process, through a real client."""

import itertools
import signal
from importlib.util import find_spec

import pytest
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from ros_support import Link, array, stamped, trajectory
from sensor_msgs.msg import JointState
from toy_plant import LOCKSTEP
from trajectory_msgs.msg import MultiDOFJointTrajectoryPoint

pytestmark = pytest.mark.ros

HAS_ACTION = bool(find_spec("control_msgs"))
needs_action = pytest.mark.skipif(
    not HAS_ACTION, reason="control_msgs comes only with an installed ROS 2"
)
if HAS_ACTION:
    from control_msgs.action import FollowJointTrajectory
    from control_msgs.msg import JointTolerance

    Result = FollowJointTrajectory.Result

ELBOW = {
    **LOCKSTEP,
    "learning": False,
    "sample_period": 0.01,
    "safe_command": "silent",
    "state.type": "sensor_msgs/msg/JointState",
    "state.fields": ["position[elbow]", "velocity[elbow]"],
}


class Elbow:
    """One joint at 100 Hz by its stamps. It is where the last reference was, unless it is stuck."""

    def __init__(self, rig, **parameters):
        self._rig, self._ticks = rig, itertools.count(100)
        self.controller = rig.controller(ELBOW | parameters)
        self._terms = rig.listen("deepo_controller/controller_state")
        name = "deepo_controller/follow_joint_trajectory"
        self._client = ActionClient(rig.node, FollowJointTrajectory, name)
        self._link = Link(rig, self.controller, ("state", JointState))
        rig.until(self._client.server_is_ready, "the action")
        self.position, self.feedback = 0.0, []

    def step(self, samples=1, stuck=False):
        """Return the last sample's reference, error, command, feedforward and probing."""
        for _ in range(samples):
            seen = len(self._terms)
            message = JointState(name=["elbow"], position=[self.position], velocity=[0.0])
            self._link.exchange(stamped(message, next(self._ticks) / 100))
            terms = self._rig.until(lambda seen=seen: self._terms[seen:], "the terms")[0].data
            self.position = self.position if stuck else terms[0]
        return list(terms)

    def send(self, *points, names=("elbow",), goal=None, **fields):
        """Return the goal's handle, once the controller is following it or has rejected it."""
        goal = goal or FollowJointTrajectory.Goal(trajectory=trajectory(names, *points), **fields)
        future = self._client.send_goal_async(goal, lambda m: self.feedback.append(m.feedback))
        handle = self.wait(future)
        handle.outcome = handle.get_result_async() if handle.accepted else None
        self.controller.state()
        return handle

    def wait(self, future):
        self._rig.until(future.done, "an answer of the action")
        return future.result()

    def ending(self, handle):
        """Return the goal's status, its error code and its text."""
        response = self.wait(handle.outcome)
        return response.status, response.result.error_code, response.result.error_string


@pytest.mark.skipif(HAS_ACTION, reason="control_msgs is installed")
def test_without_control_msgs_the_node_says_so_once_and_runs(rig):
    controller = rig.controller(ELBOW)
    link = Link(rig, controller, ("state", JointState))
    assert link.exchange(JointState(name=["elbow"], position=[1.0], velocity=[0.0])) == [-0.125]
    assert controller.process.log.count("since control_msgs is not installed") == 1


@needs_action
def test_a_goal_has_feedback_and_succeeds_or_breaks_a_tolerance(rig):
    elbow = Elbow(rig, goal_tolerance=[0.01, 0.0], goal_time_tolerance=0.1)
    elbow.step()
    handle = elbow.send((0.3, [0.6]))
    elbow.step(30)
    elbow.controller.state()
    assert handle.status == GoalStatus.STATUS_EXECUTING
    elbow.step()
    assert elbow.ending(handle)[:2] == (GoalStatus.STATUS_SUCCEEDED, Result.SUCCESSFUL)
    assert 6 <= len(elbow.feedback) <= 7
    for each in elbow.feedback[:6]:
        elapsed = each.desired.time_from_start.nanosec / 1e9
        assert each.joint_names == ["elbow"]
        assert [*each.desired.positions, *each.desired.velocities] == pytest.approx(
            [2 * elapsed, 2]
        )
        assert [*each.actual.positions] == pytest.approx([2 * elapsed - 0.02])
        assert [*each.error.positions, *each.error.velocities] == pytest.approx([0.02, 2])

    handle = elbow.send((0.1, [0.7]))
    elbow.step(21, stuck=True)
    status, code, text = elbow.ending(handle)
    assert (status, code) == (GoalStatus.STATUS_ABORTED, Result.GOAL_TOLERANCE_VIOLATED)
    assert "position of elbow is 0.1 off" in text

    assert elbow.step(31, stuck=True)[0] == pytest.approx(0.6)
    handle = elbow.send((1, [1.6]), path_tolerance=[JointTolerance(name="elbow", position=0.055)])
    elbow.step(6, stuck=True)
    assert elbow.ending(handle)[:2] == (GoalStatus.STATUS_ABORTED, Result.PATH_TOLERANCE_VIOLATED)

    assert elbow.controller.set(goal_tolerance=0.0).successful
    handle = elbow.send((0.05, [1.0]))
    elbow.step(5, stuck=True)
    assert elbow.ending(handle)[0] == GoalStatus.STATUS_SUCCEEDED


@needs_action
def test_a_goal_is_rejected_with_its_reason_and_the_one_under_way_goes_on(rig):
    elbow = Elbow(rig)

    def rejects(reason, *points, **fields):
        assert not elbow.send(*points, **fields).accepted
        assert "Rejected a goal" in elbow.controller.logged(reason)

    rejects("no state has come", (1, [1]))
    elbow.step()
    handle = elbow.send((0.1, [0.1]))
    rejects("unknown joint 'knee'", (1, [1]), names=["knee"])
    rejects("no points")
    rejects("out of order", (1, [1]), (1, [2]))
    rejects("is -3", (1, [1]), goal_tolerance=[JointTolerance(name="elbow", position=-3.0)])
    goal = FollowJointTrajectory.Goal(trajectory=stamped(trajectory(["elbow"], (1, [1])), 5))
    rejects("it ended", goal=goal)
    goal.multi_dof_trajectory.points = [MultiDOFJointTrajectoryPoint()]
    rejects("multi_dof_trajectory", goal=goal)
    assert elbow.step(10)[0] == pytest.approx(0.1)
    assert elbow.ending(handle)[0] == GoalStatus.STATUS_SUCCEEDED
    assert elbow.controller.transition("deactivate")
    rejects("not active", (1, [1]))


@needs_action
def test_every_way_that_a_goal_can_end_is_answered(rig):
    elbow = Elbow(rig, state_stop=[0.2, float("inf")], capture_reference=[0])
    controller, set_points = elbow.controller, rig.publisher("deepo_controller/reference")

    def under_way():
        elbow.step()
        handle = elbow.send((10, [elbow.position + 10]))
        elbow.step(3)
        return handle

    def is_aborted(handle, reason):
        status, code, text = elbow.ending(handle)
        return (status, code) == (GoalStatus.STATUS_ABORTED, Result.INVALID_GOAL) and reason in text

    handle = under_way()
    assert elbow.wait(handle.cancel_goal_async()).goals_canceling
    assert elbow.ending(handle)[0] == GoalStatus.STATUS_CANCELED
    assert 0.9 < elbow.step()[1] < 1
    assert elbow.step(30)[:2] == pytest.approx([0.18, 0])
    assert not elbow.wait(handle.cancel_goal_async()).goals_canceling

    first, second = under_way(), under_way()
    assert is_aborted(first, "another trajectory")
    rig.deliver(set_points, array([elbow.position, 0]))
    assert is_aborted(second, "a new reference")

    handle = under_way()
    assert controller.set(state_timeout=0.02).successful
    assert is_aborted(handle, "state_timeout")
    assert controller.set(state_timeout=0).successful

    handle = under_way()
    assert controller.transition("deactivate")
    assert is_aborted(handle, "deactivated")
    assert controller.transition("activate")

    handle = under_way()
    while controller.state() == "active":
        elbow.step(stuck=True)
    assert is_aborted(handle, "beyond state_stop")
    assert controller.transition("activate")

    handle = under_way()
    assert controller.process.stop(signal.SIGTERM) == 0
    assert is_aborted(handle, "deactivated")
    assert "Traceback" not in controller.process.log


@needs_action
def test_probing_pauses_for_a_client_except_on_the_way_to_a_goal(rig):
    elbow = Elbow(rig, learning=True, probing_std=0.5, seed=1)

    def is_probed():
        return elbow.step()[-1] != 0

    elbow.controller.logged("has a client")
    rig.until(lambda: not is_probed(), "quiet")
    assert not any(is_probed() for _ in range(10))
    handle = elbow.send((1, [0.5]))
    probed = [is_probed() for _ in range(110)]
    assert all(probed[5:25])
    assert not any(probed[80:])
    assert elbow.ending(handle)[0] == GoalStatus.STATUS_SUCCEEDED
