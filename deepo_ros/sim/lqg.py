"""The LQG controller of a known plant: its LQR gain on a steady-state Kalman filter."""

import numpy as np

from deepo_ros.core.algorithm.lqr import lqr_gain
from deepo_ros.core.algorithm.lyapunov import stable_powers, state_covariance
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.generalised_plant import GeneralisedPlant
from deepo_ros.sim.state_space import StateSpace

# The filter's Riccati equation needs noise on every reading. An exact one gets this share of the
# variance that the process noise gives it.
_LEAST_NOISE = 1e-9


def lqg(plant: GeneralisedPlant, K: Array) -> StateSpace:
    """Return the controller that applies K to its estimate of s, given the sample just taken."""
    L = _kalman_gain(plant)
    correction = np.eye(len(L)) - L @ plant.C
    closed = plant.A + plant.B @ K
    return StateSpace(closed @ correction, closed @ L, K @ correction, K @ L)


def _kalman_gain(plant: GeneralisedPlant) -> Array:
    """Rates tell nothing that the readings do not, and the integrators are known exactly."""
    x, readings = slice(plant.order), plant.C[plant.sensed]
    prior = np.diag(plant.noise)
    A, C, W = plant.A[x, x], readings[:, x], prior[x, x].copy()
    V = np.diag(readings[:, plant.order :] ** 2 @ plant.noise[plant.order :])
    reached = (C @ (W + A @ W @ A.T) @ C.T).diagonal()
    floor = _LEAST_NOISE * np.diag(np.where(reached > 0, reached, plant.noise.max()))
    try:
        predictor = lqr_gain(A.T, C.T, W, V + floor).T
        powers = stable_powers(A + predictor @ C)
    except StabilizationError:
        powers = None
    if powers is None:
        raise StabilizationError(
            "no controller stabilises this plant: it has an unstable mode that no sensor sees"
        )
    prior[x, x] = state_covariance(powers, W + predictor @ (V + floor) @ predictor.T)

    L = np.zeros(plant.C.T.shape)
    L[:, plant.sensed] = np.linalg.solve(readings @ prior @ readings.T + floor, readings @ prior).T
    L[:, len(plant.C) - len(plant.integrators) :] = plant.integrators.T
    return L
