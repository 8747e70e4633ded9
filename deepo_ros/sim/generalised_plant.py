"""All that a controller closes its loop around, as one linear system, and the cost of that loop."""

import math

import numpy as np
from scipy.linalg import block_diag

from deepo_ros.sim.dynamics import Dynamics
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.plant import VARIANCES
from deepo_ros.sim.sensors import rate_filters, reading_variance
from deepo_ros.sim.state_space import StateSpace

_NEGLIGIBLE, _DIVERGED = 1e-12, 1e60
# Enough for a spectral radius of 1 - 1e-10.
_MOST_DOUBLINGS = 38


class GeneralisedPlant:
    """s+ = As + Bu + w, where w is white with the variances `noise`. A sample costs s'Qs + u'Ru.

    s holds, in order: the state of the dynamics, the errors of this sample's noisy readings, the
    rate filters, the commands on their way (newest first), and the controller's integrators.
    A controller is given Cs: the measurements, then the integrators. Q weighs the true signals.

    Without sensors the noise is 1 on each state of the dynamics, as in the DeePO paper.
    """

    def __init__(self, dynamics: Dynamics, settings: PlantSettings) -> None:
        s, filters, variance = settings, rate_filters(settings), reading_variance(settings)
        n, m = s.state_dim, s.input_dim
        noisy, summed = np.flatnonzero(variance), np.flatnonzero(s.integral_weight)
        sizes = len(dynamics.A), len(noisy), len(filters.A), m * s.actuator_delay, len(summed)
        # Each of these picks its part out of s.
        x, errors, memory, queue, sums = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])

        truth = dynamics.C @ x
        readings = truth + np.eye(n)[:, noisy] @ errors
        measured = filters.C @ memory + filters.D @ readings
        # Rows over [s, u] of the commands from now back to the one that acts.
        commands = np.roll(block_diag(queue, np.eye(m)), m, axis=0)
        step = np.zeros((sum(sizes), sum(sizes) + m))
        step[:, :-m] = (
            x.T @ dynamics.A @ x
            + memory.T @ (filters.A @ memory + filters.B @ readings)
            + sums.T @ (sums + measured[summed])
        )
        step += x.T @ dynamics.B @ commands[-m:] + queue.T @ commands[:-m]

        self.A, self.B, self.C = step[:, :-m], step[:, -m:], np.vstack([measured, sums])
        self.Q = truth.T @ s.Q @ truth + sums.T @ np.diag(s.integral_weight[summed]) @ sums
        self.R = s.R
        process = VARIANCES[s.noise] * dynamics.noise_level**2
        self.noise = x.T @ (process if s.has_sensors else np.ones(len(x)))
        self.noise += errors.T @ variance[noisy]
        self.order = len(x)
        """The number of states of the dynamics."""
        self.sensed = np.flatnonzero(s.rate_of < 0)
        """The rows of C that are readings, not rates or integrators."""
        self.integrators = sums
        self.truth = truth
        """Takes s to the true signals."""

    def cost(self, controller: StateSpace) -> float:
        """Return the mean cost of a sample under this controller; inf if the loop is unstable."""
        size = len(self.A)
        command = np.hstack([controller.D @ self.C, controller.C])
        loop = np.zeros((command.shape[1],) * 2)
        loop[:size] = self.B @ command
        loop[:size, :size] += self.A
        loop[size:, :size], loop[size:, size:] = controller.B @ self.C, controller.A
        P = command.T @ self.R @ command
        P[:size, :size] += self.Q
        # Smith's doubling. The learner's own holds the interpreter's lock, so it would stall the
        # plant node from another thread; numpy's products release it.
        for _ in range(_MOST_DOUBLINGS):
            norm = np.vdot(loop, loop)
            if norm < _NEGLIGIBLE:
                return float(P.diagonal()[:size] @ self.noise)
            if not norm < _DIVERGED:
                break
            P += loop.T.dot(P).dot(loop)
            loop = loop.dot(loop)
        return math.inf
