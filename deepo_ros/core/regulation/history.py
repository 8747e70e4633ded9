"""The past errors and commands that a gain acts on."""

import math
import sys

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.lags import turn_history
from deepo_ros.core.settings.values import Array

# The number of lost samples that stands for a pause.
AFRESH = sys.maxsize


class History:
    """`z` holds the signals of `layout`, and `sample` the newest: [the last command, the error]."""

    def __init__(self, layout: AugmentedState, angles: list[int]) -> None:
        self._layout, self._angles = layout.without_integrators(), angles
        self.z, self.sample = np.zeros(layout.signals), np.zeros(layout.m + layout.n)

    def push(self, command: Array, error: Array, missed: int | None) -> None:
        """Add a sample. `missed` were lost before it, and AFRESH starts the history again."""
        layout = self._layout
        if self._angles:
            error[self._angles] = wrapped(error[self._angles])
            turn_history(self.z[: layout.errors].reshape(-1, layout.n), error, self._angles)
        self.sample = np.concatenate((command, error))
        if layout.signals == layout.n:
            self.z = error
            return
        if missed == AFRESH:
            self.z = layout.spread(error, command)
            return
        if missed:
            # Lost samples are interpolated, so that the history shows no jump in velocity.
            slope = (error - self.z[: layout.n]) / (missed + 1)
            for age in range(min(missed, layout.history + layout.delay), 0, -1):
                self.z = np.concatenate((self.z, command, error - age * slope))[layout.shift]
        self.z = np.concatenate((self.z, self.sample))[layout.shift]

    def correct(self, lag: int, change: Array) -> None:
        """Add to the error that was measured `lag` samples ago."""
        n = self._layout.n
        self.z[lag * n : (lag + 1) * n] += change


def wrapped(angle: Array) -> Array:
    """Return the same angle between -pi and pi."""
    return (angle + math.pi) % math.tau - math.pi
