"""Trajectories as the loop gets them, against scipy's polynomials."""

import math

import numpy as np
import pytest
from rclpy.serialization import serialize_message
from ros_support import stamped, trajectory
from scipy.interpolate import BPoly
from wired import wire

from deepo_ros.core.errors import SampleError
from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.reference.waypoints import MOST_POINTS, Waypoints, require_short

pytestmark = pytest.mark.ros

PERIOD, START = 0.01, 100.0
ARM = {
    "state_dim": 4,
    "state.type": "sensor_msgs/JointState",
    "state.fields": ["position[a]", "position[b]", "velocity[a]", "effort[a]"],
}


class Arm:
    """Joint a has a velocity and b has none. The last signal is no joint's."""

    def __init__(self, set_point=(0.0, 0.0, 0.0, 7.0), **changes):
        self.joints, self.now = wire(ARM | changes).joints, START
        self.warnings = []
        self.targets = Targets(np.array(set_point), 1, [], self.warnings.append)

    def send(self, message):
        self.targets.follow(Waypoints.read(message, self.joints, self.now))

    def preview(self, elapsed=PERIOD):
        self.now += elapsed
        return np.atleast_2d(self.targets.reference(self.now, elapsed, PERIOD))

    def run(self, samples):
        return np.array([self.preview()[0] for _ in range(samples)])


@pytest.mark.parametrize("orders", [1, 2, 3], ids=["linear", "cubic", "quintic"])
def test_points_are_joined_by_the_polynomials_that_they_determine(orders):
    times = [0.333, 0.901, 1.777]
    points = np.random.default_rng(orders).normal(size=(3, orders, 2))
    arm = Arm([0.5, -0.5, 0.0, 7.0])
    arm.send(trajectory(["b", "a"], *zip(times, *points.transpose(1, 0, 2), strict=True)))
    start = np.array([[-0.5, 0.5], [0, 0], [0, 0]])[:orders]
    b, a = (BPoly.from_derivatives([0, *times], [start[:, j], *points[:, :, j]]) for j in (0, 1))
    t = np.minimum(PERIOD * np.arange(1, 301), times[-1])
    expected = np.c_[a(t), b(t), a(t, 1) * (t < times[-1]), np.full(300, 7)]
    for sample in range(178):
        assert np.allclose(arm.preview(), expected[sample : sample + 100], atol=1e-9)
    assert np.allclose(arm.preview(), expected[-1:])


def test_each_segment_has_the_degree_that_both_its_points_allow():
    arm = Arm()
    arm.send(trajectory(["a"], (1, [1], [0]), (2, [3]), (3, [5], [0], [0])))
    assert arm.run(300)[[24, 124, 224], 0] == pytest.approx([3 / 16 - 2 / 64, 1.5, 3.5])


def test_a_new_trajectory_goes_on_from_the_references_position_and_velocity():
    arm = Arm()
    arm.send(trajectory(["a", "b"], (1, [1, 1], [0, 0], [0, 0])))
    before = arm.run(40)
    arm.send(trajectory(["a"], (2, [-1], [0], [0])))
    rows = np.r_[before, arm.run(210)]
    assert before[-1, 2] > 1.5
    assert np.abs(np.diff(rows[:, 2], 2))[35:45].max() < 0.01
    assert np.diff(rows[:, 0]) / PERIOD == pytest.approx((rows[1:, 2] + rows[:-1, 2]) / 2, abs=2e-3)
    assert rows[-1] == pytest.approx([-1, before[-1, 1], 0, 7])


@pytest.mark.parametrize("stamp", [0, START - 0.3], ids=["at once", "late"])
def test_points_that_begin_elsewhere_are_joined_without_a_jump(stamp):
    arm = Arm()
    points = [(t, [0.05 + 0.1 * t], [0.1]) for t in np.arange(201) / 100]
    arm.send(stamped(trajectory(["a"], *points), stamp))
    rows = arm.run(100)
    assert np.abs(np.diff(rows[:, 0], prepend=0)).max() < 0.005
    assert np.abs(rows[:, 2]).max() < 0.5
    assert rows[-1, [0, 2]] == pytest.approx([0.18 if stamp else 0.15, 0.1])


def test_a_stamp_in_the_future_delays_the_points():
    arm = Arm()
    arm.send(stamped(trajectory(["a"], (0, [0]), (1, [1])), START + 0.5))
    assert arm.run(160)[[48, 99, 159], 0] == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize("ahead", [0.3, 5, 59])
def test_the_old_path_goes_on_until_the_stamp(ahead):
    arm, undisturbed = Arm(), Arm()
    for each in (arm, undisturbed):
        each.send(trajectory(["a"], (2, [1], [0])))
        each.run(100)
    arm.send(stamped(trajectory(["a"], (1, [1.2], [0])), arm.now + ahead))
    before = round(ahead / PERIOD) - 1
    assert arm.run(before) == pytest.approx(undisturbed.run(before))
    after = arm.run(110)[:, 0]
    assert (after.max(), after[-1]) == pytest.approx((1.2, 1.2))


@pytest.mark.parametrize("stamp", [START + 61, 1.7e9])
def test_a_stamp_of_another_clock_is_refused(stamp):
    with pytest.raises(SampleError, match="s ahead; the limit is 60 s.*use_sim_time"):
        Arm().send(stamped(trajectory(["a"], (1, [0])), stamp))


@pytest.mark.parametrize("ahead", [0, 0.01, 0.02])
def test_a_stream_of_single_points_is_followed(ahead):
    arm = Arm()
    for sample in range(100):
        arm.send(trajectory(["a"], (ahead, [sample / 100])))
        position = arm.preview()[0, 0]
    assert position == pytest.approx(0.99, abs=0.011)


def test_a_trajectory_keeps_time_across_lost_samples_but_not_those_before_it():
    arm = Arm()
    arm.send(trajectory(["a"], (1, [1])))
    assert [arm.preview(gap)[0, 0] for gap in (5, 0.04)] == pytest.approx([0.01, 0.05])


def test_a_stamped_trajectory_that_ends_before_the_next_state_is_no_jump():
    arm = Arm()
    arm.send(stamped(trajectory(["a"], (1, [1])), START))
    assert arm.preview(5).tolist() == [[0, 0, 0, 7]]
    assert ["Dropped a trajectory" in each for each in arm.warnings] == [True]


def test_a_joint_that_turns_fully_takes_the_short_way():
    arm = Arm([3.0, 3.0, 0.0, 0.0], angle_states=[0])
    arm.send(trajectory(["a", "b"], (1, [-3, -3])))
    assert arm.run(50)[-1, :3] == pytest.approx([math.pi, 0, math.tau - 6])


def test_an_interruption_leaves_the_reference_where_it_was_and_at_rest():
    arm = Arm()
    arm.send(trajectory(["a"], (1, [1])))
    arm.run(30)
    arm.send(trajectory(["b"], (1, [1])))
    arm.targets.stop()
    assert np.allclose(arm.run(5), [0.3, 0, 0, 7])


@pytest.mark.parametrize(
    ("names", "points", "reason"),
    [
        (["c"], [(1, [0])], "unknown joint 'c'; those that can follow one are a, b"),
        (["a", "a"], [(1, [0, 0])], "each joint once"),
        ([], [(1, [])], "each joint once"),
        (["a"], [], "no points"),
        (["a"], [(1, [0]), (2, [0]), (2, [0])], "out of order: .* 2 s at point 2, after 2 s"),
        (["a"], [(-1, [0])], "negative"),
        (["a"], [(1, [0]), (2, [], [1])], "point 1 has 0 positions for 1 joint"),
        (["a", "b"], [(1, [0, 0], [1])], "point 0 has 1 velocities for 2 joint"),
        (["a"], [(1, [0]), (2, [0], [math.nan])], "point 1 has nan among its velocities"),
        (["a"], [(1, [1e200])], r"1e\+200 among its positions"),
    ],
)
def test_a_bad_trajectory_is_refused_with_its_reason(names, points, reason):
    with pytest.raises(SampleError, match=reason):
        Arm().send(trajectory(names, *points))


def test_a_trajectory_that_is_over_or_for_a_joint_that_a_source_fills_is_refused():
    with pytest.raises(SampleError, match="ended 2 s ago.*use_sim_time"):
        Arm().send(stamped(trajectory(["a"], (1, [0])), START - 3))
    arm = Arm(**{"reference_sources": ["stick"], "stick.states": [1, 2]})
    with pytest.raises(SampleError, match="no joint can follow"):
        arm.send(trajectory(["a"], (1, [0])))


@pytest.mark.parametrize("frame", ["", "a", "abc", "base"])
def test_the_points_are_counted_before_they_are_unpacked(frame):
    message = trajectory(["shoulder", "", frame], (1, [0, 0, 0]))
    message.header.frame_id = frame
    message.points *= MOST_POINTS
    require_short(serialize_message(message))
    message.points.append(message.points[0])
    with pytest.raises(SampleError, match="too long, with 10,001 points"):
        require_short(serialize_message(message))
    with pytest.raises(SampleError, match="cut short"):
        require_short(serialize_message(message)[:24])
