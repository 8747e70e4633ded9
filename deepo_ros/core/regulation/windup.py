"""Anti-windup for a plant that does not respond, as under a brake or with its drive off."""

import numpy as np

from deepo_ros.core.settings.values import Array

_BLOCK = 16
# An error counts only if it is this many of its own standard deviations from zero.
_CLEAR = 2.0
# The mean command must have moved by this many times its scale, so that friction should have
# given way.
_EFFORT = 1.5


class StallDetector:
    """`moving` is false for each integrated error that stands still while the commands wind up."""

    def __init__(self, inputs: int, integrators: int) -> None:
        self._samples = np.zeros((_BLOCK, inputs + integrators))
        self._inputs = inputs
        self.moving = np.ones(integrators, dtype=bool)
        self.restart()

    def restart(self) -> None:
        """Take every error to be moving."""
        self._count = 0
        self.moving[:] = True
        # Each error, and the command, when that error last moved.
        self._errors = np.full(len(self.moving), np.inf)
        self._commands = np.zeros((len(self.moving), self._inputs))

    def watch(self, command: Array, errors: Array, scale: Array) -> None:
        """Take a command and the integrated errors that it answers."""
        m = self._inputs
        self._samples[self._count] = np.concatenate((command, errors))
        self._count = (self._count + 1) % _BLOCK
        if self._count:
            return
        mean, spread = self._samples.mean(axis=0), self._samples[:, m:].std(axis=0)
        size = np.abs(mean[m:])
        moved = np.abs(mean[m:] - self._errors) > 1.5 * spread + 1e-12 * size
        moved |= size <= _CLEAR * spread
        self._errors[moved], self._commands[moved] = mean[m:][moved], mean[:m]
        pushed = np.abs(mean[:m] - self._commands) > _EFFORT * scale
        self.moving = moved | (self.moving & ~pushed.any(axis=1))
