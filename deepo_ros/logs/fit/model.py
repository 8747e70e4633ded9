"""A linear model fitted to samples, in the units of the log, and the LQR gain for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.algorithm.lqr import lqr_gain
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit import regression
from deepo_ros.logs.fit.regression import Lags
from deepo_ros.logs.log import Indices
from deepo_ros.logs.readers.sampling import Samples


@dataclass(frozen=True, eq=False)
class Model:
    """The next state as `theta` times the regressors of `lags`, both scaled.

    `triangle` is the factor of the design matrix that it was fitted to, which had `count` rows.
    """

    samples: Samples
    lags: Lags
    triangle: Array
    count: int
    theta: Array

    @classmethod
    def fit(cls, samples: Samples, lags: Lags, rows: Indices) -> "Model":
        """Fit the transitions that start at `rows` by least squares."""
        R = regression.factor(samples, lags, rows)
        return cls(samples, lags, R, len(rows), regression.coefficients(R, samples.n))

    @property
    def layout(self) -> AugmentedState:
        """The augmented state on which the controller's gain acts."""
        return AugmentedState(self.samples.n, self.samples.m, self.lags.history, self.lags.delay)

    @property
    def signals(self) -> Indices:
        """Which signal each regressor after the constant is."""
        return np.array(self.lags.terms(self.samples.n, self.samples.m))[:, 0]

    @property
    def noise_root(self) -> Array:
        """S such that SᵀS is the covariance of the scaled residuals."""
        n = self.samples.n
        return self.triangle[-n:, -n:] / np.sqrt(max(self.count - len(self.theta), 1))

    def residuals(self, rows: Indices) -> Array:
        """Return the scaled errors of one-step prediction."""
        parts = regression.chunks(self.samples, self.lags, rows, "checking")
        return np.vstack([regression.residuals(part, self.theta) for part in parts])

    def system(self) -> tuple[Array, Array]:
        """Return A and B for the augmented state."""
        n, m, scale = self.samples.n, self.samples.m, self.samples.scale
        weights = self.theta[1:].T * scale[:n, None] / scale[self.signals]
        return self.layout.embed(weights[:, m:], weights[:, :m])

    def gain(self, Q: Array, R: Array) -> Array | None:
        """Return the LQR gain, on which offline DeePO converges too; None if there is none."""
        try:
            return lqr_gain(*self.system(), self.layout.weight(Q, np.zeros(len(Q))), R)
        except StabilizationError:
            return None

    def radius(self, gain: Array, lags: Lags) -> float:
        """Return the closed loop's spectral radius under a gain for these lags or fewer."""
        return float(np.abs(self.poles(gain, lags)).max())

    def poles(self, gain: Array, lags: Lags) -> NDArray[np.complex128]:
        """Return the closed loop's poles under a gain for these lags or fewer."""
        n, m = self.samples.n, self.samples.m
        own = {term: column for column, term in enumerate(self.lags.terms(n, m)[m:])}
        K = np.zeros((m, len(own)))
        K[:, [own[term] for term in lags.terms(n, m)[m:]]] = gain
        A, B = self.system()
        return np.linalg.eigvals(A + B @ K).astype(complex)

    def alternatives(self, count: int) -> Iterator["Model"]:
        """Draw models that the data supports about as well, at twice the standard errors."""
        random, size = np.random.default_rng(0), len(self.theta)
        _, singular, directions = np.linalg.svd(self.triangle[:size, :size])
        # Where regressors repeat each other exactly, the plant never leaves their relation.
        seen = singular > regression.rounding(self.count)
        root = 2 * directions[seen].T / singular[seen]
        for _ in range(count):
            draw = random.standard_normal((root.shape[1], self.samples.n))
            yield replace(self, theta=self.theta + root @ draw @ self.noise_root)

    def operating_point(self) -> Array:
        """Return the states and commands of the equilibrium nearest to the signals' means."""
        n, width = self.samples.n, len(self.samples.names)
        balance = self.theta[1:].T @ np.eye(width)[self.signals] - np.eye(n, width)
        shift = np.linalg.lstsq(balance, -self.theta[0], rcond=None)[0]
        # An equilibrium far from the data is a guess; the mean is at least where the plant was.
        trusted = np.abs(shift).max() < 3
        return self.samples.mean + trusted * shift * self.samples.scale

    def predict(self, row: int, steps: int) -> Array:
        """Return the next states after `row`, from the log's past and its commands alone."""
        s, reach = self.samples, self.lags.reach
        signal, back = np.array(self.lags.terms(s.n, s.m)).T
        window = (s.values[row - reach : row + steps + 1] - s.mean) / s.scale
        for t in range(reach, reach + steps):
            window[t + 1, : s.n] = self.theta[0] + window[t - back, signal] @ self.theta[1:]
        return (window * s.scale + s.mean)[reach + 1 :, : s.n]
