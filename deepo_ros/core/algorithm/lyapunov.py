"""Discrete Lyapunov equations by Smith's doubling.

The sum over k of F^k W F^k' doubles its number of terms with each squaring of F. The same
powers serve any W and the transposed equation, and an unstable F shows by diverging.

These loops are most of a step, so they call BLAS directly: dgemm(a, X, Y, b, Z) is aXY + bZ in a
third of the time that numpy takes on small matrices. It is quickest on column-major arrays, which
it also returns. Two more arguments transpose X and Y.
"""

import numpy as np
from scipy.linalg.blas import ddot, dgemm

from deepo_ros.core.settings.values import Array

# A power with this squared norm is the last that matters: the terms after it are below
# 1e-10 of the sum.
_NEGLIGIBLE = 1e-5
_DIVERGED = 1e60
# Enough for a spectral radius of 1 - 1e-10.
_MOST_SQUARINGS = 36
PLAIN, TRANSPOSED = 0, 1


def stable_powers(F: Array) -> list[Array] | None:
    """Return F, F^2, F^4, ... until they vanish, or None if F is not stable."""
    G = np.asfortranarray(F)
    powers = [G]
    for _ in range(_MOST_SQUARINGS):
        size = ddot(G, G)
        if size < _NEGLIGIBLE:
            return powers
        if not size < _DIVERGED:
            break
        G = dgemm(1.0, G, G)
        powers.append(G)
    return None


def state_covariance(powers: list[Array], W: Array) -> Array:
    """Solve Sigma = W + F Sigma F' for a symmetric W."""
    Sigma = W
    for G in powers:
        Sigma = dgemm(1.0, dgemm(1.0, G, Sigma), G, 1.0, Sigma, PLAIN, TRANSPOSED)
    return Sigma


def cost_to_go(powers: list[Array], W: Array) -> Array:
    """Solve P = W + F' P F for a symmetric W."""
    P = W
    for G in powers:
        P = dgemm(1.0, G, dgemm(1.0, P, G), 1.0, P, TRANSPOSED)
    return P
