"""Run the controller node through dropped and malformed messages and live parameter changes."""

import argparse
import math
from collections import Counter
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter

from deepo_ros import Controller
from deepo_ros.core.settings import values
from deepo_ros.nodes.runtime.arrays import vector_message
from deepo_ros.nodes.simulation.children import CONTROLLER_MODULE, child_node, parent_node
from deepo_ros.sim.optimum import Optimum
from deepo_ros.studies.benchmarks.history_flag import add_history, read_history
from deepo_ros.studies.benchmarks.memory import MOST_GROWTH_MB, growth_mb, resident_mb
from deepo_ros.studies.benchmarks.random_plant import stable_plant
from deepo_ros.studies.benchmarks.ros_plant import LIMITS, RosPlant

RATE, N, M = 200, 12, 4

_DROPPED, _MALFORMED = 0.02, 0.02
_SAMPLES_PER_CHANGE, _SAMPLES_PER_SILENCE, _SILENT_SAMPLES = 50, 6000, 150
_READINGS = 50
_BAD_STATES = (np.ones(0), np.ones(N + 1), *(np.full(N, bad) for bad in (np.nan, np.inf, 1e308)))
# Each is a change, and whether the node must accept it.
_CHANGES: tuple[tuple[dict[str, Any], bool], ...] = (
    ({"probing_std": 0.5, "forgetting": 0.9999}, True),
    ({"Q": "banana"}, False),
    ({"command_min": -2, "command_max": 2, "reference": 0.1}, True),
    ({"Q": 5, "R": -1}, False),
    ({"direction": "gauss_newton", "step_size": 1e9, "safe_command": 0.1}, True),
    ({"comand_max": 1}, False),
    ({"learning": False}, True),
    ({"learning": True, "probing_std": 1, "forgetting": 1, "step_size": "auto"}, True),
    ({**LIMITS, "reference": 0}, True),
)


class FaultInjector:
    """Drops and corrupts states and changes parameters, and counts each."""

    def __init__(self, node: Node, plant: RosPlant) -> None:
        self._plant = plant
        self._client = node.create_client(
            SetParametersAtomically, "deepo_controller/set_parameters_atomically"
        )
        self._rng = np.random.default_rng(0)
        self._changes, self._bad_states = cycle(_CHANGES), cycle(_BAD_STATES)
        self.counts: Counter[str] = Counter()

    def tick(self) -> None:
        self.counts["samples"] += 1
        sample, message, draw = self.counts["samples"], self._plant.advance(), self._rng.random()
        if draw < _DROPPED or -sample % _SAMPLES_PER_SILENCE < _SILENT_SAMPLES:
            self.counts["dropped"] += 1
        elif draw < _DROPPED + _MALFORMED:
            self.counts["malformed"] += 1
            self._plant.publisher.publish(vector_message(next(self._bad_states)))
        else:
            self._plant.publisher.publish(message)
        if sample % _SAMPLES_PER_CHANGE == 0 and self._client.service_is_ready():
            self._change(*next(self._changes))

    def _change(self, changes: dict[str, Any], good: bool) -> None:
        def count(future: Any) -> None:
            self.counts["changes"] += 1
            self.counts["misjudged"] += future.result().result.successful != good

        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in changes.items()]
        request = SetParametersAtomically.Request(parameters=parameters)
        self._client.call_async(request).add_done_callback(count)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", default=300, metavar="S", help="how long (default: 300)")
    add_history(parser, "the controller's history (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    with values.named("--seconds"):
        seconds = values.number(arguments.seconds, above=0)
    plant, parameters = stable_plant(N, M)
    parameters["history"] = read_history(arguments.history, N, M)
    print(f"Running the node for {seconds:g} s at {RATE} Hz, with n = {N} and m = {M}", flush=True)
    with TemporaryDirectory() as folder, parent_node("soak") as node:
        parameters |= {**LIMITS, "checkpoint": str(Path(folder, "learnt.json"))}
        namespace = node.get_namespace()
        with child_node(CONTROLLER_MODULE, parameters, namespace, "--log-level", "error") as child:
            end = RosPlant(node, namespace, plant, M, child)
            end.connect()
            faults, memory = FaultInjector(node, end), []
            for _ in range(_READINGS):
                end.run(faults.tick, RATE, math.ceil(RATE * seconds / _READINGS))
                memory.append(resident_mb(child.pid))
        resumed = Controller(**parameters)

    gap = Optimum.of(plant.A, plant.B).gap(resumed.gain)
    counts, growth = faults.counts, growth_mb(memory)
    print(
        f"Samples: {counts['samples']}, of which {counts['dropped']} dropped and "
        f"{counts['malformed']} malformed; {resumed.status().samples_learnt} learnt\n"
        f"Parameter changes: {counts['changes']}, of which {counts['misjudged']} misjudged\n"
        f"Commands: {end.commands}, of which {end.non_finite} not finite\n"
        f"Memory: up to {max(memory) - growth:.1f} MB in the first fifth of the run, "
        f"then at most {growth:.1f} MB more\n"
        f"Optimality gap of the saved gain: {gap:.1e}\n"
        f"Exit status of the node: {child.returncode}"
    )
    failed = growth > MOST_GROWTH_MB or end.non_finite or counts["misjudged"] or child.returncode
    return 1 if failed else 0
