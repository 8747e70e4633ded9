"""The arm's node, which sends the controller each lap as a trajectory and logs the lap's error."""

import sys

from deepo_ros.core.settings.table import refuse_unknown
from deepo_ros.nodes.runtime import ros_parameters
from deepo_ros.nodes.runtime.process import run_node
from deepo_ros.nodes.runtime.signals import StopRequest
from deepo_ros.nodes.simulation.laps import Laps
from deepo_ros.sim.parameters import PlantSettings
from examples.arm.physics import JOINTS, Arm, path_parameters
from examples.robot_node import RobotNode

PARAMETERS = ("samples", "seed", "path", "move_time", "plot_file")


class ArmNode(RobotNode):
    """Its time stands still until the controller is active and has the lap's trajectory."""

    def __init__(self, stop: StopRequest) -> None:
        super().__init__("arm")
        self._stop = stop
        given = ros_parameters.overrides(self)
        refuse_unknown(given, PARAMETERS)
        settings = PlantSettings.read(path_parameters() | given)
        self._laps = Laps(self, settings, JOINTS, lambda: self.lockstep.send())
        self.connect(Arm(settings.seed), JOINTS, settings)

    def after_step(self) -> None:
        wanted = self._laps.path.rows(self.samples, 1)[0]
        self._laps.record(self.samples, self.robot.truth - wanted)
        if self.finished:
            self._stop.requested = True
        elif not self._laps.send_if_due(self.samples):
            self.lockstep.send()

    def publish_state(self) -> None:
        if not self._laps.waiting:
            super().publish_state()

    def close(self, failed: bool) -> None:
        """Save the plot, if one was asked for."""
        self._laps.save_plot()


if __name__ == "__main__":
    stop = StopRequest()
    sys.exit(run_node(lambda: ArmNode(stop), stop))
