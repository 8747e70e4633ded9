"""A model fitted to data, with what its standard errors say of a gain."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeev, zgesv
from scipy.special import ndtr, stdtrit

from deepo_ros.core.algorithm.lqr import lqr_cost
from deepo_ros.core.settings.values import Array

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
        slowest = self._poles(K)[: -_SLOW_POLES - 1 : -1]
        return list(dict.fromkeys([*(p / abs(p) for p in slowest if p), 1 + 0j]))

    def loop_gain(self, K: Array, z: complex, errors: float) -> float:
        """Bound the gain at z around the model's error, `errors` standard errors out.

        Below 1, the true loop has no pole near z that the fitted one lacks. The gain is
        typically s, the Frobenius norm of the loop's response, and strays from that by its
        largest singular value, which the Schatten 4-norm bounds. With one slow mode the two
        are equal, and the result is `errors` times s.
        """
        F = self._closed_loop(K)
        noise = np.zeros((len(F), len(self.error_root)))
        noise[: len(self.error_root)] = self.error_root.T
        response, failed = zgesv(z * np.eye(len(F)) - F, noise)[2:]
        if failed:
            return math.inf
        # Real and imaginary parts side by side halve the work of a complex product.
        loop = self._seen(K).dot(np.ascontiguousarray(response).view(float))
        gram = loop.T.dot(loop)
        return float(np.vdot(loop, loop) ** 0.5 + (errors - 1) * np.vdot(gram, gram) ** 0.25)

    def sure_growth(self, K: Array, errors: float) -> float:
        """Return the loop's growth per sample if a model error of this size cannot explain it.

        Otherwise return 1.
        """
        pole = self._poles(K)[-1]
        radius = abs(pole)
        if radius <= 1 + 1e-6:
            return 1.0
        halfway = pole * (1 + 1 / radius) / 2
        return radius if self.loop_gain(K, halfway, errors) < 1 else 1.0

    def _poles(self, K: Array) -> list[complex]:
        """Return the poles, slowest last, leaving out one of each conjugate pair."""
        real, imaginary = dgeev(self._closed_loop(K), 0, 0)[:2]
        pairs = zip(real.tolist(), imaginary.tolist(), strict=True)
        return sorted((complex(a, b) for a, b in pairs if not b < 0), key=abs)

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
