"""The length of a step: halved until the cost on the data does not rise.

Going from K to K - alpha D lowers the cost by exactly

    2 alpha <E - alpha HD / 2, D Sigma'>,

where Sigma' is the state covariance under the new gain. Unlike a difference of two costs, this
keeps its sign when the step is tiny.
"""

import math
from functools import cache

import numpy as np

from deepo_ros.core.algorithm.lyapunov import stable_powers, state_covariance
from deepo_ros.core.settings.values import Array

_MOST_HALVINGS = 12
# How closely a Sigma must fit the new closed loop to stand in for Sigma'.
_CLOSE = 0.05


@cache
def identity(size: int) -> Array:
    """Return I, made once for each size."""
    return np.eye(size)


def is_surely_lower(F_new: Array, slope: Array, D: Array, D_Sigma: Array, Sigma: Array) -> bool:
    """Prove from a nearby Sigma, with no Lyapunov solve, that a step lowers the cost.

    `slope` is E - alpha HD / 2. If Sigma misses its equation for F_new by e < 1, then F_new is
    stable and Sigma' lies within e / (1 - e) of Sigma, so Cauchy-Schwarz bounds the error.
    """
    miss = F_new.dot(Sigma).dot(F_new.T) - Sigma + identity(len(Sigma))
    e = math.sqrt(np.vdot(miss, miss))
    if not e < _CLOSE:
        return False
    fall = np.vdot(slope, D_Sigma)
    doubt = (e / (1 - e)) ** 2 * np.vdot(slope, slope.dot(Sigma)) * np.vdot(D, D_Sigma)
    return bool(fall > 0 and fall * fall > doubt)


def halved(F: Array, B: Array, E: Array, D: Array, HD: Array, alpha: float, best: float) -> float:
    """Return alpha, halved until the step keeps F stable and lowers the cost; else 0.

    `best` is the length that would be best if Sigma did not change.
    """
    BD = B.dot(D)
    for _ in range(_MOST_HALVINGS):
        powers = stable_powers(F - alpha * BD)
        if powers is not None:
            Sigma = state_covariance(powers, identity(len(F)))
            if np.vdot(E - (alpha / 2) * HD, D.dot(Sigma)) >= 0:
                return alpha
        # An enormous step skips the halvings that would leave it far beyond the best.
        alpha = math.ldexp(alpha, -max(1, math.frexp(alpha / best)[1] - 3))
    return 0.0
