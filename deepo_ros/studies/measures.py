"""The paper's measures of data and of learning. Signals have one sample a row."""

import math

import numpy as np

from deepo_ros.core.settings.values import Array


def excitation_level(u: Array, state_dim: int) -> float:
    """Return the largest γ for which `u` is γ√(t(n + 1))-persistently exciting of order n + 1."""
    t, m = u.shape
    order = state_dim + 1
    columns = t - state_dim
    if columns < order * m:
        return 0.0
    hankel = np.vstack([u[lag : lag + columns].T for lag in range(order)])
    return _smallest_singular_value(hankel) / math.sqrt(t * order)


def snr_db(x: Array, u: Array, w: Array) -> float:
    """Return σmin(D0) / |W0| in the paper's decibels: ten for a factor of ten in amplitude."""
    signal, noise = _smallest_singular_value(np.hstack([u, x]).T), np.linalg.norm(w, 2)
    if signal == 0:
        return -math.inf
    return 10 * math.log10(signal / noise) if noise else math.inf


def average_regret(costs: Array, optimal_cost: float) -> Array:
    """Return the mean of C(K) - C* over the first T gains, for each T from 1."""
    return np.cumsum(costs - optimal_cost) / np.arange(1, len(costs) + 1)


def finite_horizon_cost(x: Array, u: Array, Q: Array, R: Array) -> Array:
    """Return the sum of x'Qx + u'Ru over the first t samples, for each t from 1."""
    return np.cumsum((x @ Q * x).sum(axis=1) + (u @ R * u).sum(axis=1))


def _smallest_singular_value(matrix: Array) -> float:
    """Zero unless the rank can be full by rows."""
    rows, columns = matrix.shape
    return float(np.linalg.svd(matrix, compute_uv=False)[-1]) if columns >= rows else 0.0
