import math
from types import SimpleNamespace

import pytest
from rclpy.serialization import deserialize_message, serialize_message
from scipy.spatial.transform import Rotation

from deepo_ros.messages.constants import Constant
from deepo_ros.messages.fields import Field, FieldError
from deepo_ros.messages.reader import Reader
from deepo_ros.messages.schema import load_type, number_type, type_name
from deepo_ros.messages.writer import Writer

pytestmark = pytest.mark.ros


def written(name, paths, values, constants=()):
    """Write values, and return the message as it is after the middleware's own encoding."""
    message_type = load_type(name)
    fields = [Field.parse(path) for path in paths]
    message = Writer(message_type, fields, [*map(Constant.parse, constants)]).write(values)
    return deserialize_message(serialize_message(message), message_type)


@pytest.mark.parametrize(
    ("name", "paths"),
    [
        ("std_msgs/msg/Float64MultiArray", ["data[1]", "data[0]"]),
        ("std_msgs/msg/Float32MultiArray", ["data[0]", "data[3]"]),
        ("sensor_msgs/msg/JointState", ["effort[knee]", "effort[hip]"]),
        ("sensor_msgs/msg/Imu", ["orientation.pitch", "orientation_covariance[8]"]),
        ("nav_msgs/msg/Odometry", ["pose.pose.orientation.yaw", "twist.twist.linear.x"]),
        ("geometry_msgs/msg/Twist", ["linear.x", "angular.z"]),
        ("geometry_msgs/msg/TwistStamped", ["twist.linear.x", "twist.angular.z"]),
        ("geometry_msgs/msg/WrenchStamped", ["wrench.force.z", "wrench.torque.y"]),
        ("geometry_msgs/msg/PoseArray", ["poses[1].position.x", "poses[0].orientation.roll"]),
        ("sensor_msgs/msg/PointCloud", ["channels[hot].values[0]", "channels[wet].values[1]"]),
        ("sensor_msgs/msg/MultiDOFJointState", ["twist[a].linear.x", "twist[b].linear.x"]),
    ],
)
def test_what_is_written_is_read_back(name, paths):
    message = written(name, paths, [1, -0.25])
    values = Reader([Field.parse(path) for path in paths]).read(message)
    assert values == pytest.approx([1, -0.25], abs=1e-12)


def test_joint_commands_list_their_names_and_size_each_array_to_match():
    paths = ["effort[hip]", "velocity[wheel]", "effort[knee]"]
    message = written("sensor_msgs/JointState", paths, [1.0, 2.0, 3.0])
    assert list(message.name) == ["hip", "wheel", "knee"]
    assert list(message.effort) == [1, 0, 3]
    assert list(message.velocity) == [0, 2, 0]
    assert list(message.position) == []


def test_angles_are_written_as_scipy_would():
    q = written("geometry_msgs/Quaternion", ["roll", "pitch", "yaw"], [0.3, -0.8, 2.0])
    expected = Rotation.from_euler("xyz", [0.3, -0.8, 2.0]).as_quat()
    assert [q.x, q.y, q.z, q.w] == pytest.approx(expected)


def test_a_narrow_field_saturates_and_never_overflows():
    assert math.isfinite(written("std_msgs/Float32", ["data"], [-1e60]).data)
    paths = ["data[0]", "data[1]", "data[2]"]
    message = written("std_msgs/Int16MultiArray", paths, [1e9, -1e9, 2.6])
    assert list(message.data) == [32767, -32768, 3]
    assert math.isnan(written("std_msgs/Float32", ["data"], [math.nan]).data)
    assert written("std_msgs/UInt8", ["data"], [-4.0]).data == 0


@pytest.mark.parametrize(
    ("name", "paths", "reason"),
    [
        ("std_msgs/Bool", ["data"], "boolean"),
        ("geometry_msgs/Twist", ["linear.x", "linear.x"], "same field"),
        ("sensor_msgs/JointState", ["effort[hip]", "effort[0]"], "same field"),
    ],
)
def test_fields_that_cannot_hold_the_commands_are_refused(name, paths, reason):
    with pytest.raises(FieldError, match=reason):
        Writer(load_type(name), [Field.parse(path) for path in paths])


@pytest.mark.parametrize(
    ("name", "path", "advice"),
    [
        ("sensor_msgs/JointState", "pos[hip]", "header, name, position, velocity, effort"),
        ("sensor_msgs/JointState", "position", r"\[index\] or \[name\]"),
        ("sensor_msgs/JointState", "name[0]", "string, not a number"),
        ("sensor_msgs/Imu", "orientation.heading", "x, y, z, w, roll, pitch, yaw"),
        ("sensor_msgs/Imu", "angular_velocity.yaw", "its fields are x, y, z$"),
        ("sensor_msgs/Imu", "orientation_covariance[9]", "holds 9 values"),
        ("sensor_msgs/Imu", "orientation.yaw.x", "has no fields"),
        ("geometry_msgs/TwistStamped", "linear.x", "header, twist"),
        ("geometry_msgs/Twist", "linear", "add one of x, y, z"),
        ("geometry_msgs/Twist", "linear[0]", "not an array"),
        ("std_msgs/Float64MultiArray", "data[hip]", "no list of names"),
    ],
)
def test_a_wrong_path_is_refused_with_what_exists(name, path, advice):
    with pytest.raises(FieldError, match=advice):
        number_type(load_type(name), Field.parse(path))


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Imu", "like sensor_msgs/msg/Imu"),
        ("sensor_msgs/msg/IMU", "it has .*Imu"),
        ("absent_msgs/msg/Imu", "absent_msgs is not installed"),
    ],
)
def test_a_wrong_type_is_refused_with_advice(name, advice):
    with pytest.raises(FieldError, match=advice):
        load_type(name)


def test_a_type_has_the_name_that_the_graph_gives_it():
    assert type_name(load_type("nav_msgs/Odometry")) == "nav_msgs/msg/Odometry"


def test_constants_take_the_type_of_their_field():
    constants = ["bool_array_value[1]=true", "byte_array_value[1]=255", "type=3.0"]
    constants += ["string_array_value[1] = 'a=b '", f"integer_value={2**63 - 1}"]
    constants += ["double_array_value[0]=nan", "double_array_value[1]=2"]
    message = written("rcl_interfaces/ParameterValue", ["double_value"], [0.5], constants)
    assert (message.double_value, message.type, message.integer_value) == (0.5, 3, 2**63 - 1)
    assert list(message.bool_array_value) == [False, True]
    assert list(message.byte_array_value) == [b"\0", b"\xff"]
    assert list(message.string_array_value) == ["", "a=b "]
    assert list(message.double_array_value) == pytest.approx([math.nan, 2], nan_ok=True)
    assert math.isnan(written("geometry_msgs/Point32", ["x"], [1], ["y=.nan"]).y)


def test_a_constant_may_name_a_joint_or_an_angle():
    message = written("sensor_msgs/JointState", ["effort[a]"], [1], ["effort[b=c]=2"])
    assert (list(message.name), list(message.effort)) == (["a", "b=c"], [1, 2])
    q = written("geometry_msgs/Quaternion", ["roll"], [0.3], ["yaw=2"])
    expected = Rotation.from_euler("xyz", [0.3, 0, 2]).as_quat()
    assert [q.x, q.y, q.z, q.w] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "path", "constant", "reason"),
    [
        ("rcl_interfaces/ParameterValue", "double_value", "type=256", "from 0 to 255, got '256'"),
        ("rcl_interfaces/ParameterValue", "double_value", "type=1.5", "whole number"),
        ("rcl_interfaces/ParameterValue", "double_value", "type=nan", "whole number"),
        ("rcl_interfaces/ParameterValue", "double_value", "bool_value=1", "true or false"),
        ("geometry_msgs/Point32", "x", "y=1e39", "fits a float"),
        ("geometry_msgs/Point32", "x", "y=fast", "finite number"),
        ("geometry_msgs/Point32", "x", "w=1", "its fields are x, y, z"),
        ("geometry_msgs/Quaternion", "roll", "yaw=nan", "finite angle"),
        ("geometry_msgs/Quaternion", "roll", "w=1", "same field"),
        ("sensor_msgs/JointState", "effort[hip]", "name[0]=knee", "fill this list"),
    ],
)
def test_a_constant_that_its_field_cannot_hold_is_refused(name, path, constant, reason):
    with pytest.raises(FieldError, match=reason):
        written(name, [path], [0], [constant])


@pytest.mark.parametrize("path", ["orientation.pitch", "orientation.w"])
@pytest.mark.parametrize("prefix", ["", "imu.", "imus[0]."])
def test_an_absent_orientation_is_refused_by_any_path(prefix, path):
    imu = load_type("sensor_msgs/Imu")()
    message = SimpleNamespace(imu=imu, imus=[imu]) if prefix else imu
    imu.angular_velocity_covariance[0] = -1.0
    Field.parse(prefix + path).read(message)
    imu.orientation_covariance[0] = -1.0
    assert Field.parse(prefix + "angular_velocity.y").read(message) == 0
    with pytest.raises(FieldError, match="gives no orientation"):
        Field.parse(prefix + path).read(message)
