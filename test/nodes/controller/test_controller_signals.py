"""States from, and commands to, the message types of real robots; and their times."""

import math
import time

import pytest
from geometry_msgs.msg import Twist, TwistStamped, WrenchStamped
from nav_msgs.msg import Odometry
from ros_support import Link, stamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float32MultiArray
from toy_plant import GAIN, LOCKSTEP

pytestmark = pytest.mark.ros

ELBOW = {
    "state.type": "sensor_msgs/msg/JointState",
    "state.fields": ["position[elbow]", "velocity[elbow]"],
}
JOINTS = ("state", JointState)
RECORDING = {**LOCKSTEP, "warmup_samples": 9999}


def elbow(position, seconds=0.0):
    message = JointState(name=["elbow"], position=[float(position)], velocity=[0.0])
    return stamped(message, seconds)


def test_joints_are_found_and_commanded_by_name(rig):
    command = {"type": "sensor_msgs/JointState", "fields": ["effort[elbow]"], "frame_id": "base"}
    controller = rig.controller({**RECORDING, **ELBOW, "command": command})
    link = Link(rig, controller, JOINTS, ("command", JointState))
    gripper = JointState(name=["finger"], position=[9.0], velocity=[9.0])

    start = time.time()
    first = link.exchange(
        JointState(name=["elbow", "wrist"], position=[1.0, 5.0], velocity=[2.0, 5.0])
    )
    assert (list(first.name), first.header.frame_id) == (["elbow"], "base")
    assert list(first.effort) == pytest.approx([GAIN[0] + 2 * GAIN[1]])
    assert start <= first.header.stamp.sec + first.header.stamp.nanosec / 1e9 <= time.time()

    nan = math.nan
    link.send(JointState(name=["wrist", "elbow"], position=[nan, 1.0], velocity=[nan, 2.0]))
    link.send(gripper)
    assert link.next_command(1).effort == first.effort
    link.exchange(elbow(0))
    assert controller.diagnostics()["samples_learnt"] == "2"

    link.send(JointState(name=["elbow"], position=[1.0]))
    controller.logged("velocity[elbow]")
    assert len(link.commands) == 3

    assert controller.set(safe_command=7, state_timeout=60).successful
    link.exchange(elbow(0))
    assert controller.set(state_timeout=0.3).successful
    rig.until(lambda: link.send(gripper) or len(link.commands) > 4, "the safe command")
    assert list(link.commands[4].effort) == [7]


def test_a_yaw_wraps_and_a_zero_quaternion_is_refused(rig):
    controller = rig.controller(
        {
            **RECORDING,
            "initial_gain": [1.0, 0.0],
            "reference": [3.13, 0.0],
            "angle_states": [0],
            "state": {
                "type": "sensor_msgs/Imu",
                "fields": ["orientation.yaw", "angular_velocity.z"],
            },
            "command": {"type": "geometry_msgs/msg/Twist", "fields": ["angular.z"]},
        }
    )
    link = Link(rig, controller, ("state", Imu), ("command", Twist))

    def imu(scale):
        message = Imu()
        message.orientation.z = scale * math.sin(-3.13 / 2)
        message.orientation.w = scale * math.cos(-3.13 / 2)
        return message

    for sign in (1, -1):
        assert link.exchange(imu(sign)).angular.z == pytest.approx(math.tau - 6.26)
    link.send(imu(0))
    controller.logged("not a rotation")
    assert len(link.commands) == 2


def test_sources_join_in_order_and_a_stale_one_is_silence(rig):
    sources = {
        "force": {"type": "geometry_msgs/WrenchStamped", "fields": ["wrench.force.z"]},
        "odom": {"type": "nav_msgs/Odometry", "fields": ["pose.pose.position.x"]},
        "twist": {"type": "geometry_msgs/Twist", "fields": ["linear.y"]},
        "base": {"type": "geometry_msgs/TwistStamped", "fields": ["twist.angular.z"]},
        "rest": {"type": "std_msgs/Float32MultiArray"},
    }
    controller = rig.controller(
        {
            **RECORDING,
            **sources,
            "state_sources": list(sources),
            "state_dim": 6,
            "initial_gain": [1, 10, 100, 1000, 10_000, 100_000],
            "safe_command": -1,
            "command.type": "std_msgs/msg/Float32MultiArray",
        }
    )
    force, odom, twist, base = WrenchStamped(), Odometry(), Twist(), TwistStamped()
    force.wrench.force.z, odom.pose.pose.position.x = 1.0, 2.0
    twist.linear.y, base.twist.angular.z = 3.0, 4.0
    others = {
        "odom": odom,
        "twist": twist,
        "base": base,
        "rest": Float32MultiArray(data=[5.0, 6.0]),
    }
    publishers = {name: rig.publisher(name, type(message)) for name, message in others.items()}
    link = Link(rig, controller, ("force", WrenchStamped), ("command", Float32MultiArray))

    def publish_all_but(quiet):
        for name in set(others) - {quiet}:
            publishers[name].publish(others[name])
        link.send(force)
        controller.state()
        return list(link.commands[-1].data) if link.commands else None

    assert [publish_all_but("odom") for _ in range(3)] == [None] * 3
    rig.until(lambda: publish_all_but(None) == [654_321], "a command")

    publish_all_but("odom")
    assert controller.set(state_timeout=1).successful
    rig.until(lambda: publish_all_but("odom") == [-1], "the safe command")
    assert f"{rig.namespace}/odom" in controller.logged("safe command")
    assert [publish_all_but("odom") for _ in range(3)] == [[-1]] * 3
    rig.until(lambda: publish_all_but(None) == [654_321], "control to resume")


def test_only_true_transitions_are_learnt_from_stamps(rig):
    command = {"type": "geometry_msgs/WrenchStamped", "fields": ["wrench.torque.y"]}
    controller = rig.controller({**RECORDING, **ELBOW, "sample_period": 0.01, "command": command})
    link = Link(rig, controller, JOINTS, ("command", WrenchStamped))
    # Three true intervals, a drop, a repeat, one true, a reset, and two true.
    for seconds in (9.95, 9.96, 9.971, 9.98, 10.0, 10.0, 10.01, 0.0, 0.01, 0.02):
        answer = link.exchange(elbow(seconds, seconds))
        assert answer.wrench.torque.y == pytest.approx(GAIN[0] * seconds)
    report = controller.diagnostics()
    assert (report["samples_learnt"], report["samples_skipped"]) == ("6", "2")


def test_a_1_khz_sensor_drives_a_100_hz_loop(rig):
    controller = rig.controller({**RECORDING, **ELBOW, "sample_period": 0.01})
    link = Link(rig, controller, JOINTS)
    link.exchange(elbow(0, 1.0))
    for tick in range(1, 301):
        message = elbow(tick, 1 + tick / 1000)
        if tick % 10:
            link.send(message)
        else:
            assert link.exchange(message) == pytest.approx([GAIN[0] * tick])
    report = controller.diagnostics()
    assert (len(link.commands), report["samples_learnt"], report["overruns"]) == (31, "30", "0")


def test_unstamped_states_and_command_headers_follow_simulated_time(rig):
    command = {"type": "geometry_msgs/TwistStamped", "fields": ["twist.linear.x"]}
    parameters = {**RECORDING, **ELBOW, "sample_period": 0.1, "use_sim_time": True}
    controller = rig.controller({**parameters, "command": command}, "-r", "/clock:=clock")
    clock = rig.publisher("clock", Clock)
    link = Link(rig, controller, JOINTS, ("command", TwistStamped))
    # Two true intervals, a drop, one true, a reset, and one true.
    for seconds in (5.0, 5.1, 5.2, 5.5, 5.6, 0.1, 0.2):
        now = stamped(Imu(), seconds).header.stamp
        clock.publish(Clock(clock=now))
        controller.state()
        assert link.exchange(elbow(0)).header.stamp == now
    report = controller.diagnostics()
    assert (report["samples_learnt"], report["samples_skipped"]) == ("4", "2")

    for tick in range(30):
        if tick % 10 == 0:
            clock.publish(Clock(clock=stamped(Imu(), 0.3 + tick / 100).header.stamp))
            controller.state()
        link.exchange(elbow(0))
    controller.logged("/clock is too coarse: it advances only every 0.1 s")
