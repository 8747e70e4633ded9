"""Reactivation under `safe_command: hold`, with the loop and a servo that sags."""

import numpy as np
import pytest
from wired import validated, wire

from deepo_ros import Controller
from deepo_ros.nodes.controller.loop import ControlLoop, Mode
from deepo_ros.nodes.controller.parameters import control_part
from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.state_stop import StateStop
from deepo_ros.nodes.controller.timing import Sample

pytestmark = pytest.mark.ros

PERIOD = 0.02
SERVO = {
    "state_dim": 1,
    "learning": False,
    "sample_period": PERIOD,
    "capture_reference": [0],
    "reference_gain": 1.0,
    "initial_gain": 0.0,
    "Q": 1e4,
    "R": 400.0,
}
# Like a learnt gain, this one acts on the last command too.
WITH_MEMORY = {"history": 1, "initial_gain": [-0.5, 0.0, 0.5]}


class Servo:
    """It goes half of the way to its command, less its sag, in each sample."""

    def __init__(self, sag, feedforward=None, **changes):
        given = SERVO | changes | ({"feedforward_sources": ["load"]} if feedforward else {})
        wiring, self._feedforward = wire(given), feedforward
        self.targets = Targets(validated(given)["reference"], 1, wiring.feeds, print)
        controller = Controller(input_dim=1, probing_std=0, **control_part(given))
        self.loop = ControlLoop(controller, PERIOD, self, self.targets, StateStop([], ()))
        self.sag, self.position, self.command, self._time = sag, 0.0, sag, 0
        self.loop.activate()
        self.run(80)

    def send(self, command, stamp=0):
        self.command = float(command[0])

    send_safe = send

    def run(self, samples, jammed=False):
        """Return the commands."""
        commands = []
        for _ in range(samples):
            self._time += round(1e9 * PERIOD)
            if self._feedforward:
                self.targets.receive("load", [self._feedforward], self._time / 1e9)
            if self.loop.mode is not Mode.INACTIVE:
                self.loop.answer(Sample([self.position], self._time, self._time))
            self.position += (self.command - self.sag - self.position) / 2 * (not jammed)
            commands.append(self.command)
        return np.array(commands)

    def switch_off_and_on(self, moved=0.0, jammed=False):
        self.loop.interrupt("hold", Mode.INACTIVE)
        self.command += moved
        self.run(40, jammed)
        self.loop.activate()


@pytest.mark.parametrize("moved", [0, 0.7, -2])
@pytest.mark.parametrize("sag", [0.02, -0.15])
@pytest.mark.parametrize(
    "law", [{}, WITH_MEMORY, {"command_rate_max": 0.01}], ids=["plain", "memory", "rate limit"]
)
def test_a_servo_that_sags_is_taken_over_as_it_is_each_time(sag, moved, law):
    servo = Servo(sag, **law)
    for _ in range(2):
        servo.switch_off_and_on(moved)
        held = servo.command
        assert servo.run(80) == pytest.approx(held, abs=1e-6)


@pytest.mark.parametrize("law", [WITH_MEMORY, {"command_rate_max": 0.1}], ids=str)
@pytest.mark.parametrize("moved", [0, 0.7])
def test_a_feedforward_is_in_the_command_once_from_the_first_sample(law, moved):
    servo = Servo(2.0, feedforward=2.0, **law)
    servo.run(200)
    servo.switch_off_and_on(moved)
    held = servo.command
    assert servo.run(20) == pytest.approx(held, abs=1e-6)


def test_an_activation_with_no_state_leaves_the_hold_as_it_was():
    servo = Servo(0.1)
    servo.switch_off_and_on()
    servo.switch_off_and_on()
    held = servo.command
    assert servo.run(20) == pytest.approx(held, abs=1e-6)


@pytest.mark.parametrize("law", [{}, {"command_rate_max": 0.01}], ids=["plain", "rate limit"])
def test_the_error_of_a_jammed_joint_is_no_sag(law):
    servo = Servo(0.02, **law)
    place = servo.position
    servo.targets.set(np.array([0.4]))
    servo.run(80, jammed=True)
    servo.switch_off_and_on(jammed=True)
    servo.run(1, jammed=True)
    servo.run(80)
    assert servo.position == pytest.approx(place, abs=1e-6)


def test_a_sag_that_changes_with_the_pose_is_the_latest():
    servo = Servo(0.02)
    servo.targets.set(np.array([1.0]))
    servo.sag = 0.15
    servo.run(80)
    servo.switch_off_and_on()
    assert servo.run(20) == pytest.approx(1, abs=1e-6)
