"""The best that a known plant can do along a known path: LQ tracking with unlimited preview."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from deepo_ros.core.algorithm.lqr import lqr_gain
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.generalised_plant import GeneralisedPlant


def nominal_motion(plant: GeneralisedPlant, Q: Array, reference: Array) -> tuple[Array, Array]:
    """Return the noise-free commands and measurements of least (y - r)'Q(y - r) + u'Ru.

    The plant starts at 0. There is a row for each of `reference`, which is 0 after its last.
    """
    A, B, R = plant.A, plant.B, plant.R
    K = lqr_gain(A, B, plant.Q, R)
    F = A + B @ K
    P = solve_discrete_lyapunov(F.T, plant.Q + K.T @ R @ K, method="bilinear")
    reach = -np.linalg.solve(R + B.T @ P @ B, B.T)
    # The cost to go is s'Ps + 2g's.
    commands, g = np.empty((len(reference), len(R))), np.zeros(len(A))
    for t in reversed(range(len(reference))):
        commands[t] = reach @ g
        g = F.T @ g - plant.truth.T @ (Q @ reference[t])
    measured, s = np.empty((len(reference), len(plant.C))), np.zeros(len(A))
    for t, command in enumerate(commands):
        command += K @ s
        measured[t], s = plant.C @ s, A @ s + B @ command
    return commands, measured
