"""The direction and the length of a step from K to K - alpha D.

The paper steps V in [K; I] = Phi V. Its projector onto the null space of X0 is N (N'N)^-1 N',
with N the commands' columns of Phi^-1, and U0 N = I. So its step, seen in K = U0 V, is

    K' = K - eta M 2 E Sigma,    M = (N'N)^-1,    E = RK + B'PF,

where F = X1 V is the closed loop on the data and B = X1 N. A step lowers the cost by exactly

    2 alpha <E - alpha HD / 2, D Sigma'>,    H = R + B'PB,

where Sigma' is the state covariance under the new gain. Unlike a difference of two costs, this
keeps its sign when the step is tiny. `lyapunov` says how to read the calls of dgemm.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import ddot, dgemm
from scipy.linalg.lapack import dposv

from deepo_ros.core.algorithm.lyapunov import (
    PLAIN,
    TRANSPOSED,
    cost_to_go,
    stable_powers,
    state_covariance,
)
from deepo_ros.core.algorithm.regression import Regression
from deepo_ros.core.settings.values import Array

_MOST_HALVINGS = 12
# How closely a Sigma must fit the new closed loop to stand in for Sigma'.
_CLOSE = 0.05
# Exact line searches zigzag down a narrow valley. Stopping a little short breaks the pattern.
_RELAXATION = 0.9
_MOST_REUSES = 16


class Policy(NamedTuple):
    """A stabilising gain, evaluated on the data. `powers` are those of F."""

    B: Array
    F: Array
    powers: list[Array]
    P: Array
    E: Array
    H: Array


def evaluate(A: Array, B: Array, Q: Array, R: Array, K: Array) -> Policy | None:
    """Solve the Lyapunov equation for K; None if K is unstable, and so has no gradient."""
    F = dgemm(1.0, B, K, 1.0, A)
    powers = stable_powers(F)
    if powers is None:
        return None
    RK = dgemm(1.0, R, K)
    P = cost_to_go(powers, dgemm(1.0, K, RK, 1.0, Q, TRANSPOSED))
    PB = dgemm(1.0, P, B)
    E, H = dgemm(1.0, PB, F, 1.0, RK, TRANSPOSED), dgemm(1.0, PB, B, 1.0, R, TRANSPOSED)
    return Policy(B, F, powers, P, E, H)


class GaussNewton:
    """D = H^-1 E. The whole step is policy iteration, which keeps stability and lowers the cost."""

    def direction(self, policy: Policy, fit: Regression, step_size: float | str) -> Array:
        return _solve(policy.H, policy.E)

    def length(self, policy: Policy, D: Array, step_size: float | str) -> float:
        if isinstance(step_size, str):
            return 1.0
        return _halved(policy, D, 2 * step_size, 1.0)


class ProjectedGradient:
    """D = M E Sigma, the paper's direction.

    M and Sigma only shape an `auto` step, and barely move from one sample to the next. They are
    reused for some steps, as long as each step can be proved to lower the cost with them.
    """

    _reuses = 0

    def direction(self, policy: Policy, fit: Regression, step_size: float | str) -> Array:
        if self._reuses == 0 or not isinstance(step_size, str):
            with np.errstate(all="ignore"):
                N = fit.null_basis()
                self._M = _solve(N.T.dot(N), _identity(len(policy.H)))
            self._Sigma = state_covariance(policy.powers, _identity(len(policy.F)))
            self._rest = _identity(len(policy.F)) - self._Sigma
            self._reuses = _MOST_REUSES
        self._reuses -= 1
        self._half_gradient = dgemm(1.0, policy.E, self._Sigma)
        return dgemm(1.0, self._M, self._half_gradient)

    def length(self, policy: Policy, D: Array, step_size: float | str) -> float:
        D_Sigma = dgemm(1.0, D, self._Sigma)
        slope, curvature = ddot(D, self._half_gradient), ddot(dgemm(1.0, policy.H, D), D_Sigma)
        best = slope / curvature if curvature else 0.0
        if not 0 < best < math.inf:
            self._reuses = 0
            return 0.0
        alpha = _RELAXATION * best if isinstance(step_size, str) else 2 * step_size
        # If Sigma misses its equation for the new F by e < 1, then that F is stable, and Sigma' is
        # within e / (1 - e) of Sigma. Cauchy-Schwarz then proves a fall with no Lyapunov solve.
        e = self._miss(dgemm(-alpha, policy.B, D, 1.0, policy.F))
        fall = (1 - e) * slope - alpha * curvature / 2
        doubt = e * e * ddot(policy.E, self._half_gradient) * ddot(D, D_Sigma)
        if e < _CLOSE and fall > 0 and fall * fall > doubt:
            return alpha
        self._reuses = 0
        return _halved(policy, D, alpha, best)

    def _miss(self, F: Array) -> float:
        """Return the Frobenius norm of I + F Sigma F' - Sigma."""
        miss = dgemm(1.0, dgemm(1.0, F, self._Sigma), F, 1.0, self._rest, PLAIN, TRANSPOSED)
        return math.sqrt(ddot(miss, miss))


def _halved(policy: Policy, D: Array, alpha: float, best: float) -> float:
    """Return alpha, halved until the step keeps F stable and lowers the cost; else 0.

    `best` is the length that would be best if Sigma did not change.
    """
    for _ in range(_MOST_HALVINGS):
        powers = stable_powers(dgemm(-alpha, policy.B, D, 1.0, policy.F))
        if powers is not None:
            Sigma = state_covariance(powers, _identity(len(policy.F)))
            if ddot(dgemm(-alpha / 2, policy.H, D, 1.0, policy.E), dgemm(1.0, D, Sigma)) >= 0:
                return alpha
        # An enormous step skips the halvings that would leave it far beyond the best.
        alpha = math.ldexp(alpha, -max(1, math.frexp(alpha / best)[1] - 3))
    return 0.0


def _solve(H: Array, E: Array) -> Array:
    """Return H^-1 E for a positive definite H, or no direction if rounding has spoilt H."""
    _, D, failed = dposv(H, E)
    return np.zeros_like(E) if failed else D


@cache
def _identity(size: int) -> Array:
    return np.eye(size, order="F")
