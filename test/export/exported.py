"""A coupled rig that has learnt into a checkpoint, and its law as compiled C."""

from contextlib import redirect_stdout
from functools import cache
from io import StringIO

import numpy as np
import pytest
import yaml

from deepo_ros import Controller
from deepo_ros.cli.main import main
from deepo_ros.core.resumed import is_users_law_in_control
from deepo_ros.export.compiled import CompiledLaw, find_compiler
from deepo_ros.export.design import DOUBLE, SINGLE

needs_compiler = pytest.mark.skipif(find_compiler() is None, reason="there is no C compiler")
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wdouble-promotion"]

# A joint's angle and speed, and a servo that it drags along.
A = np.array([[1.0, 0.05, 0.0], [0.0, 0.9, 0.05], [0.02, 0.0, 0.85]])
B = np.array([[0.0, 0.0], [0.3, 0.03], [0.0, 0.15]])
COMMON = {
    "state_dim": 3,
    "input_dim": 2,
    "Q": [100.0, 1.0, 50.0],
    "R": [0.3, 1.0],
    "probing_std": 0.3,
    "seed": 0,
    "direction": "gauss_newton",
    "command_min": -4.0,
    "command_max": 4.0,
    "state_max": [1.5, 8.0, 1.5],
    "reference_gain": [0.0, 0.0, -0.15, -0.13, 0.0, 1.0],
    "initial_gain": [-0.6, -0.3, 0.0, 0.0, 0.0, -0.2],
}
WITH_PI = {
    "integral_weight": [0.05, 0.0, 0.05],
    "initial_gain": [-0.6, -0.3, 0.0, -0.005, 0.0, 0.0, 0.0, -0.2, 0.0, -0.02],
}
KINDS = {
    "auto": {"history": "auto"},
    "auto_pi": {"history": "auto", **WITH_PI},
    "fixed_pi": {"history": 2, "input_delay": 1, "integral_weight": WITH_PI["integral_weight"]},
    "plain": {"input_delay": 1},
}


class Rig:
    """Its commands act a sample late, and its sensors have noise."""

    def __init__(self, seed=1):
        self.state, self.waiting, self.random = (
            np.zeros(3),
            np.zeros(2),
            np.random.default_rng(seed),
        )

    def sense(self):
        return self.state + 1e-4 * self.random.normal(size=3)

    def step(self, u):
        self.state = A @ self.state + B @ self.waiting + 2e-3 * self.random.normal(size=3)
        self.waiting = u


def path(samples):
    t = np.arange(samples + 100)
    return 0.3 * np.c_[1 - np.cos(0.04 * t), 0.8 * np.sin(0.04 * t), 1 - np.cos(0.03 * t)]


@cache
def _learnt(folder, kind):
    parameters = COMMON | KINDS[kind] | {"checkpoint": str(folder / f"exported_{kind}.json")}
    rig, rows = Rig(0), path(600)
    with Controller(**parameters) as controller:
        for t in range(600):
            rig.step(controller.step(rig.sense(), rows[t:]))
        controller.save()
    return parameters


def learnt(tmp_path, kind="auto", **changes):
    """Return the parameters of a controller that has saved a checkpoint, once for all tests."""
    return _learnt(tmp_path.parent, kind) | changes


def export(folder, parameters, *flags):
    """Run `deepo export` into folder/out, and return its status and what it printed."""
    file = folder / "node.yaml"
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    with redirect_stdout(StringIO()) as output:
        status = main(["export", str(file), "--out", str(folder / "out"), *flags])
    return status, output.getvalue()


def compiled(folder, parameters, *flags):
    assert export(folder, parameters, *flags)[0] == 0
    precision = SINGLE if "--float" in flags else DOUBLE
    return CompiledLaw(folder / "out", parameters["input_dim"], "deepo", precision, STRICT)


class Frozen:
    """The Python controller with no learning and no probing, called as a CompiledLaw is."""

    def __init__(self, parameters):
        self.controller = Controller(**parameters | {"learning": False})
        self.controller.hush(True)

    def step(self, *given):
        u = self.controller.act(*given)
        self.status = int(is_users_law_in_control(self.controller))
        self.controller.learn()
        return u


def run(law, references, rows=1, mishap=lambda t, rig: 0.0, feedforward=None):
    """Return the commands, the statuses and the cost. A `mishap` returns a sensor's offset."""
    rig, commands, statuses, cost = Rig(), [], [], 0.0
    for t in range(len(references) - 100):
        offset = mishap(t, rig)
        u = law.step(rig.sense() + offset, references[t : t + rows], feedforward)
        cost += (rig.state - references[t]) ** 2 @ COMMON["Q"] + u**2 @ COMMON["R"]
        commands.append(u)
        statuses.append(law.status)
        rig.step(u)
    return np.array(commands), statuses, cost
