"""The states and the trajectories of a simulated plant that has a path."""

import numpy as np
from rclpy.time import Time
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from deepo_ros.nodes.simulation.courier import trajectory_message
from deepo_ros.nodes.simulation.joints import joint_names
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.path import ClosedPath
from deepo_ros.sim.simulation import Simulation


def joint_state(simulation: Simulation) -> JointState:
    """Return the measurements, stamped with the plant's own time, by which a trajectory runs."""
    s, state = simulation.settings, simulation.state
    sensed, speeds = s.rate_of < 0, np.zeros(s.state_dim)
    speeds[s.rate_of[~sensed]] = state[~sensed]
    message = JointState(
        name=joint_names(s), position=state[sensed].tolist(), velocity=speeds[sensed].tolist()
    )
    time = round(1e9 * s.period) * (simulation.samples + 1)
    message.header.stamp = Time(nanoseconds=time).to_msg()
    return message


def laps_trajectory(settings: PlantSettings, laps: int = 1) -> JointTrajectory:
    """Return some laps of the path, and enough of the next for the preview."""
    path, names = ClosedPath(settings), joint_names(settings)
    return trajectory_message(names, path.waypoints(laps), path.move * round(1e9 * settings.period))
