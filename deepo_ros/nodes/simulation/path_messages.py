"""The states and the trajectories of a simulated plant that has a path."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.time import Time
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from deepo_ros.nodes.simulation.courier import trajectory_message
from deepo_ros.nodes.simulation.joints import joint_names
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.path import ClosedPath
from deepo_ros.sim.simulation import Simulation


def sample_stamp(samples: int, period: float) -> Any:
    """Return a plant's own time, counted from one period, since a stamp of 0 means none."""
    return Time(nanoseconds=round(1e9 * period) * (samples + 1)).to_msg()


def joint_state(simulation: Simulation) -> JointState:
    """Return the measurements, stamped with the plant's own time, by which a trajectory runs."""
    s, state = simulation.settings, simulation.state
    sensed, speeds = s.rate_of < 0, np.zeros(s.state_dim)
    speeds[s.rate_of[~sensed]] = state[~sensed]
    message = JointState(
        name=joint_names(s), position=state[sensed].tolist(), velocity=speeds[sensed].tolist()
    )
    message.header.stamp = sample_stamp(simulation.samples, s.period)
    return message


def laps_trajectory(
    settings: PlantSettings, names: Sequence[str], laps: int = 1
) -> JointTrajectory:
    """Return some laps of the path, and enough of the next for the preview."""
    path = ClosedPath(settings)
    return trajectory_message(names, path.waypoints(laps), path.move * round(1e9 * settings.period))
