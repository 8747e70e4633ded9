import pytest
from wired import wire

from deepo_ros.core.errors import ParameterError
from deepo_ros.nodes.controller.parameters import foreign_names

pytestmark = pytest.mark.ros

ARM = {
    "state_sources": ["arm"],
    "arm.topic": "/joint_states",
    "arm.type": "sensor_msgs/msg/JointState",
    "arm.fields": ["position[elbow]", "velocity[elbow]"],
}


@pytest.mark.parametrize(
    ("changes", "signals"),
    [
        ({}, ["state:data[0]", "state:data[1]", "command:data[0]"]),
        (
            {"state.fields": "data", "command.type": "std_msgs/Float64"},
            ["state:data[0]", "state:data[1]", "command:data"],
        ),
        (
            {**ARM, "state_sources": ["extra", "arm"], "state_dim": 3},
            [
                "extra:data[0]",
                "joint_states:position[elbow]",
                "joint_states:velocity[elbow]",
                "command:data[0]",
            ],
        ),
    ],
)
def test_signals_join_in_the_order_of_the_sources(changes, signals):
    assert wire(changes).signals == signals


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({**ARM, "state_dim": 3}, "state_dim: is 3, but arm list.* 2 field"),
        ({**ARM, "state_sources": ["arm", "extra"]}, "leaves none for extra"),
        ({**ARM, "state_sources": ["leg"]}, "arm is not in state_sources"),
        ({**ARM, "arm.fields": None}, "arm.fields: .* header, name, position"),
        ({**ARM, "arm.fields": ["position[a]", "speed[a]"]}, "arm.fields: speed.*velocity"),
        ({**ARM, "arm.fields": [True, True]}, "arm.fields: .*quotes"),
        ({**ARM, "arm.feilds": ["a"]}, "did you mean arm.fields"),
        ({**ARM, "arm.type": "sensor_msgs/JointStates"}, "arm.type: .*JointState"),
        ({**ARM, "arm.topic": "joint states"}, "arm.topic: .*not a topic name"),
        ({**ARM, "arm.topic": "command"}, "two types"),
        ({"state.topic": "command"}, "also a source"),
        ({"state_sources": ["a", "b"]}, "only one source"),
        ({"state_sources": ["a", "a"]}, "different names"),
        ({"state_sources": ["/joint_states"]}, "NAME.topic"),
        ({"command.fields": ["data[0]", "data[1]"]}, "input_dim: is 1"),
        ({"command.type": "std_msgs/String"}, "command.fields: .*not a number"),
        ({"safe_command": [0, 0]}, "safe_command: .*list of 1"),
        ({"safe_command": float("inf")}, "safe_command: .*finite"),
        ({"sample_period": 1}, "state_timeout: .*longer than sample_period"),
    ],
)
def test_bad_wiring_is_refused_by_name(changes, reason):
    with pytest.raises(ParameterError, match=reason):
        wire(changes)


MOTORS = {
    "input_dim": 2,
    "command_sinks": ["left", "right"],
    "left.type": "std_msgs/Float32",
    "right.type": "geometry_msgs/TwistStamped",
    "right.fields": ["twist.linear.x"],
}


def test_commands_are_dealt_out_in_the_order_of_the_sinks():
    assert wire(MOTORS).signals[2:] == ["left:data", "right:twist.linear.x"]


@pytest.mark.parametrize(
    ("name", "constant", "commands"),
    [
        ("std_msgs/Bool", "data=true", 0),
        ("geometry_msgs/Twist", "linear.x=1", 0),
        ("std_msgs/Float64MultiArray", "data[0]=1", 0),
        ("std_msgs/Float64MultiArray", "data[1]=1", 1),
    ],
)
def test_a_sink_whose_constants_leave_no_data_takes_no_command(name, constant, commands):
    sinks = {"command_sinks": ["flag", "command"], "command.fields": ["data[0]"]}
    wiring = wire(
        {**sinks, "flag.type": name, "flag.constants": constant, "input_dim": 1 + commands}
    )
    assert wiring.command_names == ["flag:data[0]"] * commands + ["command:data[0]"]


def test_sinks_share_a_topic_if_a_constant_tells_them_apart():
    same = {"left.topic": "right", "left.type": MOTORS["right.type"]}
    same["left.fields"] = ["twist.angular.z"]
    with pytest.raises(ParameterError, match="right.topic: left publishes on right too"):
        wire({**MOTORS, **same})
    assert len(wire({**MOTORS, **same, "left.constants": ["header.frame_id=left"]}).sinks) == 2


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"input_dim": 3}, "input_dim: is 3, but left and right list"),
        ({"command.topic": "cmd"}, "command is not in .* command_sinks, which lists left, right"),
        ({"state_sources": ["left"]}, "left is in state_sources too"),
        (
            {"left.topic": "state", "state.type": "std_msgs/Float32", "state_dim": 1},
            "also a source",
        ),
        ({"left.type": None, "right.type": None, "right.fields": None}, "only one sink"),
        ({"right.stamp": "never"}, "right.stamp: expected now or zero"),
        ({"right.constants": ["twist.linear.y"]}, "right.constants: .* is not a constant"),
        ({"right.constants": ["twist.linear.x=nan"]}, "right.constants: .* same field"),
        ({"right.constants": ["header.stamp.sec=1"]}, "set stamp: zero"),
    ],
)
def test_bad_sinks_are_refused_by_name(changes, reason):
    with pytest.raises(ParameterError, match=reason):
        wire({**MOTORS, **changes})


def test_only_names_unlike_ours_are_left_to_other_nodes():
    foreign = [
        *("robot_name", "robot_description", "update_rate", "frame_id", "sensor_timeout"),
        *("qos_overrides./tf.publisher.depth", "lidar.topic", "camera.type", "wheel.radius"),
    ]
    near = [
        *("comand_max", "max_command", "Command_Max", "cmd_max", "q", "state_time_out"),
        *("command.feilds", "comand.topic", "state.qos", "leg.fields", "hip.topic", "hip.type"),
    ]
    assert foreign_names(dict.fromkeys([*foreign, *near, "Q", "state.topic"], 1)) == foreign
