"""The best gain for a known plant, and how far from it another gain is."""

import math
from dataclasses import replace

import numpy as np

from deepo_ros.core.algorithm.lqr import lqr_gain
from deepo_ros.core.algorithm.lyapunov import cost_to_go, stable_powers
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.parameters import PlantSettings


class Optimum:
    """The LQR of x+ = Ax + Bu + w, with the settings' weights, delay and gain columns.

    C(K) is the mean cost of a sample when w has unit covariance. Past samples and integrators
    get no noise of their own, so a history does not change the optimal cost.
    """

    def __init__(self, A: Array, B: Array, settings: PlantSettings) -> None:
        s = settings
        self.A, self.B = A, B
        integrators = tuple(np.flatnonzero(s.integral_weight).tolist())
        declared = AugmentedState(s.state_dim, s.input_dim, s.history, s.input_delay, integrators)
        # The true state holds every command that is still on its way, declared or not.
        true = replace(declared, delay=max(s.input_delay, s.actuator_delay - s.history))
        self._columns = np.r_[: declared.signals, true.signals : true.columns]
        F, G = np.zeros((true.n, true.signals)), np.zeros_like(B)
        F[:, : true.n] = A
        if s.actuator_delay:
            acting = true.errors + true.m * (s.actuator_delay - 1)
            F[:, acting : acting + true.m] = B
        else:
            G = B
        self._A, self._B = true.embed(F, G)
        self._Q, self._R = true.weight(s.Q, s.integral_weight), s.R
        best = lqr_gain(self._A, self._B, self._Q, self._R)
        self._least = self._cost(best)
        self.shape = (declared.m, declared.columns)
        # Under an undeclared delay the optimum has columns that the controller's gain lacks.
        self.gain = best if best.shape == self.shape else None
        self._judged: tuple[Array | None, float] = (None, math.nan)

    def gap(self, gain: Array) -> float:
        """Return (C(K) - C*) / C*, or inf if K does not stabilise the plant."""
        if gain is not self._judged[0]:
            K = np.zeros(self._B.T.shape)
            K[:, self._columns] = gain
            excess = self._cost(K) - self._least
            gap = excess / self._least if self._least else math.inf
            self._judged = gain, gap if excess > 0 else 0.0
        return self._judged[1]

    def _cost(self, K: Array) -> float:
        powers = stable_powers(self._A + self._B @ K)
        if powers is None:
            return math.inf
        n = len(self.A)
        return float(cost_to_go(powers, self._Q + K.T @ self._R @ K)[:n, :n].trace())
