"""Commands to several topics, the reference's parameter, and advice on a robot's wiring."""

import math

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from ros_support import Link, array, stamped
from sensor_msgs.msg import Imu
from std_msgs.msg import Float32, Float64MultiArray
from toy_plant import GAIN, LOCKSTEP
from trajectory_msgs.msg import JointTrajectory

pytestmark = pytest.mark.ros

SINKS = """
/**:
  ros__parameters:
    robot_name: rover
    qos_overrides: {/tf: {publisher: {depth: 100}}}
    state_dim: 1
    input_dim: 5
    probing_std: 0
    initial_gain: [1, 2, 3, 4, 5]
    safe_command: [-1, -2, -3, -4, -5]
    sample_period: 0
    state_timeout: 0
    command_sinks: [left, right, rest, base]
    left: {topic: left_motor, type: std_msgs/msg/Float32}
    right:
      topic: arm/joint_trajectory
      type: trajectory_msgs/msg/JointTrajectory
      fields: ["points[0].positions[elbow]"]
      constants: ["points[0].time_from_start.nanosec=20000000"]
      stamp: zero
    base:
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.linear.x]
      constants: [twist.linear.z=nan, header.frame_id=hull]
"""


def test_commands_and_the_safe_command_are_dealt_out_to_every_sink(rig):
    (rig.folder / "robot.yaml").write_text(SINKS)
    controller = rig.controller(rig.folder / "robot.yaml")
    heard = [
        rig.listen("left_motor", Float32),
        rig.listen("arm/joint_trajectory", JointTrajectory),
        rig.listen("base", TwistStamped),
    ]
    link = Link(rig, controller, command=("rest", Float64MultiArray))
    assert "qos_overrides./tf.publisher.depth" in controller.logged("robot_name")

    assert link.exchange([2]) == [6, 8]
    link.send([math.nan])
    controller.state()
    assert controller.transition("deactivate")
    assert list(link.next_command(1).data) == [-3, -4]
    rig.until(lambda: all(len(messages) == 2 for messages in heard), "every sink")
    left, right, base = heard
    assert [message.data for message in left] == [2, -1]
    assert [list(message.points[0].positions) for message in right] == [[4], [-2]]
    assert [message.twist.linear.x for message in base] == [10, -5]
    for trajectory, twist in zip(right, base, strict=True):
        assert list(trajectory.joint_names) == ["elbow"]
        assert trajectory.points[0].time_from_start.nanosec == 20_000_000
        assert (trajectory.header.stamp.sec, trajectory.header.stamp.nanosec) == (0, 0)
        assert twist.header.stamp.sec > 0
        assert (twist.header.frame_id, twist.twist.linear.y) == ("hull", 0)
        assert math.isnan(twist.twist.linear.z)

    rig.node.create_publisher(Float32, "left_motor", 1)
    assert f"left_motor is also published by {rig.namespace}/rig:" in controller.logged("also")
    assert controller.process.log.count("also published") == 1


def test_the_pose_is_captured_at_each_activation_and_the_parameter_follows(rig):
    controller = rig.controller({**LOCKSTEP, "capture_reference": [0], "reference": [0.0, 0.5]})
    link = Link(rig, controller)
    topic = rig.publisher("deepo_controller/reference")
    for pose in (1.25, -0.75):
        assert link.exchange([pose, 0.5]) == [0]
        assert link.exchange([pose + 1, 0.5]) == [GAIN[0]]
        rig.until(lambda pose=pose: controller.get("reference") == [[pose, 0.5]], "the parameter")
        assert controller.transition("deactivate")
        assert controller.transition("activate")
    assert link.exchange([0, 0.5]) == [0]

    # However fast the references come, the parameter ends at the last.
    for value in range(1, 30):
        topic.publish(array([value, 0]))
    rig.until(lambda: controller.get("reference") == [[29, 0]], "the parameter")
    (dumped,) = controller.get("reference")
    assert controller.set(reference=dumped).successful
    assert link.exchange([29, 0]) == [0]


def test_a_fast_first_source_and_a_slow_second_one_are_named_with_their_rates(rig):
    sources = {
        "imu": {"type": "sensor_msgs/Imu", "fields": ["angular_velocity.y"]},
        "odom": {"type": "nav_msgs/Odometry", "fields": ["twist.twist.linear.x"]},
    }
    controller = rig.controller(
        {**LOCKSTEP, **sources, "state_sources": list(sources), "sample_period": 0.01}
    )
    odometry = rig.publisher("odom", Odometry)
    link = Link(rig, controller, ("imu", Imu))
    for tick in range(150, 240):
        if tick % 3 == 0:
            odometry.publish(stamped(Odometry(), tick / 150))
        if tick == 150:
            controller.state()
        link.exchange(stamped(Imu(), tick / 150))
    report = controller.diagnostics()
    assert float(report["sample_period"]) == pytest.approx(1 / 150, rel=1e-4)
    assert report["level"] == DiagnosticStatus.WARN
    assert f"{rig.namespace}/odom comes at about 50 Hz" in report["message"]
