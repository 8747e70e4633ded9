"""A robot that holds still while it learns. Every gain is judged exactly, on the true model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import DeePOError
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.scenario import Scenario
from deepo_ros.sim.simulation import Simulation
from deepo_ros.studies.benchmarks.probing_end import ProbingEnd, describe_ends
from deepo_ros.studies.benchmarks.robot_setup import control_parameters
from deepo_ros.studies.benchmarks.table import median_and_worst


@dataclass(frozen=True)
class Trial:
    """The cost of the gain in use over the LQG's, at the start and after each sample."""

    costs: Array
    history: int
    probing_end: float


def run_trial(scenario: Scenario, seed: int, changes: dict[str, Any] | None = None) -> Trial:
    """Run a scenario for its `samples`, and judge every gain that is ever in use."""
    simulation = Simulation(scenario.plant)
    costs = np.full(1 + (scenario.plant.samples or 0), math.inf)
    with Controller(**control_parameters(scenario, seed, changes or {})) as controller:
        costs[0], end = 1 + simulation.optimum.gap(controller.gain), ProbingEnd(controller)
        while not simulation.finished:
            command = controller.step(simulation.state)
            try:
                simulation.step(command)
            except DeePOError:
                break
            costs[simulation.samples] = 1 + simulation.optimum.gap(controller.gain)
            end.watch(simulation.samples)
    return Trial(costs, simulation.optimum.columns(controller.gain.shape[1]).history, end.sample)


def titles(samples: int) -> list[str]:
    """Return the titles over `row`."""
    after = f"after {samples // 4:,} samples", f"after {samples:,}"
    return ["robot", "initial gain", *after, "worst gain / initial", "history", "probing ended"]


def row(name: str, trials: Sequence[Trial]) -> list[str]:
    """Sum up one robot's seeds."""
    costs = np.array([trial.costs for trial in trials])
    initial, early = costs[0, 0], (costs.shape[1] - 1) // 4
    return [
        name,
        f"{initial:.1f}",
        median_and_worst(costs[:, early], ".2f"),
        median_and_worst(costs[:, -1], ".2f"),
        f"{costs.max() / initial:.2f}" if initial < math.inf else "no stable start",
        median_and_worst([trial.history for trial in trials], "d"),
        describe_ends([trial.probing_end for trial in trials]),
    ]
