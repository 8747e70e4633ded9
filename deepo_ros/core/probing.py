"""Gaussian probing noise that may fade to a floor."""

import cmath
import math

import numpy as np

from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# Mixed into the seed, so that a simulated plant with the same seed draws other numbers.
_STREAM = 0x70726F62
# White noise has little of its power at the low frequencies where a loop works. With `history:
# auto`, this share of the variance goes through a first-order filter.
_FILTERED_SHARE = 0.64
# The filter's time constant, in samples. While a gain is held back, the filter is centred on the
# frequency in doubt, and narrows: the constant grows with this share of the data, to the longest.
_SHORTEST, _LONGEST, _GROWTH = 10.0, 40.0, 0.02


class Probing:
    """`level` is the standard deviation on each input now; `faded`, how far it has decayed."""

    def __init__(self, settings: Settings) -> None:
        seed = settings.seed
        self._random = np.random.default_rng(None if seed is None else [seed, _STREAM])
        self._settings = settings
        self._filtered = (
            np.zeros(settings.input_dim, dtype=complex) if settings.history == "auto" else None
        )
        self.set_faded(1.0)
        self.shape(0)

    def configure(self, settings: Settings) -> None:
        """Take new settings. A new probing_std starts the decay again."""
        same = np.array_equal(settings.probing_std, self._settings.probing_std)
        self._settings = settings
        self.set_faded(self.faded if same else 1.0)

    def set_faded(self, faded: float) -> None:
        """Go to this fraction of probing_std, or to the floor."""
        s = self._settings
        self.faded = faded if (s.probing_decay or 1) < 1 else 1.0
        self.level = self.faded * s.probing_std
        if s.probing_floor is not None:
            self.level = np.maximum(self.level, np.minimum(s.probing_floor, s.probing_std))

    def fade(self) -> None:
        """Decay by one sample."""
        if self._settings.probing_decay is not None:
            self.set_faded(self.faded * self._settings.probing_decay)

    def shape(self, held_back: float, frequency: float = 0.0) -> None:
        """Centre the filter on a frequency, in radians a sample, and keep its output's variance.

        `held_back` is the number of samples that have not been enough to support a gain.
        """
        radius = 1 - 1 / min(max(_GROWTH * held_back, _SHORTEST), _LONGEST)
        self._pole = pole = cmath.rect(radius, frequency)
        variance = (1 / (1 - radius**2) + (1 / (1 - pole**2)).real) / 2
        self._drive = math.sqrt(_FILTERED_SHARE / variance)

    def draw(self) -> Array:
        """Return the noise for one command."""
        if self._filtered is None:
            return self.level * self._random.standard_normal(len(self.level))
        white, drive = self._random.standard_normal((2, len(self.level)))
        self._filtered = self._pole * self._filtered + self._drive * drive
        return self.level * (self._filtered.real + math.sqrt(1 - _FILTERED_SHARE) * white)
