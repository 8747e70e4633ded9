"""Controllers that have learnt into a checkpoint, with their parameter files."""

import json
from contextlib import redirect_stdout
from functools import cache
from io import StringIO

import numpy as np
import yaml
from closed_loop import CART, Truth, noisy, run

from deepo_ros import Controller
from deepo_ros.cli.main import main

# Unstable, so that its gain has a margin downwards too.
COUPLED = Truth.of([[1.05, 0.2], [-0.1, 0.9]], [[0.3, 0.1], [-0.05, 0.2]])
LAG = Truth.of([[0.9, 0.3], [0, 0.8]], [[0], [0.5]])
ON_CART = {"state_dim": 2, "input_dim": 1, "initial_gain": [-0.3, -0.8]}
ON_COUPLED = {"state_dim": 2, "input_dim": 2, "initial_gain": [-0.8, 0.0, 0.0, -0.3], "R": [1, 3]}
# The plant, its delay, its sensors' noise, and the parameters.
CASES = {
    "plain": (CART, 0, 0, ON_CART),
    "stable": (LAG, 0, 0, ON_CART | {"initial_gain": [0.0, 0.0]}),
    "fixed": (
        CART, 1, 0.02,
        ON_CART | {"history": 2, "input_delay": 1, "integral_weight": [0.01, 0.0]},
    ),
    "auto": (CART, 1, 0.05, ON_CART | {"history": "auto"}),
    "two_inputs": (
        COUPLED, 1, 0, ON_COUPLED | {"input_delay": 1, "integral_weight": [0.0, 0.05]},
    ),
}  # fmt: skip


def write_parameters(path, parameters, key="/**"):
    path.write_text(yaml.safe_dump({key: {"ros__parameters": parameters}}))
    return path


def learn(folder, case, samples=1000, noise_level=0.05, **changes):
    """Return the parameters of a controller that has saved a checkpoint in `folder`."""
    truth, delay, sensor_noise, parameters = CASES[case]
    parameters = parameters | {"probing_std": 1.0, "seed": 0, "direction": "gauss_newton"} | changes
    parameters = {name: value for name, value in parameters.items() if value is not None}
    parameters["checkpoint"] = str(folder / f"{case}.json")
    controller = Controller(**parameters)
    run(controller, truth.plant(noise_level, delay=delay), samples, noisy(sensor_noise))
    controller.save()
    return parameters


learn_once = cache(learn)


def shared(tmp_path, case):
    """Do as `learn`, once for all tests."""
    return learn_once(tmp_path.parent, case)


def inspect(path, *flags):
    """Return what a successful `deepo inspect` prints."""
    with redirect_stdout(StringIO()) as output:
        assert main(["inspect", str(path), *map(str, flags)]) == 0
    return output.getvalue()


def report_on(folder, parameters):
    """Return the JSON report, which must be strict."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    text = inspect(write_parameters(folder / "node.yaml", parameters), "--json")
    return json.loads(text, parse_constant=refuse)


def matrices(system, names="ABCD"):
    """Return a system's matrices. An empty one has lost its shape in JSON."""
    states, (outputs, inputs) = len(system["A"]), np.shape(system["D"])
    columns = {"A": states, "B": inputs, "B_applied": outputs, "initial_state": inputs + outputs}
    return [
        np.reshape(system[name], (states, columns[name])) if name in columns
        else np.array(system[name])
        for name in names
    ]  # fmt: skip
