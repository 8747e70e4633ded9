"""The LQR of a known model x+ = Ax + Bu, for u = Kx."""

import math
import warnings

import numpy as np
from scipy.linalg import solve_discrete_are

from deepo_ros.core.algorithm.lyapunov import cost_to_go, stable_powers
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.settings.values import Array


def spectral_radius(F: Array) -> float:
    """Return the largest modulus of F's eigenvalues."""
    return float(np.abs(np.linalg.eigvals(F)).max())


def lqr_cost(A: Array, B: Array, Q: Array, R: Array, K: Array) -> float:
    """Return C(K) = tr(P), the average cost under noise of unit covariance; inf if unstable."""
    powers = stable_powers(A + B.dot(K))
    if powers is None:
        return math.inf
    return float(cost_to_go(powers, Q + K.T.dot(R).dot(K)).trace())


def lqr_gain(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """Return the stabilising gain of least cost, or raise StabilizationError.

    Where Q is blind to a mode on the unit circle no stabilising gain attains the least cost.
    Q is then raised by as little as gives one.
    """
    scale = np.trace(Q) / len(Q) or 1.0
    for extra in (0.0, 1e-9, 1e-6, 1e-3, 1.0):
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                P = solve_discrete_are(A, B, Q + extra * scale * np.eye(len(Q)), R)
                K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
                # scipy may return a gain that does not stabilise, without complaint.
                if stable_powers(A + B @ K) is not None:
                    return K
        except (np.linalg.LinAlgError, ValueError):
            continue
    raise StabilizationError(
        "no gain stabilises this plant: it has an unstable mode that the commands do not move"
    )
