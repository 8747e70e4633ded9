"""A simulator's laps of a path: each is sent as a trajectory, and its error is logged."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from rclpy.node import Node

from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.simulation.courier import Courier
from deepo_ros.nodes.simulation.path_messages import laps_trajectory
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.path import ClosedPath


class Laps:
    """The simulator stands before each lap, and `resume` is called once the controller has it."""

    def __init__(
        self, node: Node, settings: PlantSettings, joints: Sequence[str], resume: Callable[[], None]
    ) -> None:
        self.path, self._settings = ClosedPath(settings), settings
        self._log, self._resume = node.get_logger(), resume
        self._errors: list[Array] = []
        self._plot = None
        if settings.plot_file:
            from deepo_ros.sim.plot import RunPlot

            self._plot = RunPlot(Path(settings.plot_file).expanduser())
        self._courier, self._lap = Courier(node), laps_trajectory(settings, joints)
        self._courier.deliver(self._lap, resume)

    @property
    def waiting(self) -> bool:
        """Whether a lap is on its way. The simulator must publish no state meanwhile."""
        return self._courier.busy

    def send_if_due(self, samples: int) -> bool:
        """Send the next lap if the state at which it starts has just been answered."""
        due = samples > 1 and samples % self.path.lap == 1
        if due:
            self._courier.deliver(self._lap, self._resume)
        return due

    def record(self, samples: int, error: Array) -> None:
        """Take the true error after so many samples."""
        self._errors.append(error)
        laps, within = divmod(samples, self.path.lap)
        if not within:
            self._log.info(self.path.describe(laps, np.array(self._errors[-self.path.lap :])))
            if not self._plot:
                self._errors.clear()

    def save_plot(self) -> None:
        """Draw the laps so far, if the settings name a file."""
        if self._plot and self._errors:
            self._plot.save_laps(np.array(self._errors), self._settings)
            self._log.info(f"Saved {self._settings.plot_file}")
