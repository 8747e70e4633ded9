"""The plant on which speed, latency and steadiness are measured."""

from typing import Any

import numpy as np

from deepo_ros.core.algorithm.lqr import lqr_gain, spectral_radius
from deepo_ros.sim.plant import LinearPlant


def stable_plant(n: int, m: int) -> tuple[LinearPlant, dict[str, Any]]:
    """Return a random plant of spectral radius 0.9, and the parameters to learn it with."""
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(n, n)), rng.normal(size=(n, m))
    A *= 0.9 / spectral_radius(A)
    gain = lqr_gain(A, B, np.eye(n), 100 * np.eye(m))
    parameters = {"state_dim": n, "input_dim": m, "probing_std": 1.0, "seed": 0}
    return LinearPlant(A, B, 0.05, seed=0), {**parameters, "initial_gain": gain.ravel().tolist()}
