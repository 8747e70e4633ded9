"""Sources of references and of feedforward: what they fill, and what their silence does."""

import math

import numpy as np
import pytest
from wired import wire

from deepo_ros.core.errors import ParameterError, SampleError
from deepo_ros.nodes.controller.reference.targets import Targets

pytestmark = pytest.mark.ros

JOINT = {"state.type": "sensor_msgs/JointState", "state.fields": ["position[a]", "velocity[a]"]}
GOAL = {"reference_sources": ["goal"]}
STICK = {**GOAL, "goal.type": "geometry_msgs/Twist", "goal.fields": ["linear.x"], "goal.states": 1}
GRAVITY = {"feedforward_sources": ["gravity"]}


class Loop:
    def __init__(self, given, set_point=(0.25, 0.0)):
        self.now, self.warnings = 100.0, []
        feeds, inputs = wire(given).feeds, given.get("input_dim", 1)
        self.targets = Targets(np.array(set_point), inputs, feeds, self.warnings.append)

    def send(self, name, *values):
        self.targets.receive(name, values, self.now)

    def run(self, samples, period=0.01):
        """Return a row for each sample: the reference, and then any feedforward."""
        rows = []
        for _ in range(samples):
            self.now += period
            reference = self.targets.reference(self.now, period, period)
            added = self.targets.feedforward(self.now)
            rows.append(reference if added is None else np.r_[reference, added])
        return np.array(rows)


def test_in_silence_a_position_stays_and_a_speed_fades():
    loop = Loop(JOINT | GOAL)
    assert loop.run(1).tolist() == [[0.25, 0]]
    loop.send("goal", 2.0, 1.0)
    positions, speeds = loop.run(110).T
    assert set(positions) == {2}
    assert (set(speeds[:49]), set(speeds[101:])) == ({1}, {0})
    assert np.abs(np.diff(speeds)).max() == pytest.approx(0.02)
    assert loop.warnings == [
        "Nothing on goal within goal.timeout, 0.5 s: fading its last values out"
    ]
    loop.send("goal", 3.0, -1.0)
    assert loop.run(1).tolist() == [[3, -1]]


@pytest.mark.parametrize(
    ("given", "last", "warning"),
    [
        (STICK, 0.0, "fading"),
        ({**GOAL, "goal.states": 1, "goal.topic": "cmd_vel"}, 0.0, "fading"),
        ({**GOAL, "goal.states": 1}, 1.0, "Set goal.on_silence to fade"),
        ({**GOAL, "goal.states": 1, "goal.on_silence": "fade"}, 0.0, "fading"),
        ({**STICK, "goal.on_silence": "hold"}, 1.0, None),
        ({**STICK, "goal.timeout": 10}, 1.0, None),
        ({**STICK, **JOINT, "state.fields": ["velocity[a]", "position[a]"]}, 1.0, None),
    ],
)
def test_names_tell_a_speed_unless_the_parameters_do(given, last, warning):
    loop = Loop(given)
    loop.send("goal", 1.0)
    assert loop.run(200)[-1].tolist() == [0.25, last]
    assert [warning in each for each in loop.warnings] == [True] * bool(warning)


def test_a_stick_that_is_let_go_is_no_fault():
    loop = Loop(STICK)
    loop.send("goal", 0.0)
    assert not loop.run(200)[:, 1].any()
    assert loop.warnings == []


def test_a_fade_takes_ten_samples_however_slow_the_loop():
    loop = Loop(STICK)
    loop.send("goal", 1.0)
    loop.run(1)
    assert loop.run(11, period=1)[:, 1] == pytest.approx([*np.linspace(0.9, 0, 10), 0])


@pytest.mark.parametrize("jump", [60, -60], ids=["an interruption", "a simulator's reset"])
def test_control_does_not_resume_with_a_stale_speed(jump):
    loop = Loop(STICK)
    loop.send("goal", 1.0)
    loop.run(1)
    loop.targets.stop()
    loop.now += jump
    assert not loop.run(700, period=0.1)[:, 1].any()


def test_a_live_source_keeps_its_entries_from_a_new_set_point():
    loop = Loop(JOINT | GOAL | {"goal.states": 0})
    loop.send("goal", 1.0)
    loop.targets.set(np.array([5.0, 6.0]))
    assert loop.run(1).tolist() == [[1, 6]]


def test_a_feedforward_fades_out_and_back_in():
    loop = Loop(GRAVITY)
    loop.run(5)
    loop.send("gravity", 10.0)
    out = loop.run(110)[:, 2]
    back = [loop.send("gravity", 10.0) or loop.run(1)[0, 2] for _ in range(60)]
    assert (out[0], out[-1], back[-1]) == (10, 0, 10)
    assert np.abs(np.diff(np.r_[out, back])).max() == pytest.approx(0.2)


def test_feedforwards_add_up_and_one_may_be_held():
    both = {"feedforward_sources": ["gravity", "drag"], "drag.inputs": 1, "input_dim": 2}
    loop = Loop(both | {"gravity.on_silence": "hold"})
    loop.send("gravity", 1.0, 2.0)
    loop.send("drag", 4.0)
    assert loop.run(200)[[0, -1], 2:].tolist() == [[1, 6], [1, 2]]


@pytest.mark.parametrize("bad", [math.nan, -1e200])
def test_a_bad_value_is_refused_and_is_no_sign_of_life(bad):
    loop = Loop(STICK)
    loop.send("goal", 1.0)
    speeds = []
    for _ in range(110):
        with pytest.raises(SampleError, match="entry 0 is"):
            loop.send("goal", bad)
        speeds.append(loop.run(1)[0, 1])
    assert (speeds[0], speeds[-1]) == (1, 0)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"goal.states": None}, "goal.states: is unset, so all 2 are filled, but goal list.* 1"),
        ({"goal.states": [0, 1]}, "goal.states: has 2 entr"),
        ({"goal.states": [2]}, "goal.states: must be at most 1"),
        ({"goal.states": [1, 1]}, "different indices"),
        ({"goal.inputs": [0]}, "goal.inputs: unknown parameter"),
        ({"goal.timeout": 0}, "goal.timeout: must be above 0"),
        ({"goal.on_silence": "stop"}, "auto or hold or fade"),
        ({"goal.fields": ["linear.w"]}, "goal.fields: .*x, y, z"),
        ({"goal.topic": "state"}, "two types"),
        ({"reference_sources": None}, "goal is not in .*reference_sources is unset"),
        ({"reference_sources": ["goal", "more"]}, "more.states: goal fills entry 1 too"),
        ({"feedforward_sources": ["goal"]}, "goal is in reference_sources too"),
        ({**GRAVITY, "gravity.topic": "command"}, "command is also read by gravity"),
    ],
)
def test_a_bad_source_is_refused_by_name(changes, reason):
    with pytest.raises(ParameterError, match=reason):
        wire(STICK | changes)
