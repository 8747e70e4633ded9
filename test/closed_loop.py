"""Plants with a ground truth from scipy alone, and a loop that closes a Controller on them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from deepo_ros import Controller
from deepo_ros.sim.plant import LinearPlant
from deepo_ros.sim.scenario import load_scenario


@dataclass(frozen=True)
class Truth:
    A: np.ndarray
    B: np.ndarray
    Q: np.ndarray
    R: np.ndarray

    @classmethod
    def of(cls, A, B):
        A, B = np.array(A, dtype=float), np.array(B, dtype=float)
        return cls(A, B, np.eye(len(A)), np.eye(B.shape[1]))

    def best(self, effort=1.0):
        R = effort * self.R
        P = solve_discrete_are(self.A, self.B, self.Q, R)
        return -np.linalg.solve(R + self.B.T @ P @ self.B, self.B.T @ P @ self.A)

    def radius(self, K):
        return np.abs(np.linalg.eigvals(self.A + self.B @ K)).max()

    def cost(self, K):
        if self.radius(K) >= 1:
            return np.inf
        return solve_discrete_lyapunov((self.A + self.B @ K).T, self.Q + K.T @ self.R @ K).trace()

    def gap(self, K):
        return self.cost(K) / self.cost(self.best()) - 1

    def delayed(self):
        """The plant whose state is [x, last command], with the weight on x alone."""
        n, m = self.B.shape
        Q = np.zeros((n + m, n + m))
        Q[:n, :n] = self.Q
        A = np.block([[self.A, self.B], [np.zeros((m, n + m))]])
        return replace(self, A=A, B=np.eye(n + m)[:, n:], Q=Q)

    def plant(self, noise_level=0.1, seed=0, **options):
        return LinearPlant(self.A, self.B, noise_level, seed=seed, **options)

    def controller(self, **parameters):
        n, m = self.B.shape
        defaults = {"state_dim": n, "input_dim": m, "Q": self.Q, "R": self.R, "seed": 0}
        defaults |= {"probing_std": 1, "initial_gain": self.best(effort=100)}
        return Controller(**defaults | parameters)

    def transitions(self, count, noise_level=0.1, seed=0):
        """Independent x, u and the x_next that follows, one sample a row."""
        rng = np.random.default_rng(seed)
        x, u, w = (rng.normal(size=(count, size)) for size in (*self.B.shape, len(self.A)))
        return x, u, x @ self.A.T + u @ self.B.T + noise_level * w

    def fitted(self, x, u, x_next, weights=None):
        root = np.sqrt(np.ones(len(x)) if weights is None else weights)[:, None]
        AB = np.linalg.lstsq(root * np.hstack([x, u]), root * x_next, rcond=None)[0].T
        return replace(self, A=AB[:, : len(self.A)], B=AB[:, len(self.A) :])


def _scenario(name):
    plant = load_scenario(name).plant
    return Truth.of(plant.A, plant.B)


LAPLACIAN = _scenario("laplacian")
STABLE = _scenario("random_stable")
CART = Truth.of([[1, 0.1], [0, 0.98]], [[0.005], [0.1]])


@dataclass
class Trace:
    states: np.ndarray
    commands: np.ndarray
    gains: list


def run(controller, plant, samples, sense=lambda x: x, load=0.0):
    """Close the loop. `gains` holds each gain that was in use, once."""
    states, commands, gains = [], [], [controller.gain]
    for _ in range(samples):
        states.append(plant.state)
        commands.append(controller.step(sense(plant.state)))
        plant.step(commands[-1] + load)
        if controller.gain is not gains[-1]:
            gains.append(controller.gain)
    return Trace(np.array(states), np.array(commands), gains)


def noisy(level, seed=0, rows=slice(None)):
    """A sensor that sees some rows of the state through white noise."""
    rng = np.random.default_rng([seed, 7])
    return lambda x: x[rows] + level * rng.normal(size=len(x[rows]))
