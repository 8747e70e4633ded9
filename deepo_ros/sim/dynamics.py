"""A scenario's plant as one sampled system, with its actuators' lag and its disturbances."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import LARGEST, Array
from deepo_ros.sim.parameters import PlantSettings


@dataclass(frozen=True)
class Dynamics:
    """x+ = Ax + Bu + w, where w has `noise_level` and Cx is the truth that the sensors measure.

    x is the plant's own state, then the output of each lagging actuator, then the disturbances.
    """

    A: Array
    B: Array
    C: Array
    noise_level: Array
    initial_state: Array


def sampled(A: Array, B: Array, settings: PlantSettings) -> Dynamics:
    """Return the dynamics that the settings give with this A and B, as the user wrote them.

    Commands and disturbances are constant from one sample to the next.
    """
    s = settings
    order, m = B.shape
    lagging, disturbed = np.flatnonzero(s.actuator_lag), np.flatnonzero(s.disturbance_std)
    actuators = order + np.arange(len(lagging))
    disturbances = order + len(lagging) + np.arange(len(disturbed))
    size = order + len(lagging) + len(disturbed)

    # The columns are x and then u, so that one matrix exponential samples both.
    system = np.zeros((size + m, size + m))
    inputs = size + np.arange(m)
    system[actuators, actuators] = -1 / s.actuator_lag[lagging]
    system[actuators, inputs[lagging]] = 1 / s.actuator_lag[lagging]
    inputs[lagging] = actuators
    system[:order, :order], system[:order, inputs] = A, B
    system[:order, disturbances] = s.E[:, disturbed]
    if s.continuous:
        with np.errstate(all="ignore"):
            system = expm(s.period * system)
        if not (np.abs(system) <= LARGEST).all():
            raise ParameterError("A: the state overflows within one period; check its units")

    with np.errstate(divide="ignore", over="ignore"):
        kept = np.exp(-s.period / np.abs(s.disturbance_time[disturbed]))
    system[disturbances, disturbances] = kept
    renewal = s.disturbance_std[disturbed] * np.sqrt(1 - kept**2)
    return Dynamics(
        A=system[:size, :size].copy(),
        B=system[:size, size:].copy(),
        C=s.C @ np.eye(order, size),
        noise_level=np.r_[s.noise_level, np.zeros(len(lagging)), renewal],
        initial_state=np.r_[s.initial_state, np.zeros(size - order)],
    )
