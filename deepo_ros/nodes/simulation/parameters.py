"""What the two nodes of a simulation are started with, by launch or by `deepo sim`. No ROS."""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.table import read_table
from deepo_ros.core.settings.values import named
from deepo_ros.nodes.controller.parameters import controller_table
from deepo_ros.nodes.simulation.joints import state_source
from deepo_ros.sim.scenario import CONTROLLER, PLANT, Scenario, load_scenario

_LARGEST_INTEGER = 2**63 - 1
_GAIN_SHAPE = ("state_dim", "input_dim", "history", "input_delay")
_WIRING = ("state_sources", "command_sinks", "reference_sources", "feedforward_sources")


def node_parameters(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Return each node's parameters, validated and in the types that ROS has."""
    given = scenario.parameters[CONTROLLER]
    with named(CONTROLLER):
        table = controller_table(given)
        read = read_table(table, given)
        for name in _GAIN_SHAPE:
            if read[name] != getattr(scenario.plant, name):
                raise ParameterError(
                    f"{name}: is {read[name]}, but {PLANT} has {getattr(scenario.plant, name)}"
                )
    # A robot's file may be tried on a model of it, and must then not reach the robot's topics.
    controller = {name: given[name] for name in given if "." not in name and name not in _WIRING}
    if scenario.plant.lockstep:
        # Samples come at no fixed period, and a safe command would advance the plant.
        controller |= {"sample_period": 0.0, "state_timeout": 0.0}
    typed = {
        node: {name: _typed(value) for name, value in parameters.items()}
        for node, parameters in ((PLANT, scenario.parameters[PLANT]), (CONTROLLER, controller))
    }
    if scenario.plant.path is not None:
        typed[CONTROLLER] |= state_source(scenario.plant)
    return typed


def launch_parameters(
    scenario: str, params_file: str, namespace: str, duration: str, lockstep: str, plot: str = ""
) -> dict[str, dict[str, Any]]:
    """Turn the arguments of sim.launch.py into each node's parameters."""
    with named("duration"):
        seconds = values.number(duration or 0, low=0)
    overlays = [parameter_file(params_file)] if params_file else []
    load = partial(load_scenario, scenario, overlays, namespace)
    changes: dict[str, Any] = {"lockstep": lockstep} if lockstep else {}
    if plot:
        changes["plot_file"] = plot
    if seconds:
        changes["samples"] = max(round(seconds / load().plant.period), 1)
    return node_parameters(load(**changes))


def parameter_file(name: str) -> Path:
    """Return the path of a file that exists. launch_ros would only warn, and go on without it."""
    path = Path(name).expanduser()
    if not path.is_file():
        raise ParameterError(f"params_file: there is no file {path.absolute()}")
    return path


def _typed(value: Any) -> Any:
    if isinstance(value, list):
        entries = [_typed(entry) for entry in value]
        if entries and all(isinstance(entry, (int, float)) for entry in entries):
            return [float(entry) for entry in entries]
        # ROS has no nested or empty lists, but the tables read them as text.
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    with suppress(ValueError):
        if abs(int(value)) <= _LARGEST_INTEGER:
            return int(value)
    with suppress(ValueError):
        return float(value)
    return {"true": True, "false": False}.get(value.lower(), value)
