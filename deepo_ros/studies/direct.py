"""Direct LQR from one batch of data, as semidefinite programs. Data has one sample a row.

To keep its program convex, the regulariser weighs Pi G Sigma in the Frobenius norm, where the
paper has Pi G. Both vanish for the same G.
"""

import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from deepo_ros.core.errors import ExcitationError, StabilizationError
from deepo_ros.core.settings.values import Array


class Design(NamedTuple):
    """A gain for u = Kx, and the optimal value of the program that gave it."""

    gain: Array
    cost: float


def direct_lqr(
    x: Array, u: Array, x_next: Array, Q: Array, R: Array, regularisation: float = 0.0
) -> Design:
    """Solve the LQR in G, where [K; I] = D0 G and the closed loop is X1 G.

    With no `regularisation` (the paper's λ), G is free to fit the noise. A large enough one gives
    the certainty-equivalence gain. It weighs |Π G Σ|, the convex counterpart of |Π G|.
    """
    D0 = _excited(x, u)
    projection = np.eye(len(x)) - np.linalg.pinv(D0) @ D0
    return _solve(x.T, u.T, x_next.T, Q, R, regularisation * projection)


def covariance_lqr(x: Array, u: Array, x_next: Array, Q: Array, R: Array) -> Design:
    """Solve the LQR in V, where [K; I] = Φ V. Its cost is the J* that DeePO descends to."""
    D0 = _excited(x, u)
    X0, U0, X1 = ((D0 @ signal).T / len(x) for signal in (x, u, x_next))
    return _solve(X0, U0, X1, Q, R, penalty=np.zeros((1, len(D0))))


def _excited(x: Array, u: Array) -> Array:
    D0 = np.hstack([u, x]).T
    if (rank := np.linalg.matrix_rank(D0)) < len(D0):
        raise ExcitationError(
            f"the commands and states span {rank} of {len(D0)} dimensions: "
            "record more samples, with probing"
        )
    return D0


def _solve(X0: Array, U0: Array, X1: Array, Q: Array, R: Array, penalty: Array) -> Design:
    """Both problems are convex in Y = G Σ (or V Σ), by Schur complements."""
    (n, columns), m = X0.shape, len(U0)
    Y = cp.Variable((columns, n))
    Sigma = cp.Variable((n, n), symmetric=True)
    input_covariance = cp.Variable((m, m), symmetric=True)
    cost = cp.trace(Q @ Sigma) + cp.trace(R @ input_covariance)
    if penalty.any():
        cost += cp.norm(penalty @ Y, "fro")
    constraints = [
        Sigma == X0 @ Y,
        cp.bmat([[Sigma - np.eye(n), X1 @ Y], [(X1 @ Y).T, Sigma]]) >> 0,
        cp.bmat([[input_covariance, U0 @ Y], [(U0 @ Y).T, Sigma]]) >> 0,
    ]
    problem = cp.Problem(cp.Minimize(cost), constraints)
    try:
        with warnings.catch_warnings():
            # Clarabel then met 5e-5 instead of 1e-8, which is enough to compare designs.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise StabilizationError(f"the semidefinite program was not solved: {error}") from error
    if Y.value is None or Sigma.value is None:
        raise StabilizationError(f"no gain stabilises the data: the program is {problem.status}")
    return Design(np.linalg.solve(Sigma.value, (U0 @ Y.value).T).T, float(problem.value))
