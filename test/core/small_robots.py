"""Small robots at 100 Hz, and a loop that gives a Controller a reference at each sample."""

import copy
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from deepo_ros import Controller

PERIOD = 0.01
# As the templates have it.
AUTO = {"probing_std": "auto", "max_sensitivity": 2.0, "command_min": -6, "command_max": 6}


class Robot:
    """`force` is added to the drive's own. `sense` sees the state through white noise."""

    parameters: dict
    sensor_noise: list

    def __init__(self, seed=0):
        self.state, self.force, self.clock = np.zeros(len(self.sensor_noise)), 0.0, 0
        self.seed, self.random, self.drive = seed, np.random.default_rng([seed, 5]), 0.0

    def controller(self, **parameters):
        defaults = {"state_dim": len(self.state), "input_dim": 1, "history": "auto"}
        return Controller(**defaults | {"seed": self.seed} | self.parameters | parameters)

    def sense(self):
        return self.state + self.random.normal(size=len(self.state)) * self.sensor_noise


class Joint(Robot):
    """An angle and a speed under a torque that lags. The initial gain is a soft PD."""

    parameters = {"Q": [400, 1], "R": 0.1, "initial_gain": [-4, -0.8], "probing_std": 0.3}
    sensor_noise = [2e-4, 5e-3]
    weight, lightness = 0.0, 1.0

    def gravity(self, angle):
        return self.weight * math.cos(angle)

    def step(self, u):
        angle, speed = self.state
        self.drive += 0.6 * (u[0] - self.drive)
        torque = self.drive + self.force - self.gravity(angle) + 0.05 * self.random.normal()
        after = speed + PERIOD * (10 * self.lightness * torque - 2 * speed)
        self.state = np.array([angle + PERIOD * (speed + after) / 2, after])
        self.clock += 1


class Servo(Robot):
    """It takes a position, and follows it with a lag of about eight samples."""

    parameters = {"Q": 400, "R": 1, "initial_gain": 0, "reference_gain": 1, "probing_std": 0.02}
    sensor_noise = [2e-4]

    def step(self, u):
        error = u[0] - self.state[0] + 0.005 * self.random.normal()
        self.drive += PERIOD * (400 * error - 32 * self.drive)
        self.state = self.state + PERIOD * self.drive
        self.clock += 1


class Pole(Robot):
    """An upright pole, which falls without feedback. `hand` is a stiff, damped grip on it.

    Its drive saturates, and changes by `rate` at most in a sample. Neither limit is declared.
    """

    parameters = {"Q": [400, 1], "R": 0.1, "initial_gain": [-8, -1.5], "probing_std": 0.3}
    sensor_noise = [2e-4, 5e-3]
    hand, rate, friction = 0.0, math.inf, 0.0

    def step(self, u):
        angle, speed = self.state
        self.drive += min(max(0.6 * (min(max(u[0], -6), 6) - self.drive), -self.rate), self.rate)
        torque = self.drive + self.force + 4 * math.sin(angle) + 0.05 * self.random.normal()
        torque -= self.hand * (40 * angle + 4 * speed) + self.friction * math.tanh(speed / 0.02)
        after = speed + PERIOD * 10 * torque
        self.state = np.array([angle + PERIOD * (speed + after) / 2, after])
        self.clock += 1


class Run(NamedTuple):
    """The first state's true error, and the commands."""

    errors: np.ndarray
    commands: np.ndarray

    @property
    def rms(self):
        return np.sqrt(np.mean(self.errors**2))

    @property
    def worst(self):
        return np.abs(self.errors).max()

    @property
    def kick(self):
        return np.abs(np.diff(self.commands)).max()


def path(clock):
    """Return the angles and speeds, at these samples, of a smooth path that begins at rest."""
    t = PERIOD * np.asarray(clock)
    angle = 0.5 * (1 - np.cos(2 * t)) + 0.1 * (1 - np.cos(3.3 * t))
    return np.stack([angle, np.sin(2 * t) + 0.33 * np.sin(3.3 * t)], axis=-1)


def at_rest(clock):
    return np.zeros((*np.shape(clock), 2))


def follow(controller, robot, samples, reference=path, preview=1, feedforward=lambda robot: None):
    """Close the loop. `reference` takes the robot's clock to the reference."""
    rows = reference(robot.clock + np.arange(samples + preview))[:, : len(robot.state)]
    errors, commands = np.zeros((2, samples))
    for t in range(samples):
        errors[t] = robot.state[0] - rows[t, 0]
        u = controller.step(robot.sense(), rows[t : t + preview], feedforward(robot))
        commands[t] = u[0]
        robot.step(u)
    return Run(errors, commands)


@cache
def _learnt(kind, reference, samples, parameters):
    robot = kind()
    controller = robot.controller(**dict(parameters))
    follow(controller, robot, samples, reference)
    return controller, robot


def learnt(kind=Joint, reference=path, samples=1000, **parameters):
    """Return a controller that has learnt, and its robot. Each call gets copies of one run."""
    return copy.deepcopy(_learnt(kind, reference, samples, tuple(parameters.items())))


def frozen(*arguments, **parameters):
    """Return the same with its learning and its probing ended."""
    controller, robot = learnt(*arguments, **parameters)
    controller.configure(learning=False, probing_std=0)
    return controller, robot


def converged(kind=Joint, reference=path, **parameters):
    """Return the same after automatic probing has ended."""
    controller, robot = learnt(kind, reference, 3000, **AUTO | parameters)
    assert controller.status().converged
    return controller, robot


def unlearnt(robot, **parameters):
    """Return a controller that only applies the user's law, and a copy of the robot."""
    plain = {"history": 0, "learning": False, "probing_std": 0}
    return robot.controller(**plain | parameters), copy.deepcopy(robot)
