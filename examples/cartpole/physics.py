"""The cart-pole and its drive. The state is the two joints' positions, then their speeds."""

from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from deepo_ros.core.settings.values import Array
from examples.mujoco_robot import MujocoRobot, in_steps

JOINTS = ["slider", "hinge"]
PERIOD = 0.02
ENCODER_STEPS = np.array([1e-4, 2 * np.pi / 4096])
"""Metres and radians for each count."""
SPEED_STEPS = ENCODER_STEPS / PERIOD
PUSH = 0.2
"""Standard deviation, in newtons, of a random force on the cart."""
LARGEST_TILT = 0.05


class CartPole(MujocoRobot):
    """The pole starts at a random tilt."""

    def __init__(self, seed: int | None) -> None:
        super().__init__(Path(__file__).with_name("cartpole.xml"), PERIOD, PUSH, seed)
        self._data.qpos[1] = self._rng.uniform(-LARGEST_TILT, LARGEST_TILT)

    def measure(self) -> tuple[Array, Array]:
        """Return positions in whole counts, and speeds in whole counts for each sample."""
        return in_steps(self._data.qpos, ENCODER_STEPS), in_steps(self._data.qvel, SPEED_STEPS)

    def linearise(self) -> tuple[Array, Array]:
        """Return A and B over one sample at the upright, without the delay."""
        data, size = mujoco.MjData(self._model), 1e-6
        columns = []
        for nudge in size * np.eye(5):
            mujoco.mj_resetData(self._model, data)
            data.qpos[:], data.qvel[:], data.ctrl[:] = np.split(nudge, [2, 4])
            mujoco.mj_step(self._model, data, self._substeps)
            columns.append(np.r_[data.qpos, data.qvel] / size)
        jacobian = np.transpose(columns)
        return jacobian[:, :4], jacobian[:, 4:]


def linear_model() -> dict[str, Any]:
    """Return the cart-pole at the upright as a simulated plant's parameters, to judge gains by."""
    A, B = CartPole(seed=None).linearise()
    return {
        "state_dim": 4,
        "input_dim": 1,
        "A": A,
        "B": B,
        "actuator_delay": 1,
        "disturbance_std": PUSH,
        "sensor_resolution": np.r_[ENCODER_STEPS, SPEED_STEPS],
    }
