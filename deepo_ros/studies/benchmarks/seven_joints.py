"""A linear arm of seven coupled joints with a path, at the templates' settings."""

import numpy as np

from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.scenario import CONTROLLER, PLANT, Scenario
from deepo_ros.studies.benchmarks.robot_setup import TEMPLATE_SENSITIVITY

_INERTIAS = np.array([2.0, 2.5, 1.0, 0.9, 0.15, 0.12, 0.08])
_LIMITS = np.array([80.0, 80.0, 50.0, 50.0, 12.0, 12.0, 12.0])
_COUPLING = 0.35
_PD_FREQUENCY = 8.0


def seven_joint_arm() -> Scenario:
    """Return the arm, with 14-bit encoders, 8 ms of lag, a sample of delay and varying loads."""
    m, joints = len(_INERTIAS), np.arange(len(_INERTIAS))
    mass = np.sqrt(np.outer(_INERTIAS, _INERTIAS)) * _COUPLING ** abs(joints - joints[:, None])
    B = np.vstack([np.zeros((m, m)), np.linalg.inv(mass)])
    shared = {
        "state_dim": 2 * m,
        "input_dim": m,
        "Q": [1e4] * m + [4.0] * m,
        "R": ((_LIMITS / 2) ** -2).tolist(),
        "history": "auto",
        "seed": 0,
    }
    plant = shared | {
        "continuous": True,
        "A": (np.eye(2 * m, k=m) - B @ np.diag(_INERTIAS) @ np.eye(m, 2 * m, m)).tolist(),
        "B": B.tolist(),
        "actuator_lag": 0.008,
        "actuator_delay": 1,
        "disturbance_std": (0.005 * _LIMITS).tolist(),
        "disturbance_time": 1.0,
        "sensor_resolution": [2 * np.pi / 2**14] * m + [0.0] * m,
        "rate_of": [-1] * m + joints.tolist(),
        "rate_filter": 0.01,
        "path": (0.4 * np.sin(np.outer([1, 2, 3], joints + 1))).tolist(),
        "move_time": 1.5,
    }
    pd = -np.hstack([_PD_FREQUENCY**2 * np.diag(_INERTIAS), _PD_FREQUENCY * np.diag(_INERTIAS)])
    controller = shared | {
        "initial_gain": pd.tolist(),
        "max_sensitivity": TEMPLATE_SENSITIVITY,
        "probing_std": "auto",
        "command_min": (-_LIMITS).tolist(),
        "command_max": _LIMITS.tolist(),
    }
    return Scenario("arm", PlantSettings.read(plant), {PLANT: plant, CONTROLLER: controller})
