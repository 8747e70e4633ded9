"""Time a seven-joint arm's frozen law in Python, and as the C that `deepo export` writes."""

import ctypes
import tempfile
import time
from pathlib import Path

import numpy as np
from tqdm import trange

from deepo_ros.core.controller import Controller
from deepo_ros.core.tracking.shaper import ROWS
from deepo_ros.export.compiled import CompiledLaw, find_compiler
from deepo_ros.export.design import DOUBLE
from deepo_ros.export.folder import write_files
from deepo_ros.export.source import export
from deepo_ros.nodes.controller.parameters import control_part
from deepo_ros.sim.path import ClosedPath
from deepo_ros.sim.scenario import CONTROLLER, Scenario
from deepo_ros.sim.simulation import Simulation
from deepo_ros.studies.benchmarks.seven_joints import seven_joint_arm
from deepo_ros.studies.benchmarks.table import print_table

_LEARNING = 3000
# The two take turns of this many samples, so that a machine that slows down slows both.
_TURN = 100


def print_comparison(samples: int) -> None:
    """Print a row for a whole preview, and one for a reference that comes a row at a time."""
    if find_compiler() is None:
        print("The exported C is left out: there is no C compiler.")
        return
    rows = []
    for count, (python, c) in measure(seven_joint_arm(), _LEARNING, samples).items():
        times = f"{1e6 * python:.0f}", f"{1e6 * c:.1f}", f"{python / c:.1f}"
        rows.append(["seven-joint arm", count, *times])
    print_table(["frozen law", "rows of reference", "Python µs", "C µs", "times faster in C"], rows)


def measure(scenario: Scenario, learning: int, samples: int) -> dict[int, tuple[float, float]]:
    """Return the median seconds of a step in Python and in C, for each count of rows.

    Each closes its own loop along the scenario's path. The time of the C includes ctypes' call.
    """
    path, result = ClosedPath(scenario.plant), {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parameters = control_part(scenario.parameters[CONTROLLER])
        parameters["checkpoint"] = folder / "learnt.json"
        with Controller(**parameters) as controller:
            plant = Simulation(scenario.plant)
            for t in trange(learning, desc="learning", leave=False):
                plant.step(controller.step(plant.state, path.rows(t, ROWS)))
            controller.save()
        parameters["learning"] = False
        write_files(folder, export(Controller(**parameters), "deepo", DOUBLE).files, force=False)
        law = CompiledLaw(folder, scenario.plant.input_dim)
        for count in (ROWS, 1):
            law.reset()
            result[count] = _race(Controller(**parameters), law, scenario, count, samples)
    return result


def _race(
    controller: Controller, law: CompiledLaw, scenario: Scenario, count: int, samples: int
) -> tuple[float, float]:
    s, path, clock = scenario.plant, ClosedPath(scenario.plant), time.perf_counter
    x, u, reference = np.zeros(s.state_dim), np.zeros(s.input_dim), np.zeros((count, s.state_dim))
    pointers = [ctypes.c_void_p(each.ctypes.data) for each in (x, reference, u)]
    arguments = law.state, *pointers[:2], count, None, pointers[2]
    plants = Simulation(s), Simulation(s)
    times: tuple[list[float], list[float]] = [], []
    for turn in range(2 * max(samples // _TURN, 1)):
        in_c = turn % 2
        for _ in range(_TURN):
            x[:], reference[:] = plants[in_c].state, path.rows(plants[in_c].samples, count)
            start = clock()
            answer = law.function(*arguments) if in_c else controller.step(x, reference)
            times[in_c].append(clock() - start)
            plants[in_c].step(u if in_c else answer)
    return float(np.median(times[0])), float(np.median(times[1]))
