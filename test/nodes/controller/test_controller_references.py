"""References, feedforward and stops, through the topics of a controller process."""

import itertools
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist
from rclpy.qos import qos_profile_sensor_data
from ros_support import Link, array, stamped, trajectory
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32, Float64, Float64MultiArray
from toy_plant import GAIN, LOCKSTEP
from trajectory_msgs.msg import JointTrajectory

pytestmark = pytest.mark.ros

# With no learning and no probing, the command is the user's own law.
PLAIN = {**LOCKSTEP, "learning": False}
ELBOW = {
    "state.type": "sensor_msgs/msg/JointState",
    "state.fields": ["position[elbow]", "velocity[elbow]"],
}


class Watched:
    """A controller of one joint at 100 Hz by its stamps, and the terms of each command."""

    def __init__(self, rig, parameters):
        self._rig, self._ticks = rig, itertools.count(100)
        self.controller = rig.controller({**PLAIN, **ELBOW, **parameters})
        self._states = rig.listen("deepo_controller/controller_state")
        self.link = Link(rig, self.controller, ("state", JointState))

    def state(self, position=0.0, lost=0):
        message = JointState(name=["elbow"], position=[float(position)], velocity=[0.0])
        return stamped(message, next(itertools.islice(self._ticks, lost, None)) / 100)

    def step(self, position=0.0, lost=0):
        """Send a state, and return the parts of the controller's state by their labels."""
        seen = len(self._states)
        self.link.exchange(self.state(position, lost))
        message = self._rig.until(lambda: self._states[seen:], "the controller's state")[0]
        data = iter(message.data)
        return {each.label: [*itertools.islice(data, each.size)] for each in message.layout.dim}

    def deliver(self, publisher, message):
        """Publish, and wait until the controller has dealt with the message."""
        self._rig.deliver(publisher, message)
        self.controller.state()


def test_a_trajectory_is_followed_refused_replaced_and_interrupted(rig):
    arm = Watched(rig, {"capture_reference": [0], "sample_period": 0.01, "safe_command": "silent"})
    controller = arm.controller
    paths = rig.publisher("deepo_controller/joint_trajectory", JointTrajectory)
    set_points = rig.publisher("deepo_controller/reference")

    def send(*points, names=("elbow",)):
        arm.deliver(paths, trajectory(names, *points))

    # One that comes before the first state starts from the captured pose.
    send((1, [1.5]))
    assert arm.step(0.5)["reference"] == pytest.approx([0.5, 1])
    terms = arm.step(0.5)
    assert list(terms) == ["reference", "error", "command", "feedforward", "probing"]
    assert terms["error"] == pytest.approx([-0.01, -1])
    assert terms["command"] == pytest.approx([np.dot(GAIN, terms["error"])])
    assert arm.step(lost=3)["reference"] == pytest.approx([0.55, 1])

    send((1, [0]), names=["knee"])
    send((2, [0]), (1, [0]))
    too_long = trajectory(["elbow"], (1, [0]))
    too_long.points *= 10_001
    paths.publish(too_long)
    for reason in ("unknown joint 'knee'", "out of order", "too long"):
        assert "[WARN]" in controller.logged(reason)
    assert arm.step()["reference"] == pytest.approx([0.56, 1])

    send((0.02, [0.5]))
    assert [arm.step()["reference"][0] for _ in range(3)] == pytest.approx([0.53, 0.5, 0.5])

    send((1, [1.5]))
    arm.step()
    arm.deliver(set_points, array([2, 0]))
    assert [arm.step()["reference"] for _ in range(2)] == [[2, 0]] * 2
    rig.until(lambda: controller.get("reference") == [[2, 0]], "the parameter")

    # After silence the reference is where it was, and after an activation where the joint is.
    send((1, [3]))
    arm.step()
    assert controller.set(state_timeout=0.02).successful
    controller.logged("No new state")
    send((1, [9]))
    controller.logged("no state is coming")
    assert controller.set(state_timeout=0).successful
    assert arm.step()["reference"] == pytest.approx([2.01, 0])
    send((1, [3]))
    arm.step()
    assert controller.transition("deactivate")
    send((1, [9]))
    controller.logged("the node is not active")
    assert controller.transition("activate")
    assert [arm.step(-1)["reference"] for _ in range(2)] == [[-1, 0]] * 2
    # A silent stop adds no command to those that answered the states.
    assert len(arm.link.commands) == 15


def test_a_best_effort_publisher_of_trajectories_is_heard(rig):
    arm = Watched(rig, {"sample_period": 0.01})
    topic = "deepo_controller/joint_trajectory"
    paths = rig.publisher(topic, JointTrajectory, qos_profile_sensor_data)

    def heard():
        paths.publish(trajectory(["elbow"], (0, [0.5])))
        return arm.step()["reference"] == [0.5, 0]

    rig.until(heard, "the trajectory")
    assert "QoS" not in arm.controller.process.log


def test_sources_fill_the_reference_and_the_feedforward_and_fade_in_silence(rig):
    stick = {"topic": "cmd_vel", "type": "geometry_msgs/Twist", "fields": ["linear.x"]}
    base = Watched(
        rig,
        {
            "reference": [0.25, 0.0],
            "reference_sources": ["stick", "goal"],
            "stick": {**stick, "states": [1], "timeout": 0.3},
            "goal": {"type": "std_msgs/Float64", "states": [0]},
            "feedforward_sources": ["gravity", "drag"],
            "gravity": {"type": "std_msgs/Float64", "timeout": 0.3},
        },
    )
    controller, twist = base.controller, Twist()
    twist.linear.x = 2.0
    sticks, gravity = rig.publisher("cmd_vel", Twist), rig.publisher("gravity", Float64)
    rig.node.create_publisher(Float32, "goal", 1)
    assert base.step()["reference"] == [0.25, 0]

    def driven():
        sticks.publish(twist)
        gravity.publish(Float64(data=3.0))
        terms = base.step()
        return (terms["reference"], terms["feedforward"]) == ([0.25, 2], [3]) and terms

    assert rig.until(driven, "both sources")["command"] == [3 - np.dot(GAIN, [0.25, 2])]
    commands = []

    def faded():
        gravity.publish(Float64(data=math.nan))
        commands.extend(base.step()["command"])
        return commands[-1] == -0.25 * GAIN[0]

    rig.until(faded, "the fade")
    assert np.abs(np.diff(commands)).max() < 0.36
    assert "stick.timeout" in controller.logged("cmd_vel within")
    assert "Refused a message" in controller.logged("gravity: data is nan")
    assert "nothing publishes it" in controller.logged(f"No feedforward from {rig.namespace}/drag")
    assert "carries std_msgs/msg/Float32" in controller.logged("No reference from")
    assert controller.get("reference") == [[0.25, 0]]


def test_a_lasting_error_deactivates_the_node_until_it_is_activated(rig):
    parameters = {**PLAIN, **ELBOW, "state_stop": [1.0, math.inf], "command.topic": "cmd_pos"}
    controller = rig.controller(parameters)
    link = Link(rig, controller, ("state", JointState), ("cmd_pos", Float64MultiArray))
    assert "[WARN]" in controller.logged("safe_command is 0 for cmd_pos:data[0]")
    assert controller.set(safe_command=math.nan).successful
    assert not controller.set(state_stop=0).successful

    def joint(position):
        return JointState(name=["elbow"], position=[float(position)], velocity=[50.0])

    for _ in range(2):
        for position in (0, 100, 0, 2, 2, 2, 2):
            link.exchange(joint(position))
        assert controller.state() == "active"
        seen = len(link.commands)
        link.send(joint(2))
        assert math.isnan(link.next_command(seen + 1).data[0])
        assert controller.state() == "inactive"
        link.send(joint(0))
        report = controller.diagnostics()
        assert (report["level"], report["converged"]) == (DiagnosticStatus.ERROR, "False")
        assert "state:position[elbow]" in report["message"]
        assert len(link.commands) == seen + 2
        assert controller.transition("activate")
    line = controller.logged("beyond state_stop, 1")
    assert line.startswith("[ERROR]")
    assert "state 0 (state:position[elbow]) is 2" in line
