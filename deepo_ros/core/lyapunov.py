"""Discrete Lyapunov equations by Smith's doubling.

The sum over k of F^k W F^k' doubles its number of terms with each squaring of F. The same
powers serve any W and the transposed equation, and an unstable F shows by diverging.
"""

from scipy.linalg.blas import ddot

from deepo_ros.core.values import Array

# A power with this squared norm is the last that matters: the terms after it are below
# 1e-10 of the sum.
_NEGLIGIBLE = 1e-5
_DIVERGED = 1e60
# Enough for a spectral radius of 1 - 1e-10.
_MOST_SQUARINGS = 36


def stable_powers(F: Array) -> list[Array] | None:
    """Return F, F^2, F^4, ... until they vanish, or None if F is not stable."""
    powers = [F]
    for _ in range(_MOST_SQUARINGS):
        entries = F.ravel("K")
        size = ddot(entries, entries)
        if size < _NEGLIGIBLE:
            return powers
        if not size < _DIVERGED:
            break
        F = F.dot(F)
        powers.append(F)
    return None


def state_covariance(powers: list[Array], W: Array) -> Array:
    """Solve Sigma = W + F Sigma F'."""
    for F in powers:
        W = W + F.dot(W).dot(F.T)
    return W


def cost_to_go(powers: list[Array], W: Array) -> Array:
    """Solve P = W + F' P F."""
    for F in powers:
        W = W + F.T.dot(W).dot(F)
    return W
