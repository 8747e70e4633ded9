"""The error as it is measured: lately, and under the user's own law."""

from typing import Any

import numpy as np

from deepo_ros.core.settings.values import Array

_LENGTH, _FEWEST = 1000, 50


class Window:
    """The newest samples of a signal. `count` is the number that it has been given."""

    def __init__(self, width: int, length: int = _LENGTH) -> None:
        self._samples, self.count = np.zeros((length, width)), 0

    @property
    def samples(self) -> Array:
        """Those that it holds, in no order."""
        return self._samples[: self.count]

    def add(self, sample: Array) -> None:
        self._samples[self.count % len(self._samples)] = sample
        self.count += 1

    def rms(self, otherwise: Array) -> Array:
        """Return each entry's root mean square, or `otherwise` while the samples are too few."""
        return np.sqrt(np.square(self.samples).mean(axis=0)) if self.count >= _FEWEST else otherwise


class ErrorMeter:
    """Probing adds to the error, so the user's law is judged without it wherever that was seen."""

    def __init__(self, states: int) -> None:
        self._lately, self._probed, self._unprobed = (Window(states) for _ in range(3))
        self._saved = self._saved_initial = np.full(states, np.nan)

    @property
    def error_rms(self) -> Array:
        return self._lately.rms(self._saved)

    @property
    def initial_error_rms(self) -> Array:
        return self._unprobed.rms(self._probed.rms(self._saved_initial))

    def add(self, error: Array, is_initial: bool, is_probed: bool) -> None:
        """Take an error, which `is_initial` if it shows the user's law at its usual work."""
        self._lately.add(error)
        if is_initial:
            (self._probed if is_probed else self._unprobed).add(error)

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs. A figure that is not known is None."""
        figures = {"error_rms": self.error_rms, "initial_error_rms": self.initial_error_rms}
        return {name: None if np.isnan(rms).any() else rms for name, rms in figures.items()}

    def restore(self, state: dict[str, Any]) -> None:
        """Report the figures of a `state` until there are new ones."""
        self._saved, self._saved_initial = (
            self._saved if state[name] is None else state[name]
            for name in ("error_rms", "initial_error_rms")
        )
