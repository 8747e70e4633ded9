"""Time from state to command between processes, beside a bare rclpy node that only echoes."""

import argparse
import math
import sys
import time
from contextlib import ExitStack

import numpy as np
from rclpy.node import Node

from deepo_ros.core.settings import values
from deepo_ros.nodes.simulation.children import CONTROLLER_MODULE, child_node, parent_node
from deepo_ros.studies.benchmarks.random_plant import stable_plant
from deepo_ros.studies.benchmarks.ros_plant import LIMITS, RosPlant
from deepo_ros.studies.benchmarks.table import print_table

CASES = ((200, 4, 2), (200, 12, 4), (1000, 12, 4))
"""Rate in Hz, n and m."""

_ECHO_MODULE = "deepo_ros.studies.benchmarks.latency_echo"
_TITLES = ("rate", "n, m", "node", "median, µs", "99th percentile, µs", "missed", "median / echo's")
_TURN = 1.0


class Stopwatch:
    """Times the answers to one plant's states.

    A command does not say which state it answers, so the last to arrive within a state's period
    is taken as its answer, and a period in which none arrives is a miss.
    """

    def __init__(self, plant: RosPlant) -> None:
        self._plant = plant
        self._sent_at: float | None = None
        self.latencies: list[float] = []

    @property
    def missed(self) -> float:
        return float(np.isinf(self.latencies).mean())

    def percentile(self, percent: float) -> float:
        """Return a percentile of the answers that came in time, in microseconds."""
        answered = [latency for latency in self.latencies if latency < math.inf]
        return 1e6 * float(np.percentile(answered, percent)) if answered else math.nan

    def take_turn(self, rate: float, samples: int) -> None:
        self._sent_at = None
        self._plant.run(self._tick, rate, samples + 1)

    def _tick(self) -> None:
        if self._sent_at is not None:
            latency = self._plant.heard_at - self._sent_at
            self.latencies.append(latency if latency > 0 else math.inf)
        message = self._plant.advance()
        self._sent_at = time.perf_counter()
        self._plant.publisher.publish(message)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", default=10, metavar="S", help="time for each node in each case (default: 10)"
    )


def run(arguments: argparse.Namespace) -> int:
    with values.named("--seconds"):
        seconds = values.number(arguments.seconds, above=0)
    print(f"Timing {len(CASES)} cases, for {2 * seconds:g} s each", file=sys.stderr)
    rows = []
    for rate, n, m in CASES:
        with parent_node("stopwatch") as node:
            watches = compare(node, rate, n, m, seconds)
        for name, watch in watches.items():
            median, slow = watch.percentile(50), watch.percentile(99)
            ratio = median / watches["echo"].percentile(50)
            figures = f"{median:.0f}", f"{slow:.0f}", f"{watch.missed:.2%}", f"{ratio:.2f}"
            rows.append((f"{rate} Hz", f"{n}, {m}", name, *figures))
    print_table(_TITLES, rows)
    return 0


def compare(node: Node, rate: float, n: int, m: int, seconds: float) -> dict[str, Stopwatch]:
    """Time both nodes in short turns, so that whatever else the machine does falls on both."""
    watches = {}
    with ExitStack() as stack:
        for name, module in (("echo", _ECHO_MODULE), ("controller", CONTROLLER_MODULE)):
            plant, parameters = stable_plant(n, m)
            if name == "echo":
                # An echo is no controller, so its commands must not act.
                plant.B = 0 * plant.B
            namespace = f"{node.get_namespace()}/{name}"
            process = stack.enter_context(
                child_node(module, parameters | LIMITS, namespace, "--log-level", "error")
            )
            end = RosPlant(node, namespace, plant, process)
            end.connect()
            watches[name] = Stopwatch(end)
        turns = math.ceil(seconds / _TURN)
        for _ in range(turns):
            for watch in watches.values():
                watch.take_turn(rate, math.ceil(rate * seconds / turns))
    return watches
