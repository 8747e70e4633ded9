"""The plant as the law predicts it, for the runs that an export makes by itself."""

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.export.design import Design


class ModelPlant:
    """It starts at rest at `reference`, and is driven by the innovation times `noise`."""

    def __init__(self, design: Design, reference: Array, noise: float | Array) -> None:
        self._design, self._noise = design, design.noise * noise
        self._m, self._origin = design.counts["M"], design["data_origin"]
        self._random = np.random.default_rng(0)
        block = np.r_[design.settings.steady_command(reference), reference] - self._origin
        self._history = np.resize(block, design.counts["LENGTH"])

    @property
    def state(self) -> Array:
        return (self._history[: len(self._origin)] + self._origin)[self._m :]

    def step(self, command: Array) -> None:
        """Advance by one sample."""
        m, history, predictor = self._m, self._history, self._design["predictor"]
        history[:m] = command - self._origin[:m]
        error = predictor.dot(history[: predictor.shape[1]]) + self._design["predictor_bias"]
        error += self._random.standard_normal(len(error)).dot(self._noise)
        self._history = np.r_[np.zeros(m), error, history][: len(history)]


def data_centre(design: Design) -> Array:
    """Return the state about which the data was taken."""
    return design["data_origin"][design.counts["M"] :] + design["data_mean"]
