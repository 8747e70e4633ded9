"""A scenario's plant as it runs, with the ground truth that judges a gain."""

import numpy as np

from deepo_ros.core.errors import DeePOError
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.plant import LinearPlant

# Well short of the size at which the controller refuses a state, and so would stall a lockstep run.
_DIVERGED = 1e30


class Simulation:
    """Counts the samples, changes the plant on time, and knows the optimum at each moment."""

    def __init__(self, settings: PlantSettings) -> None:
        s = self.settings = settings
        self.samples = 0
        self._plant = LinearPlant(
            s.A, s.B, s.noise_level, s.noise, s.seed, s.initial_state, s.actuator_delay
        )
        self._before = Optimum(s.A, s.B, s)
        self._after = self._before if s.change_time is None else Optimum(s.A_after, s.B_after, s)

    @property
    def state(self) -> Array:
        """The state now."""
        return self._plant.state

    @property
    def finished(self) -> bool:
        """Whether all the samples that were asked for have passed."""
        return self.samples == self.settings.samples

    @property
    def optimum(self) -> Optimum:
        """The optimum of the plant as it is now."""
        return self.optimum_at(self.samples)

    def optimum_at(self, samples: int) -> Optimum:
        """The optimum of the plant that makes the last of this many samples."""
        return self._after if samples > (self.settings.change_sample or 0) else self._before

    def step(self, command: Array) -> None:
        """Advance one sample, or raise DeePOError once the state has left all bounds."""
        self.samples += 1
        self._plant.A, self._plant.B = self.optimum.A, self.optimum.B
        if not (np.abs(self._plant.step(command)) <= _DIVERGED).all():
            raise DeePOError(
                f"the plant diverged at sample {self.samples}: nothing is stabilising it"
            )

    def progress(self, gain: Array) -> str:
        """Describe the run so far in one line."""
        total = f" of {self.settings.samples}" if self.settings.samples else ""
        gap = describe_gap(self.optimum.gap(gain))
        return f"sample {self.samples}{total}: optimality gap {gap}"


def describe_gap(gap: float) -> str:
    """Write a gap for a person to read."""
    return f"{gap:.2e}" if np.isfinite(gap) else "inf (the gain does not stabilise the plant)"
