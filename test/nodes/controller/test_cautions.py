import math

import pytest
from wired import cautions, validated, wire

from deepo_ros.core.errors import ParameterError

pytestmark = pytest.mark.ros

POINT = {
    "command.type": "trajectory_msgs/JointTrajectory",
    "command.fields": ["points[0].positions[elbow]"],
    "command.stamp": "zero",
}
JOINTS = {"state.type": "sensor_msgs/JointState", "state.fields": ["position[a]", "velocity[a]"]}


@pytest.mark.parametrize(
    "sink",
    [
        POINT,
        {"command.type": "sensor_msgs/JointState", "command.fields": ["position[elbow]"]},
        {"command.type": "geometry_msgs/PoseStamped", "command.fields": ["pose.position.z"]},
        {"command.topic": "forward_position_controller/commands"},
        {"command.topic": "elbow/cmd_pos", "command.type": "std_msgs/Float64"},
        {**JOINTS, "reference_gain": [1, 0]},
    ],
)
def test_a_zero_that_would_go_to_a_position_is_warned_of(sink):
    for zero in ({}, {"safe_command": 0}):
        (caution,) = cautions(sink | zero)
        assert wire(sink).command_names[0] in caution
        assert "safe_command: hold" in caution
    for other in ("hold", "silent", 0.4, math.nan):
        assert cautions(sink | {"safe_command": other}) == []


@pytest.mark.parametrize(
    ("sink", "is_speed"),
    [
        ({}, False),
        ({"command.topic": "composite/posture_effort"}, False),
        ({"command.type": "sensor_msgs/JointState", "command.fields": ["effort[position]"]}, False),
        ({**POINT, "command.fields": ["points[0].velocities[elbow]"]}, True),
        ({"command.type": "geometry_msgs/Twist", "command.fields": ["linear.x"]}, True),
        ({"command.topic": "position_rig/velocity_controller/commands"}, True),
        ({**JOINTS, "reference_gain": [0, 1]}, True),
    ],
)
def test_a_zero_suits_other_commands_and_a_held_speed_is_warned_of(sink, is_speed):
    assert cautions(sink) == []
    held = cautions(sink | {"safe_command": "hold"})
    assert ["keep the robot moving" in caution for caution in held] == [True] * is_speed


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"command.stamp": "now"}, "as in the past"),
        ({"command.constants": ["points[0].time_from_start.nanosec=20000000"]}, "never move"),
        (
            {
                **{key.replace("command", "wrist"): value for key, value in POINT.items()},
                "wrist.fields": ["points[0].positions[wrist]"],
                "wrist.topic": "command",
                "command_sinks": ["command", "wrist"],
                "input_dim": 2,
            },
            "list them in one sink",
        ),
    ],
)
def test_a_trajectory_that_its_usual_receiver_would_not_follow_is_warned_of(changes, reason):
    (caution,) = cautions(POINT | {"safe_command": "hold"} | changes)
    assert reason in caution


@pytest.mark.parametrize("written", [[1, math.nan], "[1, nan]", "[1.0, .NaN]", ["1", "nan"]])
def test_a_safe_command_may_have_nan_in_any_spelling(written):
    read = validated({"input_dim": 2, "safe_command": written})["safe_command"]
    assert list(read) == pytest.approx([1, math.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"safe_command": "banana"}, "got 'banana'; give hold, silent, or numbers and nan"),
        ({"safe_command": [math.nan, 0]}, "list of 1"),
        ({"safe_command": math.nan, "command.type": "std_msgs/Int16"}, "whole number"),
    ],
)
def test_a_safe_command_that_cannot_be_sent_is_refused(changes, reason):
    with pytest.raises(ParameterError, match=f"safe_command: .*{reason}"):
        wire(changes)
