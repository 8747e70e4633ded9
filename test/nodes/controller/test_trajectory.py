"""Trajectories as the loop gets them, against scipy's polynomials."""

import math

import numpy as np
import pytest
from followed import PERIOD, START, Arm
from rclpy.serialization import serialize_message
from ros_support import stamped, trajectory
from scipy.interpolate import BPoly

from deepo_ros.core.errors import SampleError
from deepo_ros.nodes.controller.reference.waypoints import MOST_POINTS, require_short

pytestmark = pytest.mark.ros


def is_smooth(rows, acceleration):
    """Tell whether joint a keeps to an acceleration, and its velocity is its position's rate."""
    steps, means = np.diff(rows[:, 0]) / PERIOD, (rows[1:, 2] + rows[:-1, 2]) / 2
    is_gentle = np.abs(np.diff(rows[:, 2])).max() < acceleration * PERIOD
    return is_gentle and np.abs(steps - means).max() < acceleration * PERIOD / 4


def under_way():
    """Return an arm that is half-way to 1, at 0.75 a second, and its rows so far."""
    arm = Arm()
    arm.send(trajectory(["a", "b"], (2, [1, 2], [0, 0])))
    return arm, arm.run(100)


@pytest.mark.parametrize("orders", [1, 2, 3], ids=["linear", "cubic", "quintic"])
def test_points_are_joined_by_the_polynomials_that_they_determine(orders):
    times = [0.333, 0.901, 1.777]
    points = np.random.default_rng(orders).normal(size=(3, orders, 2))
    points[-1, 1:] = 0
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
    assert rows[-1, [0, 2, 3]] == pytest.approx([-1, 0, 7])


def test_a_joint_that_is_left_out_brakes():
    arm, before = under_way()
    arm.send(trajectory(["b"], (1, [0], [0])))
    rows = np.r_[before, arm.run(120)]
    assert is_smooth(rows, 3)
    assert rows[-1] == pytest.approx([0.61, 0, 0, 7], abs=0.01)


@pytest.mark.parametrize(("names", "stamp"), [([], 0), (["a", "b"], START), (["c"], 1.7e9)])
def test_a_trajectory_with_no_points_brakes_along_the_path(names, stamp):
    arm, before = under_way()
    arm.send(stamped(trajectory(names), stamp))
    rows = np.r_[before, arm.run(150)]
    assert is_smooth(rows, 3)
    assert rows[:, 1] == pytest.approx(2 * rows[:, 0])
    assert np.allclose(rows[130:], [0.61, 1.22, 0, 7], atol=0.01)


def test_a_stop_passes_no_goal_and_drops_what_was_to_come():
    arm, _ = under_way()
    arm.send(stamped(trajectory(["a"], (1, [5], [0])), START + 3))
    arm.run(92)
    arm.send(trajectory([]))
    assert arm.run(300)[:, 0].max() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("first", [0, 0.001, 0.02])
@pytest.mark.parametrize("spacing", [0.01, 0.1, 1])
@pytest.mark.parametrize("derivatives", [1, 2])
def test_a_replacement_that_starts_at_rest_is_blended_in(first, spacing, derivatives):
    arm, before = under_way()
    times = np.arange(0, 1.001, spacing)
    path = BPoly.from_derivatives([0, 1], [[0.5, 0, 0], [0.2, 0, 0]])
    points = [(first + t, *([path(t, k)] for k in range(derivatives + 1))) for t in times]
    arm.send(trajectory(["a"], *points))
    rows = np.r_[before, arm.run(110)]
    assert is_smooth(rows, 10)
    assert rows[-1, [0, 2]] == pytest.approx([0.2, 0])


@pytest.mark.parametrize("speed", [0.5, -2])
def test_a_last_velocity_is_kept_to_the_last_point_and_then_given_up_smoothly(speed):
    arm = Arm()
    arm.send(trajectory(["a"], (1, [speed / 2], [speed])))
    rows = arm.run(150)
    assert rows[99, [0, 2]] == pytest.approx([speed / 2, speed])
    assert is_smooth(rows, 15 * abs(speed))
    assert np.abs(rows[100:, 0] - speed / 2).max() < 0.07 * abs(speed)
    assert rows[-1, [0, 2]] == pytest.approx([speed / 2, 0])


@pytest.mark.parametrize("derivatives", [1, 2])
def test_a_slow_replacement_does_not_let_the_old_velocity_run_on(derivatives):
    arm, before = under_way()
    arm.send(trajectory(["a"], (12, [0.4], *[[0]] * derivatives)))
    rows = np.r_[before, arm.run(1200)]
    assert is_smooth(rows, 2)
    assert rows[:, 0].max() < 0.8
    assert rows[-1, 0] == pytest.approx(0.4)


def test_a_hard_acceleration_is_not_carried_into_a_long_move():
    arm = Arm()
    arm.send(trajectory(["a"], (0.2, [0.1], [0], [0])))
    arm.run(15)
    arm.send(trajectory(["a"], (4, [0], [0], [0])))
    assert np.abs(arm.run(400)[:, 0]).max() < 1


@pytest.mark.parametrize("late", [0.5, 1.9])
@pytest.mark.parametrize("count", [1, 2, 21])
def test_a_late_trajectory_runs_at_about_its_own_speed(late, count):
    arm, path = Arm(), BPoly.from_derivatives([0, 2], [[0, 0], [1, 0]])
    points = [(t, [path(t)], [path(t, 1)]) for t in np.linspace(2, 0, count)[::-1]]
    arm.send(stamped(trajectory(["a"], *points), START - late))
    rows = arm.run(220)
    assert np.abs(np.diff(rows[:, 0], prepend=0)).max() < 2 * 0.75 * PERIOD
    assert rows[-1, [0, 2]] == pytest.approx([1, 0])


@pytest.mark.parametrize(("first", "stamp"), [(0, 0), (0, START + 0.02), (0.02, 0), (0.1, START)])
@pytest.mark.parametrize("velocities", [[], [[0]]], ids=["lines", "cubics"])
def test_a_first_point_that_is_soon_and_far_is_no_dash(first, stamp, velocities):
    arm = Arm()
    points = [(first, [0.3], *velocities), (first + 1, [0.5], *velocities)]
    arm.send(stamped(trajectory(["a"], *points), stamp))
    positions = arm.run(120)[:, 0]
    assert np.abs(np.diff(positions, prepend=0)).max() < 0.8 * PERIOD
    assert positions[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("first", [0, 0.05], ids=["with its start", "without"])
def test_a_planned_path_from_the_reference_is_followed_exactly(first):
    arm, path = Arm(), BPoly.from_derivatives([0, 1], [[0, 0], [1, 0]])
    points = [(t, [path(t)], [path(t, 1)]) for t in np.arange(first, 1.001, 0.05)]
    arm.send(trajectory(["a"], *points))
    assert arm.run(100)[:, 0] == pytest.approx(path(PERIOD * np.arange(1, 101)))


@pytest.mark.parametrize(
    ("low", "velocities"), [(-math.pi, []), (-math.pi, [[-2]]), (0, [[-2]])], ids=str
)
def test_angles_that_are_kept_within_a_turn_go_on_through_its_end(low, velocities):
    arm = Arm(angle_states=[0])
    times = np.arange(1, 81) / 10
    points = [(t, [(-2 * t - low) % math.tau + low], *velocities) for t in times]
    arm.send(trajectory(["a"], *points))
    assert arm.run(790)[100:, 0] == pytest.approx(-2 * PERIOD * np.arange(101, 791))


@pytest.mark.parametrize(
    ("first", "last", "speed"), [(0, math.tau, 0), (0, 20, 0), (-2, 2, 0), (-3, 3, 3)]
)
def test_a_long_way_round_is_taken_if_it_is_meant(first, last, speed):
    arm = Arm(angle_states=[0])
    arm.send(trajectory(["a"], (1, [first], [speed]), (3, [last], [speed])))
    assert arm.run(300)[-1, 0] == pytest.approx(last)


@pytest.mark.parametrize(
    ("every", "ahead", "derivatives"), [(4, 0.04, 1), (4, 0.04, 0), (10, 0.1, 1), (4, 0, 1)]
)
def test_a_streamed_point_is_no_promise_to_stop_there(every, ahead, derivatives):
    arm, previews = Arm(), []
    for sample in range(200):
        if sample % every == 0:
            arm.send(trajectory(["a"], (ahead, [sample * PERIOD + ahead], *[[1]] * derivatives)))
        previews.append(arm.preview())
    for sample, rows in enumerate(previews[50:], 51):
        assert rows[:, 0] == pytest.approx(PERIOD * (sample + np.arange(len(rows))), abs=1e-6)
        assert rows[:, 2] == pytest.approx(1, abs=1e-5)
    last = 2 - every * PERIOD + ahead
    assert arm.run(50)[-1, [0, 2]] == pytest.approx([last, 0])


def test_points_that_come_a_sample_early_or_late_do_not_shake_a_steady_motion():
    arm, rows = Arm(), []
    for sent, every in enumerate([4, 4, 4, 5, 3, 3, 5, 5, 4, 3, 4]):
        arm.send(trajectory(["a"], (0.04, [0.04 * (sent + 1)], [1])))
        rows += list(arm.run(every))
    assert np.array(rows)[4:, 2] == pytest.approx(1, abs=1e-3)


def test_a_stream_whose_velocities_are_left_at_zero_does_not_stop_at_each_point():
    arm, rows = Arm(), []
    for sent in range(1, 11):
        arm.send(trajectory(["a"], (0.04, [0.04 * sent], [0], [0])))
        rows += list(arm.run(4))
    assert np.array(rows)[4:, 2] == pytest.approx(1, abs=1e-3)


def test_a_stream_that_is_stamped_ahead_is_followed_and_previewed_whole():
    arm = Arm()
    for sample in range(200):
        if sample % 5 == 0:
            point = (0.05, [sample * PERIOD + 0.05], [1])
            arm.send(stamped(trajectory(["a"], point), arm.now + 0.3))
        rows = arm.preview()
    assert rows[:, 0] == pytest.approx(1.7 + PERIOD * np.arange(31), abs=1e-6)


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
    promised = arm.preview()[:, 0]
    after = arm.run(110)[:, 0]
    assert after[:99] == pytest.approx(promised[1:])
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
