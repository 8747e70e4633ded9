"""Sensors that lie and stops that must stop, with the controller process."""

import itertools
import math
import time
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from ros_support import Link, stamped
from sensor_msgs.msg import Imu, JointState
from toy_plant import GAIN, LOCKSTEP

pytestmark = pytest.mark.ros

BASE = Path(__file__).resolve().parents[3] / "config" / "balancing_base.yaml"
SAFE, SAFE_COUNT = -7.0, 10
ELBOW = {
    "state.type": "sensor_msgs/msg/JointState",
    "state.fields": ["position[elbow]", "velocity[elbow]"],
}


class Base:
    """The balancing base's two sensors, either of which can be made to misbehave."""

    def __init__(self, rig):
        self.controller = rig.controller(BASE, "-p", "state_timeout:=0")
        self._odometry = rig.publisher("diff_drive_controller/odom", Odometry)
        self._link = Link(
            rig, self.controller, ("imu/data", Imu), ("diff_drive_controller/cmd_vel", TwistStamped)
        )
        assert self.controller.set(probing_std=0, learning=False, safe_command=SAFE).successful
        self._ticks = itertools.count(100)
        self.imu, self.odom = Imu(), Odometry()

    @property
    def commands(self):
        return [message.twist.linear.x for message in self._link.commands]

    def tick(self, frozen=None, at_rest=False):
        """Publish both sensors, and return the newest command. `frozen` repeats its message."""
        tick = next(self._ticks)
        value = 0.0 if at_rest else 0.01 * math.sin(tick)
        if frozen != "odom":
            stamped(self.odom, tick / 100).twist.twist.linear.x = value
        if frozen != "imu":
            stamped(self.imu, tick / 100).angular_velocity.y = value
        self._odometry.publish(self.odom)
        self._link.send(self.imu)
        self.controller.state()
        return self.commands[-1] if self.commands else SAFE


def test_a_frozen_or_blind_sensor_brings_the_safe_command_and_one_at_rest_does_not(rig):
    base = Base(rig)
    controller = base.controller

    def resume():
        assert controller.set(state_timeout=0).successful
        rig.until(lambda: base.tick() != SAFE, "control")

    def stops(**fault):
        seen = len(base.commands)
        assert controller.set(state_timeout=0.2).successful
        rig.until(lambda: base.tick(**fault) == SAFE, "the safe command")
        rig.until(lambda: base.tick(**fault) and base.commands[seen:].count(SAFE) >= SAFE_COUNT)
        for _ in range(5):
            base.tick(**fault)
        after = base.commands[seen:]
        assert after[after.index(SAFE) :] == [SAFE] * SAFE_COUNT

    for frozen, topic in [("imu", "imu/data"), ("odom", "diff_drive_controller/odom")]:
        resume()
        base.tick(frozen=frozen)
        stops(frozen=frozen)
        assert "repeats its last message" in controller.logged(f"{topic} within state_timeout")

    resume()
    base.imu.orientation_covariance[0] = -1.0
    base.tick()
    stops()
    assert "orientation.pitch" in controller.logged("orientation_covariance[0] is -1")
    assert controller.diagnostics()["level"] == DiagnosticStatus.ERROR

    # Some drivers mark good gyro data in the same way.
    base.imu.orientation_covariance[0], base.imu.angular_velocity_covariance[0] = 0.0, -1.0

    def rests_past_the_timeout():
        resume()
        seen, times = len(base.commands), [time.monotonic()]
        base.tick(at_rest=True)
        assert controller.set(state_timeout=1.0).successful
        times.append(time.monotonic())
        while times[-1] < times[1] + 1.3:
            base.tick(at_rest=True)
            times.append(time.monotonic())
        # A busy machine may have made a real silence, and then this starts again.
        if max(later - earlier for earlier, later in itertools.pairwise(times)) > 0.5:
            return False
        assert SAFE not in base.commands[seen:]
        return True

    rig.until(rests_past_the_timeout, "a run with no stall")


def test_deactivation_and_exit_send_the_safe_command_several_times_and_then_nothing(rig):
    controller = rig.controller({**LOCKSTEP, "sample_period": 0.01, "safe_command": SAFE})
    link = Link(rig, controller)

    def sent():
        return [command.data[0] for command in link.commands]

    link.exchange([1, 0])
    assert controller.transition("deactivate")
    rig.until(lambda: len(sent()) > SAFE_COUNT, "the repeats")
    for _ in range(5):
        controller.state()
    assert sent() == [GAIN[0], *[SAFE] * SAFE_COUNT]

    # Control that resumes ends the repeats.
    for transition in ("activate", "deactivate", "activate"):
        assert controller.transition(transition)
    link.send([2, 0])
    rig.until(lambda: 2 * GAIN[0] in sent(), "control to resume")
    for _ in range(5):
        controller.state()
    assert sent()[-1] == 2 * GAIN[0]

    seen = len(sent())
    assert controller.process.stop() == 0
    rig.until(lambda: len(sent()) >= seen + SAFE_COUNT, "the repeats at exit")
    assert sent()[seen:] == [SAFE] * SAFE_COUNT


def test_the_integrators_start_from_zero_after_deactivation_and_after_silence(rig):
    integrator = {"state_dim": 1, "integral_weight": 0.01, "initial_gain": [-1.0, -0.25]}
    controller = rig.controller({**LOCKSTEP, **integrator, "learning": False, "safe_command": SAFE})
    link = Link(rig, controller)

    def reactivate():
        assert controller.transition("deactivate")
        assert controller.transition("activate")

    for interrupt in (reactivate, lambda: controller.set(state_timeout=0.02)):
        assert min(link.exchange([0.05])[0] for _ in range(100)) < -0.2
        seen = len(link.commands)
        interrupt()
        assert list(link.next_command(seen).data) == [SAFE]
        assert controller.set(state_timeout=0).successful
        assert [link.exchange([0]) for _ in range(3)] == [[0]] * 3


def test_stamps_in_the_wrong_unit_give_way_to_arrival_times(rig):
    controller = rig.controller({**LOCKSTEP, **ELBOW, "sample_period": 0.01})
    link = Link(rig, controller, ("state", JointState))
    for tick in range(80, 120):
        message = JointState(name=["elbow"], position=[float(tick)], velocity=[0.0])
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(10 * tick, 1000)
        assert link.exchange(message)
        rig.spin(0.01)
    assert len(link.commands) == 40
    assert "stamp.nanosec" in controller.logged("arrival times are used")


SLOW = """
import sys, time
from deepo_ros import Controller
from deepo_ros.nodes.controller_main import main

Controller.learn = lambda self: time.sleep(0.6)
sys.exit(main())
"""


def test_a_step_that_cannot_fit_the_period_is_warned_of_and_is_no_silence(rig):
    (rig.folder / "slow.py").write_text(SLOW)
    timing = {"sample_period": 0.01, "state_timeout": 0.5, "safe_command": SAFE}
    controller = rig.controller({**LOCKSTEP, **timing}, module="slow")
    link = Link(rig, controller)

    def warned():
        link.send([1, 0])
        # A busy machine may make a real silence, but not after every step.
        answers = [command.data[0] for command in link.commands[-3:]]
        return answers == [GAIN[0]] * 3 and "A step takes" in controller.process.log

    rig.until(warned, "the warning, and three answers with no safe command between")
    assert "does not fit the period of 10 ms" in controller.process.log
