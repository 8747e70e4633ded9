"""Time one whole Controller.step beside recursive least squares plus a Riccati solve.

Then time a seven-joint arm's frozen law beside the C that `deepo export` writes of it.
"""

import argparse
import importlib.util
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import DIRECTIONS, MAX_INPUTS, MAX_STATES
from deepo_ros.core.settings.values import Array
from deepo_ros.studies.benchmarks import exported
from deepo_ros.studies.benchmarks.history_flag import add_history, read_history
from deepo_ros.studies.benchmarks.random_plant import stable_plant
from deepo_ros.studies.benchmarks.table import print_table
from deepo_ros.studies.indirect import IndirectLQR, RiccatiSolver, scipy_riccati

SIZES = ((4, 2), (12, 4), (50, 50), (200, 100))
_SIZES_TEXT = [f"{n},{m}" for n, m in SIZES]

# The methods take turns, so that a machine that slows down slows them all. A turn is long
# enough that its first step, which finds the caches cold, does not set the 99th percentile.
_TURN = 500
_PEER_UPDATES_A_TURN = 40
# Above this many states a Riccati solve takes a good part of a second, so fewer are timed.
_LARGE, _LARGE_PEER_UPDATES_A_TURN = 100, 2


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
    parser.add_argument(
        "--sizes", nargs="+", default=_SIZES_TEXT, metavar="N,M",
        help=f"states and inputs (default: {' '.join(_SIZES_TEXT)}, and then the exported arm)",
    )  # fmt: skip
    add_history(parser, "add a row with this history at each size")
    parser.add_argument("--exported", action="store_true", help="time only the exported arm")


def run(arguments: argparse.Namespace) -> int:
    with values.named("--samples"):
        samples = values.integer(arguments.samples, low=_TURN, high=1e7)
    if arguments.exported:
        exported.print_comparison(samples)
        return 0
    cases = [
        (n, m, history)
        for n, m in map(_size, arguments.sizes)
        for history in dict.fromkeys([0, read_history(arguments.history, n, m)])
    ]
    solvers: dict[str, RiccatiSolver] = {"scipy": scipy_riccati}
    if importlib.util.find_spec("control") and importlib.util.find_spec("slycot"):
        solvers["slycot"] = _slycot_riccati
    else:
        print("python-control with slycot is left out: it comes with the `benchmark` extra.")
    rows = []
    for n, m, history in cases:
        timings = measure(n, m, samples, solvers, arguments.direction, history)
        mean = np.mean(timings.steps)
        median, worst = np.percentile(timings.steps, [50, 99])
        row = [f"{n}, {m}", history, *(f"{1e6 * t:.0f}" for t in (mean, median, worst))]
        row.append(f"{worst / median:.1f}")
        for times in timings.peers.values():
            row += [f"{1e6 * np.mean(times):.0f}", f"{np.mean(times) / mean:.1f}"]
        rows.append(row)
    peers = [title for name in solvers for title in (f"{name} µs", f"times faster than {name}")]
    own = ["mean µs", "median µs", "99% µs", "99% / median"]
    print_table(["n, m", "history", *own, *peers], rows)
    if arguments.sizes == _SIZES_TEXT:
        print()
        exported.print_comparison(samples)
    return 0


def _size(text: str) -> tuple[int, int]:
    with values.named("--sizes"):
        if text.count(",") != 1:
            raise ParameterError(f"expected states and inputs, as in 12,4; got {text!r}")
        n, m = text.split(",")
        return values.integer(n, 1, MAX_STATES), values.integer(m, 1, MAX_INPUTS)


def measure(
    n: int,
    m: int,
    samples: int,
    solvers: dict[str, RiccatiSolver],
    direction: str,
    history: int | str = 0,
) -> Timings:
    """Time every step after the warm-up on a random stable plant, and peers on the same data."""
    plant, parameters = stable_plant(n, m)
    controller = Controller(**parameters, direction=direction, history=history)
    timed = _LARGE_PEER_UPDATES_A_TURN if n > _LARGE else _PEER_UPDATES_A_TURN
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
            for transition in transitions[:-timed]:
                peer.observe(*transition)
            for transition in transitions[-timed:]:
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
