"""The direction and the length of a step from K to K - alpha D.

The paper steps V in [K; I] = Phi V. Its projector onto the null space of X0 is N (N'N)^-1 N',
with N the commands' columns of Phi^-1, and U0 N = I. So its step, seen in K = U0 V, is

    K' = K - eta M 2 E Sigma,    M = (N'N)^-1,    E = RK + B'PF,

where F = X1 V is the closed loop on the data and B = X1 N. A step lowers the cost by exactly

    2 alpha <E - alpha HD / 2, D Sigma'>,    H = R + B'PB,

where Sigma' is the state covariance under the new gain. Unlike a difference of two costs, this
keeps its sign when the step is tiny.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import ddot
from scipy.linalg.lapack import dposv

from deepo_ros.core.algorithm.lyapunov import cost_to_go, stable_powers, state_covariance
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
    F = A + B.dot(K)
    powers = stable_powers(F)
    if powers is None:
        return None
    RK = R.dot(K)
    P = cost_to_go(powers, Q + K.T.dot(RK))
    BP = B.T.dot(P)
    return Policy(B, F, powers, P, RK + BP.dot(F), R + BP.dot(B))


class GaussNewton:
    """D = H^-1 E. The whole step is policy iteration, which keeps stability and lowers the cost."""

    def direction(self, policy: Policy, fit: Regression, step_size: float | str) -> Array:
        return _solve(policy.H, policy.E)

    def length(self, policy: Policy, D: Array, step_size: float | str) -> float:
        if isinstance(step_size, str):
            return 1.0
        return _halved(policy, D, policy.E, 2 * step_size, 1.0)


class ProjectedGradient:
    """D = M E Sigma, the paper's direction.

    M and Sigma only shape an `auto` step, and barely move from one sample to the next. They are
    reused for some steps, as long as each step can be proved to lower the cost with them.
    """

    _reuses = 0

    def direction(self, policy: Policy, fit: Regression, step_size: float | str) -> Array:
        if self._reuses == 0 or not isinstance(step_size, str):
            N = fit.null_basis()
            self._M = _solve(N.T.dot(N), _identity(len(policy.H)))
            self._Sigma = state_covariance(policy.powers, _identity(len(policy.F)))
            self._reuses = _MOST_REUSES
        self._reuses -= 1
        self._half_gradient = policy.E.dot(self._Sigma)
        return self._M.dot(self._half_gradient)

    def length(self, policy: Policy, D: Array, step_size: float | str) -> float:
        HD, D_Sigma = policy.H.dot(D), D.dot(self._Sigma)
        curvature = _inner(HD, D_Sigma)
        best = _inner(D, self._half_gradient) / curvature if curvature else 0.0
        if not 0 < best < math.inf:
            self._reuses = 0
            return 0.0
        alpha = _RELAXATION * best if isinstance(step_size, str) else 2 * step_size
        F_new, slope = policy.F - policy.B.dot(alpha * D), policy.E - (alpha / 2) * HD
        if _is_surely_lower(F_new, slope, D, D_Sigma, self._Sigma):
            return alpha
        self._reuses = 0
        return _halved(policy, D, HD, alpha, best)


def _is_surely_lower(F_new: Array, slope: Array, D: Array, D_Sigma: Array, Sigma: Array) -> bool:
    """Prove from a nearby Sigma, with no Lyapunov solve, that a step lowers the cost.

    `slope` is E - alpha HD / 2. If Sigma misses its equation for F_new by e < 1, then F_new is
    stable and Sigma' lies within e / (1 - e) of Sigma, so Cauchy-Schwarz bounds the error.
    """
    miss = F_new.dot(Sigma).dot(F_new.T) - Sigma + _identity(len(Sigma))
    e = math.sqrt(_inner(miss, miss))
    if not e < _CLOSE:
        return False
    fall = _inner(slope, D_Sigma)
    doubt = (e / (1 - e)) ** 2 * _inner(slope, slope.dot(Sigma)) * _inner(D, D_Sigma)
    return fall > 0 and fall * fall > doubt


def _halved(policy: Policy, D: Array, HD: Array, alpha: float, best: float) -> float:
    """Return alpha, halved until the step keeps F stable and lowers the cost; else 0.

    `best` is the length that would be best if Sigma did not change.
    """
    BD = policy.B.dot(D)
    for _ in range(_MOST_HALVINGS):
        powers = stable_powers(policy.F - alpha * BD)
        if powers is not None:
            Sigma = state_covariance(powers, _identity(len(BD)))
            if _inner(policy.E - (alpha / 2) * HD, D.dot(Sigma)) >= 0:
                return alpha
        # An enormous step skips the halvings that would leave it far beyond the best.
        alpha = math.ldexp(alpha, -max(1, math.frexp(alpha / best)[1] - 3))
    return 0.0


def _inner(X: Array, Y: Array) -> float:
    # A quarter of the time of np.vdot on small matrices.
    return ddot(X.T, Y.T)


def _solve(H: Array, E: Array) -> Array:
    """Return H^-1 E for a positive definite H, or no direction if rounding has spoilt H."""
    _, D, failed = dposv(H, E)
    return np.zeros_like(E) if failed else np.ascontiguousarray(D)


@cache
def _identity(size: int) -> Array:
    return np.eye(size)
