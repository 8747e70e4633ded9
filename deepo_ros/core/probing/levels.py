"""A level of probing that the user gives."""

import math
from typing import Any

import numpy as np

from deepo_ros.core.model.excitation import Excitation
from deepo_ros.core.probing.noise import Noise
from deepo_ros.core.safety.review import Finding
from deepo_ros.core.sample import Sample
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array


class Probing:
    """A level that the user gives, which may decay to a floor.

    Attributes:
        level: the standard deviation on each input now.
        progress: from 0 to 1, for a level that will end.
        is_spent: its budget is, so it must end.
    """

    progress, is_spent, _faded = math.nan, False, 1.0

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

    def advance(self, sample: Sample, warm: bool, wanted: bool) -> None:
        """Count a sample, while learning is on."""
        if warm and self._settings.probing_decay is not None:
            self._fade_to(self._faded * self._settings.probing_decay)

    def back_off(self) -> None:
        """The plant is outside its envelope at this sample."""

    def consider(self, finding: Finding, rows: int, usual: Array, may_search: bool) -> bool:
        """Take a review of data with this many rows, and tell whether that data is enough.

        `usual` is each error's spread under the user's law. If the commands show no effect, the
        level `may_search` upwards for one.
        """
        frequency = finding.doubtful_frequency
        self._noise.aim(0 if frequency is None else rows, frequency or 0.0)
        return False

    def spread(self, excitation: Excitation) -> Array:
        """Return each error's standard deviation in a loop, with the probing that is to come."""
        caused = excitation.variances(self._noise.spectrum).dot(self._coming_level() ** 2)
        return np.sqrt(excitation.own + caused[: len(excitation.own)])

    def way_to_more(self, inputs: list[str]) -> str:
        """Say how the user can get more probing; nothing if it is coming anyway."""
        return "raise probing_floor" if self.has_decayed else "raise probing_std"

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs."""
        return {"probing_faded": self._faded, "probing": None}

    def restore(self, state: dict[str, Any], has_converged: bool) -> None:
        """Continue from a `state`, which may be of the other kind."""
        self._fade_to(state["probing_faded"])

    def _coming_level(self) -> Array:
        return self.level

    def _fade_to(self, faded: float) -> None:
        s, given = self._settings, self._settings.given_probing
        self._faded = faded if (s.probing_decay or 1) < 1 else 1.0
        self.level = self._faded * given
        if s.probing_floor is not None:
            self.level = np.maximum(self.level, np.minimum(s.probing_floor, given))
