"""Parameters as people write them, read by rcl's own parser and changed through services."""

import math

import pytest
import rclpy
from rcl_interfaces.srv import DescribeParameters
from ros_support import Link, load_with_rcl
from toy_plant import LOCKSTEP

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.table import read_table
from deepo_ros.nodes.controller.parameters import controller_table
from deepo_ros.nodes.runtime.rcl_errors import explain

pytestmark = pytest.mark.ros


def parameter_file(folder, *lines, key="/**"):
    path = folder / "robot.yaml"
    path.write_text(f"{key}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines))
    return path


def read(rig, line, n=2, m=1):
    lines = f"state_dim: {n}", f"input_dim: {m}", "probing_std: 0", line
    given = load_with_rcl(rig, parameter_file(rig.folder, *lines))
    return read_table(controller_table(given), given)


def test_numbers_are_read_in_every_form_that_rcl_delivers(rig):
    assert read(rig, "Q: [1, 0, 0, 1]")["Q"].tolist() == [[1, 0], [0, 1]]
    assert read(rig, 'Q: "[1, 0.5]"')["Q"].tolist() == [[1, 0], [0, 0.5]]
    assert read(rig, 'step_size: "1e-3"')["step_size"] == 1e-3
    assert read(rig, 'R: ["1e-05"]')["R"].tolist() == [[1e-5]]
    assert read(rig, "Q: [0.01, 0.03, 0.03, 0.0899999999999999]")["Q"].shape == (2, 2)
    assert read(rig, "initial_gain: -0.5", n=1)["initial_gain"].tolist() == [[-0.5]]
    assert read(rig, "state_max: [1.0, .inf]")["state_max"].tolist() == [1, float("inf")]
    for nan in (".nan", "nan", "[.nan]", '"[nan]"'):
        assert math.isnan(read(rig, f"safe_command: {nan}")["safe_command"][0])
    assert read(rig, "angle_states: []")["angle_states"] is None
    for gain in ("[1, 2, 3, 4, 5, 6]", '"[[1, 2, 3], [4, 5, 6]]"'):
        matrix = read(rig, f"initial_gain: {gain}", n=3, m=2)["initial_gain"]
        assert matrix.tolist() == [[1, 2, 3], [4, 5, 6]]
    with pytest.raises(ParameterError, match="initial_gain: .*different lengths"):
        read(rig, 'initial_gain: "[[1, 2, 3], [4, 5]]"', n=3, m=2)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("Q: [1, 0.5]", "[1.0, 0.5]"),
        ("Q: [[1, 0], [0, 1]]", "quote a matrix"),
        ("state: {fields: [x, y]}", "['x', 'y']"),
        ("state: {fields: [position[elbow]]}", '["position[elbow]"]'),
        ("Q:", "no value"),
        ("Q: *weights", "aliases"),
    ],
)
def test_what_rcl_cannot_parse_becomes_advice(tmp_path, line, advice):
    path = parameter_file(tmp_path, "R: 1", line)
    with pytest.raises(RuntimeError) as caught:
        rclpy.init(args=["--ros-args", "--params-file", str(path)], context=rclpy.Context())
    assert f"{path}, line 4 ({line})" in explain(str(caught.value))
    assert advice in explain(str(caught.value))


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--params-file", "absent.yaml"], "absent.yaml: the file does not exist"),
        (["-p", "Q:=[1,0.5]"], "Q:=[1,0.5]: a ROS list holds one type"),
        (["--parms-file"], "--parms-file"),
    ],
)
def test_a_bad_argument_becomes_advice(arguments, advice):
    with pytest.raises(RuntimeError) as caught:
        rclpy.init(args=["--ros-args", *arguments], context=rclpy.Context())
    assert advice in explain(str(caught.value))


SIZES = "state_dim: 2", "input_dim: 1", "probing_std: 0"


@pytest.mark.parametrize(
    ("key", "lines", "reason"),
    [
        ("my_controller", SIZES, "must be keyed {name}"),
        ("/**", (*SIZES, "comand_max: 1.0"), "did you mean command_max?"),
        ("/**", (*SIZES, "Q: [1, 0.5]"), "line 6 (Q: [1, 0.5])"),
        ("/**", (*SIZES, "command: {type: geometry_msgs/Twist, fields: [x]}"), "linear, angular"),
        ("/**", (*SIZES, "use_sim_time: 1"), "use_sim_time"),
    ],
)
def test_a_bad_file_is_refused_at_start_with_the_reason(rig, key, lines, reason):
    controller = rig.controller(parameter_file(rig.folder, *lines, key=key))
    assert controller.process.wait() == 1
    assert reason.format(name=controller.name) in controller.process.log
    assert "Traceback" not in controller.process.log


def test_changes_are_atomic_and_a_refusal_leaves_the_node_in_control(rig):
    controller = rig.controller({**LOCKSTEP, "Q": 2})
    link = Link(rig, controller)

    for changes, reason in [
        ({"Q": [1.0, 5.0], "R": -1.0}, "R: must be positive definite"),
        ({"command_trim": 9.0, "safe_command": [1.0, 2.0]}, "safe_command"),
        ({"safe_command": 9.0, "integral_weight": [1, 0]}, "integral_weight"),
        ({"Q": "banana"}, "Q: expected a number, got 'banana'"),
        ({"Q": [b"a", b"b"]}, "Q: expected a number"),
        ({"Q": None}, "cannot be deleted"),
        ({"comand_max": 1.0}, "did you mean command_max?"),
        ({"state_dim": 3}, "read-only"),
        ({"command.topic": "elsewhere"}, "read-only"),
    ]:
        result = controller.set(**changes)
        assert not result.successful
        assert reason in result.reason
        assert link.exchange([0, 0]) == [0]
    assert controller.get("Q", "R", "safe_command", "command_max") == [2, 1, 0, "none"]

    assert controller.set(Q="[1, 0.5]", command_trim=9, command_max=2, learning=False).successful
    assert link.exchange([0, 0]) == [2]
    assert controller.set(command_max="none").successful
    assert link.exchange([0, 0]) == [9]
    assert controller.get("Q") == ["[1, 0.5]"]
    for simulated in (True, False):
        assert controller.set(use_sim_time=simulated).successful
        assert link.exchange([0, 0]) == [9]

    table = controller_table({})
    request = DescribeParameters.Request(names=[row.name for row in table])
    described = rig.call(f"{controller.name}/describe_parameters", DescribeParameters, request)
    assert [(d.description, d.read_only) for d in described.descriptors] == [
        (row.description, not row.live) for row in table
    ]
