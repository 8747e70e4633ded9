"""The shipped robots as the benchmarks run them: their paths, and their controllers' settings."""

from pathlib import Path
from typing import Any

from deepo_ros.nodes.controller.parameters import control_part
from deepo_ros.nodes.simulation.parameters import node_parameters
from deepo_ros.sim.scenario import CONTROLLER, Scenario, load_scenario, shipped_scenarios

TEMPLATE_SENSITIVITY = 2.0

# For the robots whose scenarios hold still. Each needs well under the command limits.
_PATHS: dict[str, dict[str, Any]] = {
    "balancer": {"path": [[0.5, 0, 0]], "move_time": 2.5},
    "car": {"path": [[3.5, 0, 0]], "move_time": 5.0},
    "drone": {
        "path": [[*corner, 0, 0, 0, 0, 0, 0] for corner in ([1, 0, 0.5], [1, 1, 0], [0, 1, 0.5])],
        "move_time": 2.5,
    },
    "elastic_joint": {"path": [[0.5]], "move_time": 1.0},
}


def robots() -> list[str]:
    """Return the names of the shipped scenarios that have sensors."""
    return [name for name in shipped_scenarios() if load_scenario(name).plant.has_sensors]


def with_path(source: str | Path, **plant_changes: Any) -> Scenario:
    """Load a scenario, with a path if it has one or is a shipped robot's name."""
    return load_scenario(source, **_PATHS.get(str(source), {}), **plant_changes)


def control_parameters(scenario: Scenario, seed: int, changes: dict[str, Any]) -> dict[str, Any]:
    """Return the controller's keywords. It learns from the start, whatever a run has saved."""
    given = control_part(node_parameters(scenario)[CONTROLLER])
    return given | {"seed": seed, "checkpoint": None} | changes
