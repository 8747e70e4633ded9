"""A scenario's plant as it runs, with the ground truth that judges a gain."""

import numpy as np

from deepo_ros.core.errors import DeePOError
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.path import ClosedPath
from deepo_ros.sim.plant import LinearPlant
from deepo_ros.sim.sensors import Sensors

# The controller refuses a much larger state, and a lockstep run would then wait for ever.
_DIVERGED = 1e30


class Simulation:
    """Counts the samples, changes the plant on time, and knows the optimum at each moment.

    `state` is what the controller is given, and `truth` the signals that it measures.
    """

    def __init__(self, settings: PlantSettings) -> None:
        s = self.settings = settings
        self.samples = 0
        self.path = None if s.path is None else ClosedPath(s)
        self._before = Optimum(s.A, s.B, s)
        self._after = self._before if s.change_time is None else Optimum(s.A_after, s.B_after, s)
        d = self._before.dynamics
        self._plant = LinearPlant(
            d.A, d.B, d.noise_level, s.noise, s.seed, d.initial_state, s.actuator_delay
        )
        self._sensors = Sensors(s) if s.has_sensors else None
        self._measure()

    @property
    def finished(self) -> bool:
        """Whether all the samples that were asked for have passed."""
        return self.samples == self.settings.samples

    @property
    def error(self) -> Array:
        """How far the true signals are from the path, or from 0 if there is none."""
        return self.truth - self.path.rows(self.samples, 1)[0] if self.path else self.truth

    @property
    def optimum(self) -> Optimum:
        """The optimum of the plant as it is now."""
        return self.optimum_at(self.samples)

    def optimum_at(self, samples: int) -> Optimum:
        """The optimum of the plant as it is after this many samples."""
        return self._after if samples > (self.settings.change_sample or 0) else self._before

    def step(self, command: Array) -> None:
        """Advance one sample, or raise DeePOError once the state has left all bounds."""
        self.samples += 1
        dynamics = self.optimum.dynamics
        self._plant.A, self._plant.B = dynamics.A, dynamics.B
        if not (np.abs(self._plant.step(command)) <= _DIVERGED).all():
            raise DeePOError(
                f"the plant diverged at sample {self.samples}: nothing is stabilising it"
            )
        self._measure()

    def progress(self, gap: float) -> str:
        """Describe the run so far in one line."""
        total = f" of {self.settings.samples}" if self.settings.samples else ""
        text = describe_gap(gap, self.settings.has_sensors)
        return f"sample {self.samples}{total}: optimality gap {text}"

    def _measure(self) -> None:
        self.state = self.truth = self._plant.state
        if self._sensors:
            self.truth = self._before.dynamics.C @ self._plant.state
            self.state = self._sensors.measure(self.truth)


def describe_gap(gap: float, to_lqg: bool = False) -> str:
    """Write a gap for a person to read."""
    if not np.isfinite(gap):
        return "inf (the gain does not stabilise the plant)"
    return f"{gap:.2e} ({1 + gap:.2f} times the cost of the LQG)" if to_lqg else f"{gap:.2e}"
