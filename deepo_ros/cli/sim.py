"""Learn the gain of a simulated plant, and compare it with the optimal one."""

import argparse
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.parameters import control_part
from deepo_ros.nodes.simulation.joints import state_source
from deepo_ros.nodes.simulation.parameters import node_parameters
from deepo_ros.nodes.simulation.preview import NodePreview
from deepo_ros.sim.loop import Run, run_loop
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.scenario import CONTROLLER, DEFAULT, load_scenario, shipped_scenarios
from deepo_ros.sim.simulation import Simulation, describe_gap

SAMPLES, SAMPLES_WITH_SENSORS = 1000, 6000
_WIDEST = 100

say = partial(print, flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default=DEFAULT, metavar="SCENARIO",
        help=f"one of {', '.join(shipped_scenarios())}, or a YAML file (default: {DEFAULT})",
    )  # fmt: skip
    parser.add_argument(
        "--samples",
        type=int,
        metavar="N",
        help=f"how many to run (default: the scenario's, or {SAMPLES}; "
        f"{SAMPLES_WITH_SENSORS} for a plant with sensors)",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save a .png, .pdf or .svg")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--lockstep", action="store_true", help="run the nodes as fast as they can, repeatably"
    )
    mode.add_argument("--no-ros", action="store_true", help="run the loop in this process")


def run(arguments: argparse.Namespace) -> int:
    written = load_scenario(arguments.scenario).plant
    usual = SAMPLES_WITH_SENSORS if written.has_sensors else SAMPLES
    scenario = load_scenario(
        arguments.scenario,
        samples=(written.samples or usual) if arguments.samples is None else arguments.samples,
        lockstep=arguments.lockstep or written.lockstep,
    )
    parameters = node_parameters(scenario)
    simulation = Simulation(scenario.plant)
    if arguments.plot:
        from deepo_ros.sim.plot import RunPlot

        plot = RunPlot(arguments.plot)

    if not arguments.no_ros and find_spec("rclpy"):
        from deepo_ros.nodes.simulation.processes import run_processes

        pace = "in lockstep" if scenario.plant.lockstep else f"at {1 / scenario.plant.period:g} Hz"
        say(f"Running {scenario.name} as two ROS 2 nodes {pace}")
        # The plant falls silent only when the run is over, which needs no warning.
        parameters[CONTROLLER] |= {"autostart": True, "state_timeout": 0.0}
        result = run_processes(parameters)
    else:
        if not arguments.no_ros:
            say("rclpy is absent: source ROS 2 or, on x86-64 Linux, install the `ros` extra")
        say(f"Running {scenario.name} in one process, without ROS")
        result = _run_in_process(simulation, control_part(parameters[CONTROLLER]))

    optimum = simulation.optimum_at(len(result.gaps))
    gap = optimum.gap(result.gain)
    initial = Settings.read(control_part(parameters[CONTROLLER])).initial_gain
    if scenario.plant.has_sensors:
        say(f"\n{_compare_costs(initial, result.gain, optimum)}\n")
    else:
        say(f"\n{_compare_gains(result.gain, optimum.gain(result.gain.shape[1]))}\n")
    say(f"Optimality gap after {len(result.gaps)} samples: {describe_gap(gap)}")
    if simulation.path:
        sizes = simulation.path.lap_sizes(result.errors)
        say(f"Tracking error: {sizes[0]:.2e} in lap 1, and {sizes[-1]:.2e} in lap {len(sizes)}")
    if arguments.plot:
        plot.save(scenario.name, result, simulation, initial)
        say(f"Saved {arguments.plot}")
    return 0


def _run_in_process(simulation: Simulation, parameters: dict[str, Any]) -> Run:
    """Run the loop, and resume and save the checkpoint as the node does."""
    plant = simulation.settings
    # With the node's names for the signals, a real robot's checkpoint is refused, not overwritten.
    sizes = {"state": plant.state_dim, "command": plant.input_dim}
    signals = [f"{topic}:data[{i}]" for topic, size in sizes.items() for i in range(size)]
    if simulation.path:
        signals[: plant.state_dim] = [f"state:{f}" for f in state_source(plant)["state.fields"]]
    controller = Controller(signals=signals, **parameters)
    resumed = controller.status().samples_learnt
    preview = NodePreview(plant, controller.settings.reference) if simulation.path else None
    result = run_loop(simulation, controller, say, preview)
    status = controller.status()
    if status.converged:
        say("Learning has converged, and the probing has ended")
    elif controller.settings.is_probing_auto and controller.settings.learning:
        say(f"Learning is {status.progress:.0%} done")
    if controller.settings.checkpoint and status.samples_learnt > resumed:
        controller.save()
    return result


def _compare_costs(initial: Array | None, learnt: Array, optimum: Optimum) -> str:
    m, width = learnt.shape
    lines = [
        f"Learnt gain: {m} x {width}, with a history of {optimum.columns(width).history}",
        "Mean cost of a sample, and its multiple of the LQG's:",
    ]
    gains = {"initial gain": initial, "learnt gain": learnt}
    rows = [(name, optimum.cost(K), optimum.gap(K)) for name, K in gains.items() if K is not None]
    for name, cost, gap in (*rows, ("LQG", optimum.least, 0)):
        lines.append(f"  {name:12}{cost:11.4g}{1 + gap:9.2f}")
    return "\n".join(lines)


def _compare_gains(learnt: Array, optimal: Array | None) -> str:
    left = _lines("Learnt gain, u = Kx", learnt)
    if optimal is None:
        return "\n".join([*left, "The optimal gain needs an input_delay of actuator_delay."])
    right = _lines("Optimal gain", optimal)
    width = max(map(len, left)) + 4
    if 2 * width > _WIDEST:
        return "\n".join([*left, "", *right])
    return "\n".join(a.ljust(width) + b for a, b in zip(left, right, strict=True))


def _lines(title: str, gain: Array) -> list[str]:
    form = "9.4f" if 0.01 <= np.abs(gain).max() < 100 or not gain.any() else "11.3e"
    return [title, *("".join(format(entry, form) for entry in row) for row in gain)]
