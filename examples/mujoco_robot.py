"""A MuJoCo model behind encoders and a drive, as a sampled controller meets it."""

from pathlib import Path

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from deepo_ros.core.settings.values import Array
from deepo_ros.sim.plant import noise_stream


def in_steps(signal: Array, steps: Array) -> Array:
    """Round each entry to a whole number of its steps."""
    return np.round(signal / steps) * steps


class MujocoRobot:
    """An effort acts one sample after it is commanded, within its motor's limit.

    `push` is the standard deviation of a random effort on each of the first joints.
    """

    def __init__(self, file: Path, period: float, push: ArrayLike, seed: int | None) -> None:
        self._model = mujoco.MjModel.from_xml_path(str(file))
        self._data = mujoco.MjData(self._model)
        self._substeps = round(period / self._model.opt.timestep)
        self._push, self._rng = np.atleast_1d(push), noise_stream(seed)

    @property
    def truth(self) -> Array:
        """The joints' exact positions, then their speeds."""
        return np.r_[self._data.qpos, self._data.qvel]

    def measure(self) -> tuple[Array, Array]:
        """Return the positions and the speeds that the robot reports."""
        raise NotImplementedError

    def step(self, efforts: ArrayLike) -> None:
        """Advance one sample under the previous efforts, and keep these for the next."""
        pushed = len(self._push)
        self._data.qfrc_applied[:pushed] = self._push * self._rng.standard_normal(pushed)
        mujoco.mj_step(self._model, self._data, self._substeps)
        self._data.ctrl[:] = efforts
