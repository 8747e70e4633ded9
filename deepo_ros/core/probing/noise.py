"""Gaussian noise of unit variance, white or with most of its power in one band."""

import cmath
import math

import numpy as np

from deepo_ros.core.settings.values import Array

# Mixed into the seed, so that a simulated plant with the same seed draws other numbers.
_STREAM = 0x70726F62
# White noise has little of its power at the low frequencies where a loop works. So this share of
# the variance goes through a first-order filter.
_FILTERED_SHARE = 0.64
# The filter's time constant, in samples. While a gain is held back, the filter is centred on the
# frequency in doubt, and narrows: the constant grows with this share of the data, to the longest.
_SHORTEST, _LONGEST, _GROWTH = 10.0, 40.0, 0.02
_BATCH = 64


class Noise:
    """One independent signal for each input."""

    def __init__(self, inputs: int, seed: int | None, filtered: bool) -> None:
        self._random = np.random.default_rng(None if seed is None else [seed, _STREAM])
        self._shape = (_BATCH, 2, inputs) if filtered else (_BATCH, inputs)
        self._normals: list[Array] = []
        self._filtered = np.zeros(inputs, dtype=complex) if filtered else None
        self.aim(0)

    def aim(self, held_back: float, frequency: float = 0.0) -> None:
        """Centre the filter on a frequency, in radians a sample, and keep its output's variance.

        `held_back` is the number of samples that have not been enough to support a gain.
        """
        radius = 1 - 1 / min(max(_GROWTH * held_back, _SHORTEST), _LONGEST)
        self._pole = pole = cmath.rect(radius, frequency)
        variance = (1 / (1 - radius**2) + (1 / (1 - pole**2)).real) / 2
        self._drive = math.sqrt(_FILTERED_SHARE / variance)

    def draw(self) -> Array:
        """Return the noise for one command."""
        self._normals = self._normals or list(self._random.standard_normal(self._shape)[::-1])
        if self._filtered is None:
            return self._normals.pop()
        white, drive = self._normals.pop()
        self._filtered = self._pole * self._filtered + self._drive * drive
        return self._filtered.real + math.sqrt(1 - _FILTERED_SHARE) * white

    def spectrum(self, angles: Array) -> Array:
        """Return the power at these frequencies. Its mean over all of them is 1."""
        if self._filtered is None:
            return np.ones(len(angles))
        delay = np.exp(-1j * angles)
        both = 1 / (1 - self._pole * delay) + 1 / (1 - self._pole.conjugate() * delay)
        return np.abs(self._drive * both / 2) ** 2 + 1 - _FILTERED_SHARE
