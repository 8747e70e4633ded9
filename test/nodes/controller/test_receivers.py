"""The recipes of docs/receivers.md, as rcl reads them, and the messages that they give.

control_msgs and px4_msgs are seldom installed. ROS's own generator makes classes with their field
names here; those can be filled and read, but not published.
"""

import json
import math
import re
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from ros_support import Link, load_with_rcl, stamped
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool
from trajectory_msgs.msg import JointTrajectory
from wired import cautions, wire

from deepo_ros.core.errors import ParameterError
from deepo_ros.messages.constants import Constant
from deepo_ros.messages.fields import Field, FieldError, NameNotListed, stamp_of
from deepo_ros.messages.reader import Reader
from deepo_ros.messages.schema import load_type
from deepo_ros.messages.writer import Writer

pytestmark = pytest.mark.ros

ROOT = Path(__file__).resolve().parents[3]
HEADER = "std_msgs/Header header"
DEFINITIONS = {
    "px4_msgs": {
        "VehicleOdometry": ["uint64 timestamp", "float32[3] position", "float32[4] q"],
        "VehicleAttitudeSetpoint": ["uint64 timestamp", "float32[4] q_d"],
        "OffboardControlMode": ["uint64 timestamp", "bool position", "bool velocity"],
        "TrajectorySetpoint": [
            *("uint64 timestamp", "float32 yaw", "float32 yawspeed"),
            *(f"float32[3] {name}" for name in ("position", "velocity", "acceleration")),
        ],
    },
    "control_msgs": {
        "InterfaceValue": ["string[] interface_names", "float64[] values"],
        "DynamicJointState": [HEADER, "string[] joint_names", "InterfaceValue[] interface_values"],
        "SingleDOFState": ["string name", "float64 feedback"],
        "MultiDOFStateStamped": [HEADER, "SingleDOFState[] dof_states"],
        "MultiDOFCommand": ["string[] dof_names", "float64[] values"],
    },
    "other_msgs": {"Tick": ["uint64 timestamp", "float64 x"]},
}


def generate(folder, package, messages):
    adapter = pytest.importorskip("rosidl_adapter")
    generator = pytest.importorskip("rosidl_generator_py")
    shares = (up / "share/rosidl_generator_py" for up in Path(generator.__file__).parents)
    source = folder / "source" / package
    (source / "msg").mkdir(parents=True)
    for name, lines in messages.items():
        (source / "msg" / f"{name}.msg").write_text("\n".join(lines))
        adapter.convert_to_idl(source, package, Path("msg", f"{name}.msg"), source)
    arguments = {
        "package_name": package,
        "output_dir": str(folder / package),
        "template_dir": str(next(filter(Path.is_dir, shares)) / "resource"),
        "idl_tuples": [f"{source}:msg/{name}.idl" for name in messages],
        "ros_interface_dependencies": [],
        "target_dependencies": [],
    }
    (source / "arguments.json").write_text(json.dumps(arguments))
    generator.generate_py(str(source / "arguments.json"), ["rosidl_typesupport_c"])
    (folder / package / "__init__.py").touch()


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("messages")
    for package, messages in DEFINITIONS.items():
        generate(folder, package, messages)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield
    for name in [name for name in sys.modules if name.partition(".")[0] in DEFINITIONS]:
        del sys.modules[name]


def recipe_file(rig, heading):
    page = (ROOT / "docs" / "receivers.md").read_text("utf-8")
    block = re.search(rf"^## {heading}\n.*?```yaml\n(.*?)```", page, re.S | re.M)[1]
    path = rig.folder / "recipe.yaml"
    path.write_text(f"/**/deepo_controller:\n  ros__parameters:\n{textwrap.indent(block, ' ' * 4)}")
    return path


def read(port, message):
    return Reader(port.fields).read(message)


def test_the_px4_recipe_reads_odometry_and_fills_both_messages(rig, generated):
    given = load_with_rcl(rig, recipe_file(rig, "PX4")) | {"state_dim": 5, "input_dim": 3}
    wiring = wire(given)
    assert cautions(given) == []
    x, y, z, w = Rotation.from_euler("xyz", [0.3, -0.2, 2.0]).as_quat().tolist()
    odometry = wiring.sources[0].message_type(timestamp=1_700_000_000_000_001)
    odometry.position[:], odometry.q[:] = [1, 2, 3], [w, x, y, z]
    assert read(wiring.sources[0], odometry) == pytest.approx([1, 2, 3, 0.3, -0.2], abs=1e-6)
    assert stamp_of(odometry) == 1_700_000_000_000_001_000
    odometry.q[0] = math.nan
    with pytest.raises(FieldError, match="not a rotation"):
        read(wiring.sources[0], odometry)

    writers = [sink.writer() for sink in wiring.sinks]
    for writer in writers:
        assert writer.has_stamp
        writer.stamp(1_700_000_000_000_002_999)
    setpoint, mode = writers[0].write([1.0, math.nan, 3.0]), writers[1].write([])
    assert list(setpoint.velocity) == pytest.approx([1, math.nan, 3], nan_ok=True)
    unused = [*setpoint.position, *setpoint.acceleration, setpoint.yaw, setpoint.yawspeed]
    assert np.isnan(unused).all()
    assert (mode.position, mode.velocity) == (False, True)
    assert setpoint.timestamp == mode.timestamp == 1_700_000_000_000_002


def test_angles_go_to_an_array_with_w_first_and_leave_no_room_for_nan_or_its_entries(generated):
    attitude = {"command.type": "px4_msgs/VehicleAttitudeSetpoint", "input_dim": 2}
    attitude |= {"command.fields": ["q_d.roll", "q_d.pitch"], "command.constants": ["q_d.yaw=2"]}
    w, *vector = wire(attitude).sinks[0].writer().write([0.3, -0.8]).q_d
    expected = Rotation.from_euler("xyz", [0.3, -0.8, 2]).as_quat()
    assert [*vector, w] == pytest.approx(expected, abs=1e-6)
    for changes, reason in [
        ({"command.constants": ["q_d.yaw=nan"]}, "finite angle"),
        ({"command.constants": ["q_d[0]=1"]}, "same field"),
        ({"safe_command": math.nan}, "q_d.roll of command cannot be nan"),
        ({"command.fields": ["q_d", "q_d.pitch"]}, "or add roll, pitch or yaw"),
        ({"command.fields": ["q_d.roll.x", "q_d.pitch"]}, "q_d is an array"),
    ]:
        with pytest.raises(ParameterError, match=reason):
            wire(attitude | changes)


def test_a_timestamp_is_left_alone_if_its_unit_is_unknown_or_a_constant_sets_it(generated):
    tick = load_type("other_msgs/Tick")
    assert stamp_of(tick(timestamp=5)) == 0
    assert not Writer(tick, [Field.parse("x")]).has_stamp
    mode = load_type("px4_msgs/OffboardControlMode")
    assert not Writer(mode, [], [Constant.parse("timestamp=7")]).has_stamp


def test_the_pid_controllers_joints_are_found_by_name(rig, generated):
    wiring = wire(load_with_rcl(rig, recipe_file(rig, "pid_controller")) | {"input_dim": 2})
    (source,), single = wiring.sources, load_type("control_msgs/SingleDOFState")
    states = [single(name="elbow", feedback=2.0), single(name="shoulder", feedback=1.0)]
    assert read(source, source.message_type(dof_states=states)) == [1, 2]
    with pytest.raises(NameNotListed, match="lists elbow"):
        read(source, source.message_type(dof_states=states[:1]))
    command = wiring.sinks[0].writer().write([3.0, 4.0])
    assert (command.dof_names, list(command.values)) == (["shoulder", "elbow"], [3, 4])


def test_dynamic_joint_states_are_found_by_joint_and_interface(rig, generated):
    wiring = wire(load_with_rcl(rig, recipe_file(rig, "Other state interfaces")))
    (source,), values = wiring.sources, load_type("control_msgs/InterfaceValue")
    message = source.message_type(joint_names=["wrist", "elbow"])
    message.interface_values = [
        values(interface_names=["position", "velocity"], values=[8.0, 9.0]),
        values(interface_names=["temperature", "velocity", "position"], values=[40.0, 2.0, 1.0]),
    ]
    assert read(source, message) == [1, 2]
    assert read(source, Writer(source.message_type, source.fields).write([3.0, 4.0])) == [3, 4]
    assert (wiring.joints["elbow"].position, wiring.joints["elbow"].velocity) == (0, 1)


def test_servos_behind_joint_trajectory_controller_get_whole_points_and_are_held(rig):
    recipe = recipe_file(rig, "joint_trajectory_controller")
    (rig.folder / "more.yaml").write_text(
        "/**/deepo_controller: {ros__parameters: {command_sinks: [command, alive], seed: 1, "
        "state_timeout: 0, probing_std: 0.02, command_rate_max: 0.5, "
        "alive: {type: std_msgs/Bool, constants: [data=true]}}}"
    )
    files = ["--params-file", str(recipe), "--params-file", str(rig.folder / "more.yaml")]
    controller = rig.controller(ROOT / "config" / "position_servos.yaml", *files)
    alive = rig.listen("alive", Bool)
    command = ("joint_trajectory_controller/joint_trajectory", JointTrajectory)
    link = Link(rig, controller, ("joint_states", JointState), command)

    # The second pose is where another controller left the arm, far beyond the rate limit.
    for start, pose in [(1, [1.5, -2.0]), (2, [-1.0, 0.5])]:
        state = JointState(name=["elbow", "shoulder"], position=pose[::-1])
        message = link.exchange(stamped(state, start))
        (point,) = message.points
        assert list(message.joint_names) == ["shoulder", "elbow"]
        assert stamp_of(message) == point.time_from_start.sec == point.time_from_start.nanosec == 0
        assert 0 < np.abs(np.subtract(point.positions, pose)).max() < 0.2
        seen = len(link.commands)
        assert controller.transition("deactivate")
        link.next_command(seen + 9)
        for held in link.commands[seen:]:
            assert list(held.points[0].positions) == pytest.approx(pose)
        assert controller.transition("activate")

    # With no command since the activation, there is nothing to hold.
    assert controller.process.stop() == 0
    rig.until(lambda: not rig.node.count_publishers(command[0]), "the publisher to leave")
    rig.until(lambda: len(alive) >= 22, "the sink of constants")
    assert len(link.commands) == len(alive) == 22
    assert all(message.data for message in alive)
    assert not re.search(
        "safe_command is|joint_trajectory_controller [a-z]", controller.process.log
    )
