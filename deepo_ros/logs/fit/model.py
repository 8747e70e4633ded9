"""The controller's ARX model, fitted to a log and applied to it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from deepo_ros.core.algorithm.covariance import Covariances
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit import rows
from deepo_ros.logs.log import Indices
from deepo_ros.logs.readers.sampling import Samples


def gather(samples: Samples, layout: AugmentedState, at: Indices) -> NestedArx:
    """Return the data of these transitions, for models with up to the history of `layout`."""
    data = NestedArx(layout)
    for chunk in rows.chunks(samples, layout, at, "fitting"):
        data = data.extended(chunk)
    return data


@dataclass(frozen=True, eq=False)
class LogModel:
    """An ARX model of the samples' deviations from their means, and the data that it fits."""

    samples: Samples
    arx: ArxModel
    data: Covariances

    @classmethod
    def of(cls, samples: Samples, data: NestedArx, history: int) -> "LogModel":
        """Return the model with this history."""
        return cls(samples, data.model(history), data.covariances(history))

    @property
    def layout(self) -> AugmentedState:
        """The model's history and delay."""
        return self.arx.layout

    @property
    def coefficients(self) -> Array:
        """The matrix that takes a row [1, z, u] to the next state."""
        return np.vstack([self.arx.fit.intercept(), self.arx.fit.theta])

    def logged_gain(self) -> Array:
        """Return the gain on z that best explains the logged commands."""
        z, factor = slice(1, 1 + self.layout.columns), self.data.factor
        return solve_triangular(factor[z, z], factor[z, z.stop : z.stop + self.layout.m]).T

    def residuals(self, at: Indices) -> Array:
        """Return the errors of one-step prediction from these samples."""
        n, parts = self.samples.n, rows.chunks(self.samples, self.layout, at, "checking")
        return np.vstack([part[:, -n:] - part[:, :-n] @ self.coefficients for part in parts])

    def operating_point(self) -> Array:
        """Return the states and commands of the equilibrium nearest to the signals' means."""
        s = self.samples
        balance = self.arx.polynomial(np.ones(1, complex))[0].real - np.eye(s.n, len(s.names))
        per_state = s.scale[: s.n]
        scaled, offset = (
            balance * s.scale / per_state[:, None],
            self.arx.fit.intercept() / per_state,
        )
        shift = np.linalg.lstsq(scaled, -offset, rcond=None)[0]
        # An equilibrium far from the data is a guess; the mean is at least where the plant was.
        trusted = np.abs(shift).max() < 3
        return s.mean + trusted * shift * s.scale

    def predict(self, start: int, steps: int) -> Array:
        """Return the states after sample `start`, from the log's past and its commands alone."""
        s, (signal, lag) = self.samples, self.layout.regressors
        past, coefficients = lag.max(), self.coefficients
        window = s.values[start - past : start + steps + 1] - s.mean
        for t in range(past, past + steps):
            window[t + 1, : s.n] = coefficients[0] + window[t - lag, signal] @ coefficients[1:]
        return (window + s.mean)[past + 1 :, : s.n]
