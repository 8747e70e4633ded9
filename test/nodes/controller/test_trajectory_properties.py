"""Whatever trajectories come, and whenever, the reference keeps to their range and their speed."""

from copy import deepcopy

import numpy as np
import pytest
from followed import PERIOD, Arm
from hypothesis import given, settings
from hypothesis import strategies as st
from ros_support import stamped, trajectory
from scipy.interpolate import BPoly

from deepo_ros.core.errors import SampleError

pytestmark = pytest.mark.ros

POSITIONS = st.integers(-100, 100).map(lambda hundredths: hundredths / 100)
STAMPS = st.sampled_from([None, None, 0, 0.003, 0.02, 0.4, 100, 1e9]) | st.floats(-2, 1)


@st.composite
def plans(draw):
    """Return the times, positions and derivatives of a smooth move, as a planner samples one."""
    count = draw(st.sampled_from([0, 1, 2, 3, 12, 40]))
    first = draw(st.sampled_from([0, 0.001, 0.02, 0.1, 0.3, 1]))
    length = draw(st.sampled_from([0.1, 0.4, 1.5]))
    start, end = draw(POSITIONS), draw(POSITIONS)
    # Half of them end at speed.
    rate = draw(st.sampled_from([np.pi, np.pi / 2])) / length
    t = np.linspace(0, length, count)
    size = (end - start) / (1 - np.cos(rate * length))
    arrays = [
        start + size * (1 - np.cos(rate * t)),
        size * rate * np.sin(rate * t),
        size * rate**2 * np.cos(rate * t) * (count > 3),
    ]
    # A single point at time 0 asks for a step.
    times = t + (first or 0.01 * (count == 1))
    return times, arrays[: draw(st.integers(1, 3))]


def asked_speed(times, arrays, earlier):
    """Return the plan's own speed, or that of the way to it from any of the `earlier` positions."""
    own = np.abs(np.diff(arrays[0]) / np.diff(times)).max(initial=0)
    given = np.abs(arrays[1]).max() if len(arrays) > 1 else 0
    is_a_move = len(times) == 1 or times[0] >= 0.25
    way = np.abs(arrays[0][0] - earlier).max() / (times[0] if is_a_move else max(times[-1], 0.5))
    return max(own, given, way)


def own_overshoot(times, arrays):
    """Return how far the first point's derivatives swing the polynomial that leads there."""
    if not times[0]:
        return 0.0
    derivatives = [each[0] for each in arrays[1:]]
    ends = [[0] * len(arrays), [0, *derivatives]]
    return np.abs(BPoly.from_derivatives([0, times[0]], ends)(np.linspace(0, times[0], 50))).max()


@settings(max_examples=120)
@given(st.lists(st.tuples(plans(), STAMPS, st.integers(0, 60)), min_size=1, max_size=4))
def test_the_reference_keeps_to_the_range_and_the_speed_of_what_was_sent(messages):
    arm = Arm()
    rows, sent, speed, swing, last = [arm.run(1)], [0.0], 0.0, 0.0, 0.0
    for (times, arrays), stamp, samples in messages:
        points = [(t, *([each[k]] for each in arrays)) for k, t in enumerate(times)]
        message = stamped(trajectory(["a"], *points), 0 if stamp is None else arm.now + stamp)
        # This is the motion that it may find, if nothing else is sent until it starts.
        found = np.r_[rows[-1][-1:], deepcopy(arm).run(2 + 100 * (stamp is not None and stamp > 0))]
        try:
            arm.send(message)
        except SampleError:
            assert stamp > 60 or stamp + times[-1] < 1e-6
            continue
        last = arrays[0][-1] if len(times) else None
        if len(times):
            speed = max(speed, asked_speed(times, arrays, found[:, 0]))
            sent += list(arrays[0])
        if len(times) and len(arrays) > 1:
            # A segment swings out by under 0.3 of its length, times the velocity that it finds.
            entering = max(np.abs(found[:, 2]).max(), np.abs(np.diff(found[:, 0])).max() / PERIOD)
            swing += 0.3 * entering * np.clip(2 * times[-1], 0.5, 2)
            swing += own_overshoot(times, arrays) + 0.17 * abs(arrays[1][-1])
        if samples:
            rows.append(arm.run(samples))
    rows.append(arm.run(1))
    while arm.targets.is_following:
        assert arm.now < 115
        rows.append(arm.run(20))
    positions = np.concatenate(rows)[:, 0]
    assert min(sent) - swing - 0.02 <= positions.min()
    assert positions.max() <= max(sent) + swing + 0.02
    assert np.abs(np.diff(positions)).max() / PERIOD <= 3 * speed + 1e-9
    assert last is None or positions[-1] == pytest.approx(last, abs=1e-9)
    assert rows[-1][-1, 2] == 0
