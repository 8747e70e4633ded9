"""Time from state to command between processes, beside a bare rclpy node that only echoes."""

import argparse
import math
import sys
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
from rclpy.node import Node

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.nodes.simulation.children import CONTROLLER_MODULE, child_node, parent_node
from deepo_ros.nodes.simulation.parameters import node_parameters
from deepo_ros.sim.path import ClosedPath
from deepo_ros.sim.plant import LinearPlant
from deepo_ros.sim.scenario import CONTROLLER, load_scenario
from deepo_ros.sim.simulation import Simulation
from deepo_ros.studies.benchmarks.history_flag import add_history, read_history
from deepo_ros.studies.benchmarks.pinning import on_cores
from deepo_ros.studies.benchmarks.random_plant import stable_plant
from deepo_ros.studies.benchmarks.ros_arm import RosArm
from deepo_ros.studies.benchmarks.ros_plant import LIMITS, RosPlant
from deepo_ros.studies.benchmarks.seven_joints import seven_joint_arm
from deepo_ros.studies.benchmarks.table import print_table

CASES = ((200, 4, 2), (200, 12, 4), (1000, 12, 4))
"""Rate in Hz, n and m."""

Loop = tuple[LinearPlant | Simulation, dict[str, Any]]
"""A plant, and the parameters of the node that controls it."""
Case = tuple[float, int, int, dict[str, Loop]]

_ROBOT = "drone"
_ECHO, _ECHO_MODULE = "echo", "deepo_ros.studies.benchmarks.latency_echo"
_TITLES = (
    "rate",
    "n, m",
    "node",
    "median, µs",
    "99th percentile, µs",
    "missed",
    "median / echo's",
    "99th percentile / echo's",
)
_TURN = 1.0
_ARM = "arm, on one core"
# The arm first learns, untimed, for this many times as long as it is timed.
_LEAD_IN = 6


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
    parser.add_argument(
        "--case", choices=("random", "arm"),
        help="only the random plants, or only the seven-joint arm (default: both)",
    )  # fmt: skip
    add_history(parser, f"instead, fly the {_ROBOT} scenario with this history and with none")


def run(arguments: argparse.Namespace) -> int:
    with values.named("--seconds"):
        seconds = values.number(arguments.seconds, above=0)
    cases: list[Case] = [(rate, n, m, {"controller": _random_loop(n, m)}) for rate, n, m in CASES]
    with_arm = arguments.case != "random"
    if str(arguments.history) != "0":
        if arguments.case:
            raise ParameterError("--history has a case of its own: leave out --case")
        cases, with_arm = [_robot_case(arguments.history)], False
    elif arguments.case == "arm":
        cases = []
    total = seconds * (sum(1 + len(loops) for *_, loops in cases) + with_arm * (2 + _LEAD_IN))
    print(f"Timing {len(cases) + with_arm} case(s), for {total:g} s in all", file=sys.stderr)
    rows, note = [], ""
    for rate, n, m, loops in cases:
        with parent_node("stopwatch") as node:
            watches = compare(node, rate, {_ECHO: _random_loop(n, m, acts=False), **loops}, seconds)
        rows += _rows(rate, n, m, watches)
    if with_arm:
        with parent_node("stopwatch") as node:
            arm_rows, note = _time_arm(node, seconds)
        rows += arm_rows
    print_table(_TITLES, rows)
    if note:
        print(f"\n{note}")
    return 0


def _rows(rate: float, n: int, m: int, watches: dict[str, Stopwatch]) -> list[tuple[str, ...]]:
    rows = []
    for name, watch in watches.items():
        times = [watch.percentile(percent) for percent in (50, 99)]
        ratios = np.divide(times, [watches[_ECHO].percentile(percent) for percent in (50, 99)])
        figures = (
            *(f"{t:.0f}" for t in times),
            f"{watch.missed:.2%}",
            *map("{:.2f}".format, ratios),
        )
        rows.append((f"{rate:g} Hz", f"{n}, {m}", name, *figures))
    return rows


def _time_arm(node: Node, seconds: float) -> tuple[list[tuple[str, ...]], str]:
    """Time a seven-joint arm that follows a trajectory, with both nodes on one core."""
    scenario = seven_joint_arm()
    s, path = scenario.plant, ClosedPath(scenario.plant)
    rate, lead_in = 1 / s.period, math.ceil(_LEAD_IN * seconds / s.period)
    # The arm stands still between its turns, which must not trip the timeout.
    parameters = node_parameters(scenario)[CONTROLLER] | {"state_timeout": 0.0}
    echo: dict[str, Any] = {"joints": True}
    nodes = {_ECHO: (_ECHO_MODULE, echo), _ARM: (CONTROLLER_MODULE, parameters)}
    with ExitStack() as stack:
        ends = {}
        for index, (name, (module, given)) in enumerate(nodes.items()):
            namespace = f"{node.get_namespace()}/arm_{index}"
            with on_cores(tested=True):
                process = stack.enter_context(
                    child_node(module, given, namespace, "--log-level", "error")
                )
            ends[name] = RosArm(node, namespace, Simulation(s), process, driven=name == _ARM)
            ends[name].connect()
        stack.enter_context(on_cores(tested=False))
        ends[_ARM].send_laps(math.ceil((lead_in + 2 * rate * seconds) / path.lap))
        # The learnt law costs more than the initial gain, so it is given time to come in.
        Stopwatch(ends[_ARM]).take_turn(rate, lead_in)
        watches = {name: Stopwatch(end) for name, end in ends.items()}
        _take_turns(watches, rate, seconds)
    sizes = path.lap_sizes(np.array(ends[_ARM].errors))
    note = (
        f"The arm's error was {sizes[0]:.2g} rad in lap 1, and {sizes[-1]:.2g} in lap {len(sizes)}"
    )
    return _rows(rate, s.state_dim, s.input_dim, watches), note


def compare(
    node: Node, rate: float, loops: dict[str, Loop], seconds: float
) -> dict[str, Stopwatch]:
    """Time the nodes in short turns, so that whatever else the machine does falls on them all."""
    watches = {}
    with ExitStack() as stack:
        for index, (name, (plant, parameters)) in enumerate(loops.items()):
            module = _ECHO_MODULE if name == _ECHO else CONTROLLER_MODULE
            namespace = f"{node.get_namespace()}/loop_{index}"
            process = stack.enter_context(
                child_node(module, parameters, namespace, "--log-level", "error")
            )
            end = RosPlant(node, namespace, plant, parameters["input_dim"], process)
            end.connect()
            watches[name] = Stopwatch(end)
        _take_turns(watches, rate, seconds)
    return watches


def _take_turns(watches: dict[str, Stopwatch], rate: float, seconds: float) -> None:
    turns = math.ceil(seconds / _TURN)
    for _ in range(turns):
        for watch in watches.values():
            watch.take_turn(rate, math.ceil(rate * seconds / turns))


def _random_loop(n: int, m: int, acts: bool = True) -> Loop:
    plant, parameters = stable_plant(n, m)
    # The echo node returns states as commands, which would destabilise the plant.
    plant.B = acts * plant.B
    return plant, parameters | LIMITS


def _robot_case(given: Any) -> Case:
    """Return the case that compares a history with none, on a robot that needs one."""
    scenario = load_scenario(_ROBOT)
    s = scenario.plant
    history = read_history(given, s.state_dim, s.input_dim)
    # The plant stands still between its turns, which must not trip the timeout.
    parameters = node_parameters(scenario)[CONTROLLER] | {"state_timeout": 0.0}
    loops: dict[str, Loop] = {
        f"history: {h}": (Simulation(s), parameters | {"history": h}) for h in (0, history)
    }
    return 1 / s.period, s.state_dim, s.input_dim, loops
