"""The LQR of a known model x+ = Ax + Bu, for u = Kx."""

import math
from contextlib import suppress

import numpy as np

from deepo_ros.core.algorithm.descent import evaluate
from deepo_ros.core.algorithm.lyapunov import cost_to_go, stable_powers
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.settings.values import Array

_MOST_DOUBLINGS = 32
# A cost this many times Q comes from moving a mode through the rounding errors in B.
_BY_ROUNDING = 1e26


def spectral_radius(F: Array) -> float:
    """Return the largest modulus of F's eigenvalues."""
    return float(np.abs(np.linalg.eigvals(F)).max())


def lqr_cost(A: Array, B: Array, Q: Array, R: Array, K: Array) -> float:
    """Return C(K) = tr(P), the average cost under noise of unit covariance; inf if unstable."""
    powers = stable_powers(A + B.dot(K))
    if powers is None:
        return math.inf
    return float(cost_to_go(powers, Q + K.T.dot(R).dot(K)).trace())


def doubling_gain(A: Array, B: Array, Q: Array, R: Array) -> Array | None:
    """Return the stabilising gain of least cost, by structured doubling; None if there is none.

    This is several times faster than scipy's solver, and safe on any thread. Where Q is blind to
    a mode on the unit circle, no stabilising gain attains the least cost, so Q is raised a little.
    """
    size, scale = len(A), np.trace(Q) / len(Q) or 1.0
    for extra in (0.0, 1e-6, 1.0):
        F, G, P = A, B.dot(np.linalg.solve(R, B.T)), Q + extra * scale * np.eye(size)
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            for _ in range(_MOST_DOUBLINGS):
                solved = np.linalg.solve(np.eye(size) + G.dot(P), np.hstack([F, G]))
                rise = F.T.dot(P).dot(solved[:, :size])
                G, F = G + F.dot(solved[:, size:]).dot(F.T), F.dot(solved[:, :size])
                G, P = (G + G.T) / 2, P + (rise + rise.T) / 2
                if not (rise.diagonal() > 1e-9 * P.diagonal()).any():
                    break
            K = -np.linalg.solve(R + B.T.dot(P).dot(B), B.T.dot(P).dot(A))
            if P.max() < _BY_ROUNDING * scale and stable_powers(A + B.dot(K)) is not None:
                return K
    return None


def lqr_gain(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """Return `doubling_gain`, refined by policy iteration; or raise StabilizationError."""
    K = doubling_gain(A, B, Q, R)
    if K is None:
        raise StabilizationError(
            "no gain stabilises this plant: it has an unstable mode that the commands do not move"
        )
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if policy := evaluate(A, B, Q, R, K):
            refined = K - np.linalg.solve(policy.H, policy.E)
            return refined if lqr_cost(A, B, Q, R, refined) < math.inf else K
    return K
