"""Zeroth-order policy optimisation: descend a gradient estimated from the costs of trajectories."""

from collections.abc import Callable

import numpy as np

from deepo_ros.core.settings.values import Array


def trajectory_costs(A: Array, B: Array, Q: Array, R: Array, gains: Array, w: Array) -> Array:
    """Return the mean of x'Qx + u'Ru over one trajectory from rest under each of k gains.

    `gains` is k x m x n, and `w` is the process noise, T x k x n.
    """
    closed_loops = A + B @ gains
    x = np.zeros_like(w)
    for t in range(len(w) - 1):
        x[t + 1] = np.einsum("kij,kj->ki", closed_loops, x[t]) + w[t]
    x = x.transpose(1, 0, 2)
    weights = Q + gains.transpose(0, 2, 1) @ R @ gains
    return (x @ weights * x).sum(axis=(1, 2)) / len(w)


def two_point_gradient(
    costs: Callable[[Array], Array], K: Array, radius: float, batch: int, rng: np.random.Generator
) -> Array:
    """Average `batch` two-point estimates at K. `costs` maps a stack of gains to their costs.

    The scale is the paper's, mn / r, so the estimate's mean is twice the gradient.
    """
    F = rng.standard_normal((batch, *K.shape))
    F /= np.linalg.norm(F, axis=(1, 2), keepdims=True)
    above, below = np.split(costs(np.concatenate([K + radius * F, K - radius * F])), 2)
    return np.tensordot(above - below, F, axes=1) * K.size / (radius * batch)
