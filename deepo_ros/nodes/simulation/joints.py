"""A plant with a path as named joints, since only those can follow a trajectory. No ROS."""

from typing import Any

import numpy as np

from deepo_ros.sim.parameters import PlantSettings


def joint_names(settings: PlantSettings) -> list[str]:
    """Name a joint for each measurement that is not a rate."""
    return [f"joint_{index}" for index in np.flatnonzero(settings.rate_of < 0)]


def state_source(settings: PlantSettings) -> dict[str, Any]:
    """Return the controller's parameters that read the measurements from a JointState."""
    fields = [
        f"position[joint_{index}]" if source < 0 else f"velocity[joint_{source}]"
        for index, source in enumerate(settings.rate_of)
    ]
    return {"state.type": "sensor_msgs/msg/JointState", "state.fields": fields}
