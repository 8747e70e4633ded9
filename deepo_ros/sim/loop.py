"""The closed loop in one process, with no ROS."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.gap_meter import GapMeter
from deepo_ros.sim.simulation import Simulation

_REPORTS = 10


@dataclass(frozen=True)
class Run:
    """The optimality gap at each sample, nan where it is not known, and the last gain in use."""

    gaps: Array
    gain: Array


def run_loop(
    simulation: Simulation, controller: Controller, report: Callable[[str], object]
) -> Run:
    """Run until the simulation is finished, and `report` its progress a few times."""
    gaps, meter = [], GapMeter(simulation)
    interval = max((simulation.settings.samples or 0) // _REPORTS, 1)
    while not simulation.finished:
        simulation.step(controller.step(simulation.state))
        gaps.append(meter.read(controller.gain))
        if simulation.samples % interval == 0:
            report(simulation.progress(gaps[-1]))
    return Run(np.array(gaps), controller.gain)
