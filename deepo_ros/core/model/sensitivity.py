"""The penalty on a loop's peak sensitivity, and its gradient with respect to the gain."""

import numpy as np

from deepo_ros.core.model.arx import ArxModel, Complex
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array

# Singular values within this share of the limit count towards the curvature.
_NEAR = 0.9


class SensitivityPenalty:
    """The mean over `angles` of the sum of max(0, sigma - limit)^2, over S's singular values.

    The gain is `offset` plus the argument, and acts on x = Tz for the z of `history`. At each
    frequency x = (X - U)v + Uu, where u is the command and v is what reaches the plant. So
    S = (I - KX)^-1 (I - KU), and X and U are computed once for all gains. As in
    `ClosedLoop.sensitivity`, the commands are scaled by the root of R.
    """

    def __init__(
        self,
        model: ArxModel,
        history: AugmentedState,
        T: Array,
        R: Array,
        limit: float,
        angles: Array,
        offset: Array,
    ) -> None:
        self._offset = offset
        self._limit, self._root = limit, np.linalg.cholesky(R).T
        n, m, z = history.n, history.m, np.exp(1j * angles)
        unscaled, plant = np.linalg.inv(self._root), model.frequency_response(z)
        delays = z[:, None] ** -np.arange(history.history + history.delay + 1)
        errors, commands, sums = np.split(T, [history.errors, history.signals], axis=1)
        on_errors = np.tensordot(
            delays[:, : history.history + 1], errors.reshape(len(T), -1, n), (1, 1)
        )
        on_errors[:, :, list(history.integrators)] += sums / (z - 1)[:, None, None]
        past = commands.reshape(len(T), history.history + history.delay, m)
        self._U = np.tensordot(delays[:, 1:], past, (1, 1)) @ unscaled
        self._X = on_errors @ plant @ unscaled + self._U

    def __call__(self, K: Array) -> tuple[float, Array]:
        inverse, S, x, sigma, right = self._at(K, self._limit)
        excess = np.maximum(sigma - self._limit, 0.0)
        # The part of S that lies beyond the limit is half the gradient with respect to S.
        beyond = S @ (right * (excess / np.maximum(sigma, self._limit))[:, None]) @ _adjoint(right)
        gradient = np.tensordot(_adjoint(inverse) @ beyond, x.conj(), ((0, 2), (0, 2))).real
        count = len(self._X)
        return float(np.vdot(excess, excess)) / count, 2 * self._root.T.dot(gradient) / count

    def curvature(self, K: Array, H: Array) -> Array:
        """Return the Gram matrix of the derivatives of the singular values near the limit."""
        inverse, S, x, sigma, right = self._at(K, _NEAR * self._limit)
        left = S @ right / np.maximum(sigma, 1.0)[:, None]
        effect = self._root.T @ _adjoint(inverse) @ left
        size = (effect.conj() * (np.linalg.inv(H) @ effect)).real.sum(axis=1)
        size *= (sigma > _NEAR * self._limit) / (2 * len(H) * len(self._X))
        moved = x @ right * np.sqrt(size)[:, None]
        return np.tensordot(moved, moved.conj(), ((0, 2), (0, 2))).real

    def _at(self, K: Array, least: float) -> tuple[Complex, Complex, Complex, Array, Complex]:
        """Evaluate the frequencies at which a singular value is above `least`.

        Returns (I - KX)^-1, S, the response of x, S's singular values and its right singular
        vectors. A change D of the gain changes S by (I - KX)^-1 D x.
        """
        K, identity = self._root.dot(K + self._offset), np.eye(len(K))
        inverse = np.linalg.inv(identity - K @ self._X)
        S = inverse @ (identity - K @ self._U)
        # The Frobenius norm bounds every singular value, and spares most frequencies the rest.
        near = np.flatnonzero(np.square(S.view(float)).sum(axis=(1, 2)) > least**2)
        squares, right = np.linalg.eigh(_adjoint(S[near]) @ S[near])
        is_high = squares[:, -1] > least**2
        high, sigma = near[is_high], np.sqrt(np.maximum(squares[is_high], 0.0))
        S = S[high]
        return inverse[high], S, self._X[high] @ S - self._U[high], sigma, right[is_high]


def _adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(1, 2)
