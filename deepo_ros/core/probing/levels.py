"""A level of probing that the user gives."""

import math
from typing import Any

import numpy as np

from deepo_ros.core.probing.noise import Noise
from deepo_ros.core.regulation.regulator import Regulator
from deepo_ros.core.safety.review import Finding
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array


class Probing:
    """A level that the user gives, which may decay to a floor.

    Attributes:
        level: the standard deviation on each input now.
        progress: from 0 to 1, for a level that will end.
    """

    converged, progress, _faded = False, math.nan, 1.0

    def __init__(self, settings: Settings, noise: Noise) -> None:
        self._settings, self._noise = settings, noise
        self.restart()

    @property
    def has_decayed(self) -> bool:
        """Whether the level is below the one that the user gave."""
        return self._faded < 1

    def draw(self) -> Array:
        """Return the probing for one command."""
        return self.level * self._noise.draw()

    def restart(self) -> None:
        """There is a new plant to learn."""
        self._fade_to(1.0)

    def configure(self, settings: Settings) -> None:
        """Take new live settings, with the same probing_std."""
        self._settings = settings
        self._fade_to(self._faded)

    def advance(self, regulator: Regulator, warm: bool) -> None:
        """Count the sample that the regulator has just answered."""
        if warm and self._settings.probing_decay is not None:
            self._fade_to(self._faded * self._settings.probing_decay)

    def consider(self, finding: Finding, samples: float) -> None:
        """Take a review, which was made on this many samples."""
        frequency = finding.doubtful_frequency
        self._noise.aim(0 if frequency is None else samples, frequency or 0.0)

    def obstacle(self) -> tuple[int, str] | None:
        """Return an input that keeps the probing from ending, and why."""
        return None

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs."""
        return {"probing_faded": self._faded, "probing": None}

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state`, which may be of the other kind."""
        self._fade_to(state["probing_faded"])

    def _fade_to(self, faded: float) -> None:
        s, given = self._settings, self._settings.given_probing
        self._faded = faded if (s.probing_decay or 1) < 1 else 1.0
        self.level = self._faded * given
        if s.probing_floor is not None:
            self.level = np.maximum(self.level, np.minimum(s.probing_floor, given))
