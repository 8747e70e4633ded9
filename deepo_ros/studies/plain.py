"""Algorithm 1 exactly as the paper prints it, to show what `DeePO`'s halving of the step is for."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from deepo_ros.core.algorithm.lqr import spectral_radius
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.settings.values import Array


class PlainDeePO:
    """A fixed step along the projected gradient in V, taken whatever it does to the cost."""

    def __init__(self, Q: Array, R: Array, gain: Array, step_size: float) -> None:
        self.gain = gain
        self._Q, self._R, self._step_size = Q, R, step_size
        m, n = gain.shape
        self._sums = np.zeros((m + 2 * n, m + n))
        self._samples = 0

    def observe(self, x: Array, u: Array, x_next: Array) -> None:
        """Record a transition, or many (one sample a row). The gain stays."""
        rows = np.atleast_2d(np.concatenate((u, x, x_next), axis=-1))
        self._sums += rows.T @ rows[:, : -len(self._Q)]
        self._samples += len(rows)

    def update(self, x: Array, u: Array, x_next: Array) -> Array:
        """Record a transition, make one step, and return the gain."""
        self.observe(x, u, x_next)
        return self.step()

    def step(self) -> Array:
        """Make one step and return the gain, or raise StabilizationError if J has no gradient."""
        K, Q, R = self.gain, self._Q, self._R
        m, n = K.shape
        U0, X0, X1, V = self._parameterise(K)
        F = X1 @ V
        if spectral_radius(F) >= 1:
            raise StabilizationError("the gain is unstable on the data, so J has no gradient")
        P = solve_discrete_lyapunov(F.T, Q + K.T @ R @ K)
        Sigma = solve_discrete_lyapunov(F, np.eye(n))
        gradient = 2 * (U0.T @ R @ U0 + X1.T @ P @ X1) @ V @ Sigma
        projection = np.eye(m + n) - np.linalg.pinv(X0) @ X0
        self.gain = U0 @ (V - self._step_size * projection @ gradient)
        return self.gain

    def closed_loop(self, K: Array) -> Array:
        """Return X1 V, the closed loop that the data so far gives the gain K."""
        _, _, X1, V = self._parameterise(K)
        return X1 @ V

    def _parameterise(self, K: Array) -> tuple[Array, Array, Array, Array]:
        """Return the covariances U0, X0 and X1, and the V of [K; I] = Phi V."""
        m, n = K.shape
        U0, X0, X1 = np.split(self._sums / self._samples, [m, m + n])
        return U0, X0, X1, np.linalg.solve(np.vstack([U0, X0]), np.vstack([K, np.eye(n)]))
