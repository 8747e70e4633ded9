"""Indirect certainty-equivalence LQR: identify (A, B), then solve its Riccati equation."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.linalg import lapack, solve_discrete_are

from deepo_ros.core.errors import ExcitationError, StabilizationError
from deepo_ros.core.settings.values import Array

RiccatiSolver = Callable[[Array, Array, Array, Array], Array]
"""From (A, B, Q, R) to the optimal K in u = Kx."""

_RANK_TOLERANCE = 1e-13
_BLOCK = 8


def scipy_riccati(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """Return scipy's LQR gain with no further checks, so that timing it is fair."""
    BtP = B.T @ solve_discrete_are(A, B, Q, R)
    return -np.linalg.solve(R + BtP @ B, BtP @ A)


class IndirectLQR:
    """Recursive least squares and a Riccati solve at every sample, with DeePO's methods.

    Q is n x n, R is m x m and `gain`, zero by default, is m x n. The least squares are kept in
    square-root form, which needs no prior and equals the batch estimate at every sample.
    """

    def __init__(
        self, Q: Array, R: Array, gain: Array | None = None, solver: RiccatiSolver = scipy_riccati
    ) -> None:
        n, m = len(Q), len(R)
        self.gain = np.zeros((m, n)) if gain is None else np.array(gain, dtype=float)
        self._Q, self._R, self._solver = Q, R, solver
        # The triangular factor of the matrix whose rows are [u, x, x_next].
        self._factor = np.zeros((m + 2 * n, m + 2 * n), order="F")

    def observe(self, x: Array, u: Array, x_next: Array) -> None:
        """Record a transition, or many (one sample a row). The gain stays."""
        rows = np.atleast_2d(np.concatenate((u, x, x_next), axis=-1))
        block = min(_BLOCK, len(self._factor))
        self._factor = lapack.dtpqrt(0, block, self._factor, rows, overwrite_a=True)[0]

    def update(self, x: Array, u: Array, x_next: Array) -> Array:
        """Record a transition and return the new gain, or the last one if there is no solution."""
        self.observe(x, u, x_next)
        with suppress(ExcitationError, StabilizationError):
            self.solve()
        return self.gain

    def model(self) -> tuple[Array, Array]:
        """Return the least-squares estimates of A and B."""
        m, n = self.gain.shape
        root, projected = self._factor[: m + n, : m + n], self._factor[: m + n, m + n :]
        if not (np.abs(root.diagonal()) > _RANK_TOLERANCE * np.abs(root).max(axis=0)).all():
            raise ExcitationError(
                f"the commands and states do not span {m + n} dimensions: "
                "record more samples, with probing"
            )
        BA = lapack.dtrtrs(root, projected)[0].T
        return BA[:, m:], BA[:, :m]

    def solve(self) -> Array:
        """Take and return the optimal gain of the model: the batch design on the data so far."""
        A, B = self.model()
        try:
            gain = self._solver(A, B, self._Q, self._R)
        except (np.linalg.LinAlgError, ValueError, ArithmeticError) as error:
            raise StabilizationError(f"the identified model has no LQR gain: {error}") from error
        if not np.isfinite(gain).all():
            raise StabilizationError("the identified model has no finite LQR gain")
        self.gain = gain
        return gain
