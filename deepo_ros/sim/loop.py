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
    """The optimality gap at each sample, nan where it is not known, and the last gain in use.

    With a path, `errors` has the true error after each sample, one a row.
    """

    gaps: Array
    gain: Array
    errors: Array


def run_loop(
    simulation: Simulation,
    controller: Controller,
    report: Callable[[str], object],
    preview: Callable[[int], Array] | None = None,
) -> Run:
    """Run until the simulation is finished, and `report` its progress a few times, or each lap.

    `preview` gives the controller's reference at each sample.
    """
    gaps, errors, meter, path = [], [], GapMeter(simulation), simulation.path
    interval = max((simulation.settings.samples or 0) // _REPORTS, 1)
    while not simulation.finished:
        reference = preview(simulation.samples) if preview else None
        simulation.step(controller.step(simulation.state, reference))
        gaps.append(meter.read(controller.gain))
        if path:
            errors.append(simulation.error)
            if len(errors) % path.lap == 0:
                report(path.describe(len(errors) // path.lap, np.array(errors[-path.lap :])))
        elif simulation.samples % interval == 0:
            report(simulation.progress(gaps[-1]))
    return Run(np.array(gaps), controller.gain, np.array(errors))
