"""The arm, its encoders, and the path that it is asked to follow."""

from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from deepo_ros.core.settings.values import Array
from examples.mujoco_robot import MujocoRobot, in_steps

JOINTS = ["waist", "shoulder", "elbow"]
PERIOD = 0.01
ENCODER_STEPS = np.full(3, 2 * np.pi / 2**14)
PUSH = np.array([0.05, 0.05, 0.02])
"""Standard deviation, in N m, of a random torque on each joint."""
POSES = [[0.5, -0.35, 0.25], [0.1, 0.25, -0.45], [-0.45, -0.2, 0.4]]
"""A lap goes from 0 through these, in radians."""
MOVE_TIME = 1.0


class Arm(MujocoRobot):
    """It starts at rest, with its motors bearing its weight until the first command acts."""

    def __init__(self, seed: int | None) -> None:
        super().__init__(Path(__file__).with_name("arm.xml"), PERIOD, PUSH, seed)
        mujoco.mj_forward(self._model, self._data)
        self._data.ctrl[:] = self._data.qfrc_bias
        self._angles = self._angles_before = np.zeros(len(JOINTS))

    def measure(self) -> tuple[Array, Array]:
        """Return the encoders' angles, and their differences over the last sample as speeds."""
        return self._angles, (self._angles - self._angles_before) / PERIOD

    def step(self, efforts: ArrayLike) -> None:
        super().step(efforts)
        self._angles_before, self._angles = self._angles, in_steps(self._data.qpos, ENCODER_STEPS)


def path_parameters() -> dict[str, Any]:
    """Return the arm's signals and path as a simulated plant's parameters."""
    return {
        "state_dim": 6,
        "input_dim": 3,
        # MuJoCo does the work of these two.
        "A": np.zeros((6, 6)),
        "B": np.zeros((6, 3)),
        "period": PERIOD,
        "rate_of": [-1, -1, -1, 0, 1, 2],
        "path": POSES,
        "move_time": MOVE_TIME,
        "plot_label": "joint angle (rad)",
    }
