"""Discrete Lyapunov equations by Smith's doubling.

The sum over k of F^k W F^k' doubles its number of terms with each squaring of F. The same
powers serve any W and the transposed equation, and an unstable F shows by diverging.

These loops are most of a step, so they call BLAS directly: dgemm(1, X, Y, 1, Z) is XY + Z in
half the time that numpy takes on small matrices. It wants columns first, hence the transposes.
"""

from scipy.linalg.blas import ddot, dgemm

from deepo_ros.core.settings.values import Array

# A power with this squared norm is the last that matters: the terms after it are below
# 1e-10 of the sum.
_NEGLIGIBLE = 1e-5
_DIVERGED = 1e60
# Enough for a spectral radius of 1 - 1e-10.
_MOST_SQUARINGS = 36
_PLAIN, _TRANSPOSED = 0, 1


def stable_powers(F: Array) -> list[Array] | None:
    """Return the transposes of F, F^2, F^4, ... until they vanish, or None if F is not stable."""
    G = F.T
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
    Sigma = W.T
    for G in powers:
        Sigma = dgemm(1.0, G, dgemm(1.0, Sigma, G), 1.0, Sigma, _TRANSPOSED)
    return Sigma.T


def cost_to_go(powers: list[Array], W: Array) -> Array:
    """Solve P = W + F' P F for a symmetric W."""
    P = W.T
    for G in powers:
        P = dgemm(1.0, dgemm(1.0, G, P), G, 1.0, P, _PLAIN, _TRANSPOSED)
    return P.T
