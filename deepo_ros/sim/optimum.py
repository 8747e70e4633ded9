"""The best controller of a known plant, and how far from it a gain is."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from deepo_ros.core.algorithm.lqr import lqr_gain
from deepo_ros.core.errors import ParameterError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.dynamics import sampled
from deepo_ros.sim.generalised_plant import GeneralisedPlant
from deepo_ros.sim.lqg import lqg
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.state_space import StateSpace, realise


class Optimum:
    """The LQR of a plant whose state is measured exactly, or the LQG of one with sensors.

    A and B are the settings' own, from before or after a change. `controller` is the optimal one,
    and `least` its cost C*. A gain may have the columns of any history.
    """

    def __init__(self, A: Array, B: Array, settings: PlantSettings) -> None:
        s = self._settings = settings
        self.dynamics = sampled(A, B, s)
        plant = self._plant = GeneralisedPlant(self.dynamics, s)
        if not plant.noise[: plant.order].any():
            raise ParameterError(
                "nothing disturbs this plant, so there is no LQG to judge a gain against: "
                "set disturbance_std or noise_level"
            )
        integrators = tuple(np.flatnonzero(s.integral_weight).tolist())
        self._columns = AugmentedState(s.state_dim, s.input_dim, 0, s.input_delay, integrators)
        self._lqr = lqr_gain(plant.A, plant.B, plant.Q, plant.R)
        if s.has_sensors:
            self.controller = lqg(plant, self._lqr)
        else:
            self.controller = realise(self._lqr, replace(self._columns, delay=s.actuator_delay))
        self.least = plant.cost(self.controller)
        self._judged: tuple[Array | None, float] = (None, math.nan)

    @classmethod
    def of(cls, A: Array, B: Array, **parameters: Any) -> "Optimum":
        """Return the optimum of a fully measured plant, with any other plant parameters."""
        n, m = B.shape
        given = {"state_dim": n, "input_dim": m, "A": A, "B": B, **parameters}
        return cls(A, B, PlantSettings.read(given))

    def columns(self, width: int) -> AugmentedState:
        """Return what the columns of a gain of this width act on."""
        return self._columns.with_columns(width)

    def accepts(self, width: int) -> bool:
        """Whether the controller that the settings describe can have a gain of this width."""
        columns = self.columns(width)
        return columns.columns == width and self._settings.history in ("auto", columns.history)

    def gain(self, width: int) -> Array | None:
        """Return the optimal gain of this width, or None if no such gain is optimal."""
        s, columns = self._settings, self.columns(width)
        waiting = s.input_dim * s.actuator_delay
        if s.has_sensors or columns.errors + waiting > columns.signals:
            return None
        used = np.r_[
            : columns.n, columns.errors : columns.errors + waiting, columns.signals : width
        ]
        gain = np.zeros((columns.m, width))
        gain[:, used] = self._lqr
        return gain

    def realise(self, gain: Array) -> StateSpace:
        """Return a gain as a system from the errors and integrators to the commands."""
        return realise(gain, self.columns(gain.shape[1]))

    def loop_order(self, gain: Array) -> int:
        """Return the number of states of the closed loop. Its cost takes the cube of that."""
        columns = self.columns(gain.shape[1])
        return len(self._plant.A) + columns.signals - columns.errors

    def cost(self, gain: Array) -> float:
        """Return C(K), the mean cost of a sample, or inf if K does not stabilise the plant."""
        judged, cost = self._judged
        if gain is not judged:
            with np.errstate(all="ignore"):
                cost = self._plant.cost(self.realise(gain))
            self._judged = gain, cost
        return cost

    def gap(self, gain: Array) -> float:
        """Return (C(K) - C*) / C*."""
        excess = self.cost(gain) - self.least
        if excess <= 0:
            return 0.0
        return excess / self.least if self.least else math.inf
