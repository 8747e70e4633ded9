"""A motor that is seen through an encoder, with a ground truth from scipy alone."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, solve_discrete_are, solve_discrete_lyapunov

from deepo_ros import Controller

PERIOD, STEP, SMOOTHING = 0.01, 1e-3, 0.5
Q, R = np.diag([100.0, 1.0]), np.eye(1)
ROUGH_GAIN = [-2.0, -0.6]


@dataclass
class Motor:
    """Its state is angle, speed, torque, gust, the queued command, the reading and its rate.

    The drive lags and acts a sample late. The rate is a filtered difference of the readings.
    """

    strength: float = 20.0
    damping: float = 1.0
    seed: int = 0

    def __post_init__(self):
        self.state = np.zeros(7)
        self._random = np.random.default_rng([self.seed, 3])
        self.rebuild()

    def rebuild(self):
        """Set A, B and E from the parameters. E's last column is the encoder, as white noise."""
        flow = np.zeros((5, 5))
        flow[0, 1], flow[1, 1:4] = 1, (-self.damping, self.strength, 20)
        flow[2, [2, 4]], flow[3, 3] = (-100, 100), -15
        self.A, self.B, self.E = np.zeros((7, 7)), np.eye(7)[:, [4]], np.zeros((7, 2))
        self.A[:4, :5] = expm(PERIOD * flow)[:4]
        self.E[3, 0], self.E[5, 1] = 0.05, STEP / 12**0.5
        self.A[5], rate = self.A[0], (1 - SMOOTHING) / PERIOD
        self.A[6] = rate * (self.A[5] - np.eye(7)[5]) + SMOOTHING * np.eye(7)[6]
        self.E[6] = rate * self.E[5]

    def step(self, u):
        state = self.A @ self.state + self.B @ u + self.E[:, 0] * self._random.normal()
        rounding = np.round(state[5] / STEP) * STEP - state[5]
        self.state = state + self.E[:, 1] * rounding / self.E[5, 1]

    def loop(self, gain):
        """Return F and the command's row, on the motor's state and the past that `gain` holds."""
        history = (gain.shape[1] - 2) // 3
        size = 7 + 3 * history
        z = np.eye(size)[5:]
        u = gain[:, : 2 + 3 * history] @ z
        commands = np.vstack([u, z[2 + 2 * history :]])[:history]
        return np.vstack([self.A @ np.eye(7, size) + self.B @ u, z[: 2 * history], commands]), u

    def cost(self, gain):
        F, u = self.loop(gain)
        if np.abs(np.linalg.eigvals(F)).max() >= 1:
            return np.inf
        E = np.eye(len(F), 7) @ self.E
        S = solve_discrete_lyapunov(F, E @ E.T)
        return np.trace(Q @ S[:2, :2]) + (R @ u @ S @ u.T).item()

    def peak_sensitivity(self, gain):
        F, u = self.loop(gain)
        B, points = np.eye(len(F), 7) @ self.B, np.exp(1j * np.geomspace(0.003, np.pi, 200))
        return max(abs(1 + u @ np.linalg.solve(z * np.eye(len(F)) - F, B)).item() for z in points)

    def lqg_cost(self):
        """The least cost of any controller that has these readings."""
        A, B, C = self.A[:5, :5], self.B[:5], np.eye(1, 5)
        W, V = np.outer(self.E[:5, 0], self.E[:5, 0]), self.E[5:6, 1:] ** 2
        P = solve_discrete_are(A, B, np.pad(Q, (0, 3)), R)
        S = solve_discrete_are(A.T, C.T, W, V)
        S = S - S @ C.T @ np.linalg.solve(C @ S @ C.T + V, C @ S)
        K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        return np.trace(P @ W) + np.trace(K.T @ (R + B.T @ P @ B) @ K @ S)

    def ratio(self, gain):
        return self.cost(gain) / self.lqg_cost()

    def controller(self, **parameters):
        defaults = {"state_dim": 2, "input_dim": 1, "Q": Q, "R": R, "seed": self.seed}
        defaults |= {"history": "auto", "initial_gain": ROUGH_GAIN, "probing_std": 0.3}
        return Controller(**defaults | parameters)


def reading(x):
    return x[5:]
