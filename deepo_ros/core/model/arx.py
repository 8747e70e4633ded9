"""The ARX model: the next error as a linear function of the augmented state and the command."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.algorithm.regression import Regression
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array

Complex = NDArray[np.complex128]


class ArxModel(NamedTuple):
    """error+ = theta' [z; u] + white noise, with theta and its standard errors in `fit`."""

    layout: AugmentedState
    fit: Regression

    def system(self, wider: AugmentedState | None = None) -> tuple[Array, Array]:
        """Return A and B of z+ = Az + Bu, for the model's own z or one with a longer history."""
        layout, theta = self.layout, self.fit.theta
        F, G = theta[: -layout.m].T.copy(), theta[-layout.m :].T.copy()
        if wider is None:
            return layout.embed(F, G)
        return wider.embed(wider.widened(np.pad(F, ((0, 0), (0, len(layout.integrators))))), G)

    def effect_of_commands(self) -> tuple[float, float]:
        """Test whether the commands help to predict the errors, as `Regression.effect` does."""
        return self.fit.effect(self.layout.signals - self.layout.errors + self.layout.m)

    def polynomial(self, points: Complex) -> Complex:
        """Return [A(z), B(z)] of z Y = A(z) Y + B(z) U at each point z, as points x n x (n + m)."""
        return lag_polynomial(self.layout, self.fit.theta.T, points)

    def frequency_response(self, points: Complex) -> Complex:
        """Return the response of the errors to the commands, as points x n x m."""
        n, both = self.layout.n, self.polynomial(points)
        response = np.linalg.solve(
            points[:, None, None] * np.eye(n) - both[:, :, :n], both[:, :, n:]
        )
        return response.astype(complex, copy=False)


def by_lag(layout: AugmentedState, rows: Array) -> Array:
    """Sort rows of coefficients on [z less integrators, u] into lags x rows x (n + m)."""
    signal, lag = layout.regressors
    result = np.zeros((layout.history + layout.delay + 1, len(rows), layout.n + layout.m))
    result[lag, :, signal] = rows.T
    return result


def lag_polynomial(layout: AugmentedState, rows: Array, points: Complex) -> Complex:
    """Return the z-transform of such rows at each point, as points x rows x (n + m)."""
    terms = by_lag(layout, rows)
    delays = points[:, None] ** -np.arange(len(terms))
    return delays.dot(terms.reshape(len(terms), -1)).reshape(len(points), *terms.shape[1:])
