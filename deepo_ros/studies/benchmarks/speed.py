"""Time one whole Controller.step beside recursive least squares plus a Riccati solve."""

import argparse
import importlib.util
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from deepo_ros.core.controller import Controller
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import DIRECTIONS
from deepo_ros.core.settings.values import Array
from deepo_ros.studies.benchmarks.random_plant import stable_plant
from deepo_ros.studies.benchmarks.table import print_table
from deepo_ros.studies.indirect import IndirectLQR, RiccatiSolver, scipy_riccati

SIZES = ((4, 2), (12, 4), (50, 50))

# The methods take turns, so that a machine that slows down slows them all. A turn is long
# enough that its first step, which finds the caches cold, does not set the 99th percentile.
_TURN = 500
_PEER_UPDATES_A_TURN = 40


@dataclass
class Timings:
    """Seconds for each of the controller's steps, and for each of a peer's updates."""

    steps: list[float] = field(default_factory=list)
    peers: dict[str, list[float]] = field(default_factory=dict)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--samples", default=5000, metavar="N", help="steps timed at each size (default: 5000)"
    )
    parser.add_argument("--direction", default=DIRECTIONS[0], choices=DIRECTIONS)


def run(arguments: argparse.Namespace) -> int:
    with values.named("--samples"):
        samples = values.integer(arguments.samples, low=_TURN, high=1e7)
    solvers: dict[str, RiccatiSolver] = {"scipy": scipy_riccati}
    if importlib.util.find_spec("control") and importlib.util.find_spec("slycot"):
        solvers["slycot"] = _slycot_riccati
    else:
        print("python-control with slycot is left out: it comes with the `benchmark` extra.")
    rows = []
    for n, m in SIZES:
        timings = measure(n, m, samples, solvers, arguments.direction)
        mean = np.mean(timings.steps)
        median, worst = np.percentile(timings.steps, [50, 99])
        row = [f"{n}, {m}", *(f"{1e6 * t:.0f}" for t in (mean, median, worst))]
        row.append(f"{worst / median:.1f}")
        for times in timings.peers.values():
            row += [f"{1e6 * np.mean(times):.0f}", f"{np.mean(times) / mean:.1f}"]
        rows.append(row)
    peers = [title for name in solvers for title in (f"{name} µs", f"times faster than {name}")]
    print_table(["n, m", "mean µs", "median µs", "99% µs", "99% / median", *peers], rows)
    return 0


def measure(
    n: int, m: int, samples: int, solvers: dict[str, RiccatiSolver], direction: str
) -> Timings:
    """Time every step after the warm-up on a random stable plant, and peers on the same data."""
    plant, parameters = stable_plant(n, m)
    controller = Controller(**parameters, direction=direction)
    peers = {name: IndirectLQR(np.eye(n), np.eye(m), solver=f) for name, f in solvers.items()}
    timings = Timings(peers={name: [] for name in peers})

    def advance(count: int, times: list[float]) -> list[tuple[Array, Array, Array]]:
        transitions = []
        for _ in range(count):
            x = plant.state
            u = _timed(times, controller.step, x)
            transitions.append((x, u, plant.step(u)))
        return transitions

    for transition in advance(2 * (n + m), times=[]):
        for peer in peers.values():
            peer.observe(*transition)
    for peer in peers.values():
        # Untimed, since a solver's first call imports it.
        peer.solve()
    for _ in tqdm(range(samples // _TURN), f"n = {n}, m = {m}", leave=False):
        transitions = advance(_TURN, timings.steps)
        for name, peer in peers.items():
            for transition in transitions[:-_PEER_UPDATES_A_TURN]:
                peer.observe(*transition)
            for transition in transitions[-_PEER_UPDATES_A_TURN:]:
                _timed(timings.peers[name], peer.update, *transition)
    return timings


def _timed(times: list[float], function: Callable[..., Array], *arguments: Array) -> Array:
    start = time.perf_counter()
    result = function(*arguments)
    times.append(time.perf_counter() - start)
    return result


def _slycot_riccati(A: Array, B: Array, Q: Array, R: Array) -> Array:
    import control

    return -control.dlqr(A, B, Q, R, method="slycot")[0]
