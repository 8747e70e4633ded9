"""A goal's rules, on made-up samples and with no ROS."""

import math

import numpy as np
import pytest

from deepo_ros.core.errors import SampleError
from deepo_ros.nodes.controller.action.goal import Code, Goal
from deepo_ros.nodes.controller.action.quiet import Quiet
from deepo_ros.nodes.controller.action.tolerances import Tolerances
from deepo_ros.nodes.controller.parameters import foreign_names
from deepo_ros.nodes.controller.quantities import Joint
from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.reference.waypoints import STOP, Waypoints

PERIOD, START = 0.01, 100.0
JOINTS = {"a": Joint(0, 2, False), "b": Joint(1, None, True)}


def tolerances(path=None, goal=None, time=0.0):
    path, goal = (None if each is None else np.broadcast_to(each, 3) for each in (path, goal))
    given = {"path_tolerance": path, "goal_tolerance": goal, "goal_time_tolerance": time}
    return Tolerances.read({"state_dim": 3, **given})


class Robot:
    """Joint a has a velocity, and b turns fully. `follow` gives the state for a reference."""

    def __init__(self):
        self.targets, self.quiet = Targets(np.zeros(3), 1, [], print), Quiet()
        self.now, self.goal, self.pauses = START, None, []

    def send(self, place=1.0, name="a", seconds=1.0, start=None, **defaults):
        points = np.array([[[place], [0.0], [np.nan]]])
        waypoints = Waypoints((JOINTS[name],), start, np.array([seconds]), points)
        self.goal = Goal(waypoints, tolerances(**defaults), JOINTS, self.targets)
        return self.goal

    def run(self, samples, follow=lambda reference: reference):
        """Return the references, up to the sample at which a goal ends."""
        rows = []
        for _ in range(samples):
            self.now += PERIOD
            rows.append(np.atleast_2d(self.targets.reference(self.now, PERIOD, PERIOD))[0])
            goal = self.goal if self.goal and not self.goal.outcome else None
            if goal:
                goal.judge(follow(rows[-1]), rows[-1])
            self.pauses.append(self.quiet.judge(self.now, rows[-1], goal and goal.time_left))
            if goal and goal.outcome:
                break
        return np.array(rows)


def jammed_at(place):
    return lambda reference: reference if reference[0] < place else np.array([place, 0, 0])


def test_a_goal_succeeds_at_its_last_point_and_stays_there():
    robot = Robot()
    goal = robot.send(path=0.01, goal=0.01)
    assert len(robot.run(300)) == 100
    assert goal.outcome == (Code.SUCCESSFUL, "reached the goal", False)
    assert np.allclose(robot.run(50), [1, 0, 0])
    robot.send(0.0)
    assert goal.outcome.code is Code.SUCCESSFUL
    assert not goal.cancel()


def test_with_no_tolerances_a_goal_succeeds_wherever_the_joints_are():
    robot = Robot()
    goal = robot.send()
    assert len(robot.run(300, jammed_at(0.2))) == 100
    assert goal.outcome.code is Code.SUCCESSFUL


def test_leaving_the_path_aborts_and_brings_the_reference_to_the_joint():
    robot = Robot()
    goal = robot.send(path=[0.1, 0, 0])
    assert robot.run(300, jammed_at(0.3))[-2:, 0] == pytest.approx([0.395, 0.41], abs=0.005)
    assert goal.outcome.code is Code.PATH_TOLERANCE_VIOLATED
    assert "position of a is 0.11 off, beyond its tolerance of 0.1" in goal.outcome.text
    rows = robot.run(40)
    assert rows[-1] == pytest.approx([0.3, 0, 0])
    assert np.abs(np.diff(rows[:, 2])).max() < 0.3


@pytest.mark.parametrize(("error", "signal"), [([0.02, 0, 0], "position"), ([0, 0, 2], "velocity")])
def test_a_goal_that_is_not_reached_in_time_is_aborted(error, signal):
    robot = Robot()
    goal = robot.send(goal=[0.01, 0.01, 1], time=0.255)
    assert len(robot.run(300, lambda reference: reference + error)) == 126
    assert goal.outcome.code is Code.GOAL_TOLERANCE_VIOLATED
    assert f"{signal} of a" in goal.outcome.text


def test_a_late_joint_succeeds_at_its_first_sample_within_the_tolerance():
    robot = Robot()
    goal = robot.send(goal=0.01, path=[0.5, 0, 0])
    assert len(robot.run(900, jammed_at(0.9))) == 900
    assert len(robot.run(5)) == 1
    assert goal.outcome.code is Code.SUCCESSFUL


def test_only_the_goals_joints_are_judged_and_a_whole_turn_is_no_error():
    robot = Robot()
    goal = robot.send(7.0, "b", path=0.01, goal=0.01)
    assert len(robot.run(300, lambda reference: reference + [5, -2 * math.tau, 5])) == 100
    assert goal.outcome.code is Code.SUCCESSFUL


def test_a_goal_is_not_judged_before_its_stamp():
    robot = Robot()
    goal = robot.send(start=START + 0.5, path=0.01)
    robot.run(49, lambda reference: reference + 1)
    assert len(robot.run(300)) == 101
    assert goal.outcome.code is Code.SUCCESSFUL


def test_a_cancel_ends_the_goal_at_once_and_brakes():
    robot = Robot()
    goal = robot.send()
    before = robot.run(50)
    assert goal.cancel()
    assert goal.outcome.is_cancelled
    rows = np.r_[before, robot.run(60)]
    assert np.abs(np.diff(rows[:, 2])).max() < 0.07
    assert np.allclose(rows[80:], [0.72, 0, 0], atol=0.005)


@pytest.mark.parametrize("samples", [0, 30, 150], ids=["unbegun", "moving", "settling"])
@pytest.mark.parametrize(
    ("interrupt", "reason"),
    [
        (lambda robot: robot.send(), "another trajectory"),
        (lambda robot: robot.targets.follow(STOP), "another trajectory"),
        (lambda robot: robot.targets.set(np.zeros(3)), "a new reference"),
        (lambda robot: robot.targets.stop("the state fell silent"), "the state fell silent"),
    ],
)
def test_whatever_ends_the_trajectory_aborts_the_goal_with_no_sample(samples, interrupt, reason):
    robot = Robot()
    goal = robot.send(goal=0.01)
    robot.run(samples, jammed_at(0.5))
    assert goal.outcome is None
    interrupt(robot)
    assert goal.outcome.code is Code.INVALID_GOAL
    assert reason in goal.outcome.text


def test_a_reset_of_time_aborts_and_so_does_a_stamp_that_has_gone_stale():
    robot = Robot()
    goal = robot.send()
    robot.run(5)
    robot.targets.restart()
    assert goal.outcome == (Code.INVALID_GOAL, "time went back", False)
    goal = robot.send(start=robot.now)
    robot.now += 5
    robot.run(1)
    assert goal.outcome.code is Code.OLD_HEADER_TIMESTAMP


def test_feedback_is_the_desired_less_the_actual_with_velocities_if_there_are_any():
    robot = Robot()
    goal = robot.send()
    reference = robot.run(50)[-1]
    desired, actual, error, elapsed = goal.progress(np.array([0.4, 9, 1]), reference)
    assert np.allclose([desired, actual, error], [[[0.5], [1.5]], [[0.4], [1]], [[0.1], [0.5]]])
    assert elapsed == pytest.approx(0.5)
    error = robot.send(name="b").progress(np.array([0, 6.0, 0]), np.zeros(3)).error
    assert error.tolist() == [[math.tau - 6]]


def test_a_goals_own_tolerance_replaces_keeps_or_removes_the_default():
    defaults = tolerances(path=[1, 2, 3], goal=[0, 5, math.inf], time=2.0)
    own = defaults.overridden(JOINTS, [("a", -1, 0), ("b", 7, 9)], [("a", 0, 0.5)], 0)
    assert (own.path.tolist(), own.goal.tolist()) == ([math.inf, 7, 3], [math.inf, 5, 0.5])
    times = [defaults.overridden(JOINTS, [], [], time).time for time in (0, 0.5, -1)]
    assert times == [2, 0.5, math.inf]
    assert defaults.path.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("path", "time", "reason"),
    [
        ([("c", 1, 0)], 0, "unknown joint 'c'; the joints are a, b"),
        ([("a", -0.5, 0)], 0, "path_tolerance of a is -0.5"),
        ([("a", 0, math.nan)], 0, "path_tolerance of a is nan"),
        ([], -2, "goal_time_tolerance is -2"),
    ],
)
def test_a_bad_tolerance_is_refused_with_its_reason(path, time, reason):
    with pytest.raises(SampleError, match=reason):
        tolerances().overridden(JOINTS, path, [], time)


def test_a_planners_tolerance_in_a_shared_file_is_not_taken_for_a_misspelling():
    assert foreign_names({"xy_goal_tolerance": 1, "goal_tolerance": 1}) == ["xy_goal_tolerance"]


def test_probing_pauses_at_rest_and_before_a_goal_ends():
    robot = Robot()
    robot.run(20)
    robot.send(seconds=3.005)
    robot.run(400)
    robot.run(20)
    assert robot.pauses == [True] * 20 + [False] * 230 + [True] * 91


def test_probing_pauses_while_a_cancelled_goal_brakes():
    robot = Robot()
    goal = robot.send(seconds=3)
    robot.run(100)
    goal.cancel()
    robot.run(100)
    assert robot.pauses == [False] * 100 + [True] * 100


def test_probing_goes_on_while_a_stream_moves_the_robot():
    robot = Robot()
    robot.run(5)
    for step in range(1, 11):
        robot.targets.set(np.full(3, step / 100))
        robot.run(10)
    robot.run(100)
    assert not any(robot.pauses[5:140])
    assert all(robot.pauses[150:])
