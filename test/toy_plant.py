"""A small plant for the tests that drive a controller process, and parameters that suit it."""

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

GAIN = [-0.125, -0.25]
"""Stabilising, far from optimal, and exact in binary."""

LOCKSTEP = {
    "state_dim": 2,
    "input_dim": 1,
    "probing_std": 0,
    "initial_gain": GAIN,
    "sample_period": 0,
    "state_timeout": 0,
}


class Plant:
    """An unstable plant with a little noise, and its true optimality gap for Q = I and R = 1."""

    def __init__(self, input_scale=1.0):
        self.A = np.array([[1.01, 0.2], [0.0, 0.9]])
        self.B = input_scale * np.array([[0.0], [0.5]])
        self.x = np.zeros(2)
        self._random = np.random.default_rng(11)

    def step(self, command):
        self.x = self.A @ self.x + self.B @ command + self._random.normal(0, 0.01, 2)

    def gap(self, gain):
        K = np.reshape(gain, (1, 2))
        closed = self.A + self.B @ K
        if np.abs(np.linalg.eigvals(closed)).max() >= 1:
            return np.inf
        cost = np.trace(solve_discrete_lyapunov(closed.T, np.eye(2) + K.T @ K))
        return cost / np.trace(solve_discrete_are(self.A, self.B, np.eye(2), np.eye(1))) - 1
