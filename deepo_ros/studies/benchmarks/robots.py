"""Learn on robots with real sensors, and give each cost as a multiple of the exact LQG's."""

import argparse
import math
from dataclasses import dataclass

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import DeePOError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.parameters import control_part
from deepo_ros.nodes.simulation.parameters import node_parameters
from deepo_ros.sim.scenario import CONTROLLER, Scenario, load_scenario, shipped_scenarios
from deepo_ros.sim.simulation import Simulation
from deepo_ros.studies.benchmarks.table import print_table
from deepo_ros.studies.parallel import parallel_map


@dataclass(frozen=True)
class Trial:
    """The cost of the gain in use over the LQG's, at the start and after each sample."""

    costs: Array
    history: int


def robots() -> list[str]:
    """Return the names of the shipped scenarios that have sensors."""
    return [name for name in shipped_scenarios() if load_scenario(name).plant.has_sensors]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios", nargs="*", metavar="SCENARIO",
        help=f"names or YAML files (default: {' '.join(robots())})",
    )  # fmt: skip
    parser.add_argument("--seeds", default=3, metavar="N", help="runs on each robot (default: 3)")
    parser.add_argument("--first-seed", default=0, metavar="N", help="(default: 0)")
    parser.add_argument("--samples", default=6000, metavar="N", help="in a run (default: 6000)")


def run(arguments: argparse.Namespace) -> int:
    with values.named("--seeds"):
        count = values.integer(arguments.seeds, 1, 1e4)
    with values.named("--first-seed"):
        first = values.integer(arguments.first_seed)
    with values.named("--samples"):
        samples = values.integer(arguments.samples, 4, 1e7)
    sources = arguments.scenarios or robots()
    jobs = [
        (load_scenario(source, samples=samples, seed=seed), seed)
        for source in sources
        for seed in range(first, first + count)
    ]
    trials = parallel_map(run_trial, jobs, "robots")
    early, rows = samples // 4, []
    for start in range(0, len(jobs), count):
        own = trials[start : start + count]
        costs = np.array([trial.costs for trial in own])
        initial = costs[0, 0]
        harm = f"{costs.max() / initial:.2f}" if initial < math.inf else "no stable start"
        spans = _span(costs[:, early], ".2f"), _span(costs[:, -1], ".2f")
        histories = _span(np.array([trial.history for trial in own]), "d")
        rows.append([jobs[start][0].name, f"{initial:.1f}", *spans, harm, histories])
    print(f"Costs as multiples of the LQG's, from the best to the worst of {count} seed(s)\n")
    after = f"after {early:,} samples", f"after {samples:,}"
    print_table(["robot", "initial gain", *after, "worst gain / initial", "history"], rows)
    return 0


def run_trial(scenario: Scenario, seed: int) -> Trial:
    """Run a scenario for its `samples`, and judge every gain that is ever in use."""
    # Each seed learns from the start, whatever an earlier run saved.
    parameters = control_part(node_parameters(scenario)[CONTROLLER])
    parameters |= {"seed": seed, "checkpoint": None}
    controller = Controller(**parameters)
    simulation = Simulation(scenario.plant)
    costs = np.full(1 + (scenario.plant.samples or 0), math.inf)
    costs[0] = 1 + simulation.optimum.gap(controller.gain)
    while not simulation.finished:
        command = controller.step(simulation.state)
        try:
            simulation.step(command)
        except DeePOError:
            break
        costs[simulation.samples] = 1 + simulation.optimum.gap(controller.gain)
    return Trial(costs, simulation.optimum.columns(controller.gain.shape[1]).history)


def _span(numbers: Array, form: str) -> str:
    return " to ".join(dict.fromkeys(format(n, form) for n in (numbers.min(), numbers.max())))
