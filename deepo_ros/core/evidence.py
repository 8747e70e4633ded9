"""A model fitted to data, with what its standard errors say of a gain."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eig
from scipy.linalg.lapack import dgeev, zgesv
from scipy.special import ndtr, stdtrit

from deepo_ros.core.lqr import lqr_cost
from deepo_ros.core.values import Array

_SLOW_POLES = 3


@dataclass(frozen=True)
class Evidence:
    """z+ = Az + Bu as fitted, whose first rows are uncertain, and the cost's weights.

    The error in those rows is W' Delta S' [signals; u], where Delta has independent standard
    entries, S is `inverse_root` and W is `error_root`. `columns` places a gain's columns in z,
    for a model with a longer history than the gain's.
    """

    A: Array
    B: Array
    Q: Array
    R: Array
    inverse_root: Array
    error_root: Array
    dof: float
    columns: Array | None = None

    def cost(self, K: Array) -> float:
        """Return the cost of K; inf if it is unstable."""
        return lqr_cost(self.A, self.B, self.Q, self.R, self._placed(K))

    def widened(self, errors: float) -> float:
        """Return the multiple of an estimated standard error as rare as `errors` true ones."""
        return float(stdtrit(self.dof, ndtr(errors)))

    def critical_points(self, K: Array) -> list[complex]:
        """Return where the loop is most sensitive: 1, and the angles of the slowest poles."""
        real, imaginary = dgeev(self._closed_loop(K), 0, 0)[:2]
        poles = [complex(a, b) for a, b in zip(real.tolist(), imaginary.tolist(), strict=True)]
        slowest = sorted((p for p in poles if p.imag >= 0 and p), key=abs)[-_SLOW_POLES:]
        return list({1 + 0j, *(p / abs(p) for p in slowest)})

    def loop_gain(self, K: Array, points: list[complex]) -> float:
        """Return s, the largest gain at `points` around a model error of one standard error.

        The true loop is as stable as the fitted one while the error is below 1 / s of them.
        """
        F, seen = self._closed_loop(K), self._seen(K)
        identity = np.eye(len(F))
        noise = identity[:, : len(self.error_root)].dot(self.error_root.T)
        gains = []
        for z in points:
            response, failed = zgesv(z * identity - F, noise)[2:]
            # Real and imaginary parts side by side halve the work of a complex product.
            loop = seen.dot(np.ascontiguousarray(response).view(float))
            gains.append(np.inf if failed else np.vdot(loop, loop))
        return float(np.sqrt(np.max(gains)))

    def instability(self, K: Array) -> float:
        """Return by how many standard errors a pole of the loop lies outside the unit circle."""
        poles, left, right = eig(self._closed_loop(K), left=True, check_finite=False)
        outside = np.abs(poles) - (1 + 1e-6)
        alignment = np.abs(np.einsum("ij,ij->j", left.conj(), right))
        moved = np.linalg.norm(self.error_root.dot(left[: len(self.error_root)]), axis=0)
        seen = np.linalg.norm(self._seen(K).dot(right), axis=0)
        return float((outside * alignment / (moved * seen + 1e-100)).max())

    def _placed(self, K: Array) -> Array:
        return K if self.columns is None else K.dot(self.columns)

    def _closed_loop(self, K: Array) -> Array:
        return self.A + self.B.dot(self._placed(K))

    def _seen(self, K: Array) -> Array:
        """Return S' [I; K]: z as the regressors of the fit see it, in standard errors."""
        S, m = self.inverse_root, len(K)
        seen = S[-m:].T.dot(self._placed(K))
        seen[:, : len(S) - m] += S[:-m].T
        return seen
