"""What was learnt before a surprise, kept in case the plant proves not to have changed."""

from typing import Any

import numpy as np

from deepo_ros.core.model.experience import Experience
from deepo_ros.core.safety.law import Law
from deepo_ros.core.settings.values import Array

# Squared prediction errors, in units of the old model's noise, are capped and then averaged over
# about this many samples.
_CAP, _SAMPLES = 8.0, 40
# The old model is right when each signal's mean, which starts from the cap, is below this.
_USUAL = 1.7


class Shelf:
    """Data, the law that came of it, the state of the probing and the watchdog's levels.

    A push, a hand or an override looks like a change of plant while it lasts. When it ends, the
    old model predicts as well as ever, and better than one of the new data.

    `changes` counts the changes of plant that were declared since.
    """

    def __init__(
        self, experience: Experience, law: Law, probing: dict[str, Any], levels: Array
    ) -> None:
        self.experience, self.law, self.probing, self.levels = experience, law, probing, levels
        self.changes = 0
        self._noise = experience.fit().noise_variance(experience.layout.n) + 1e-300
        self._error, self._rivals_error = np.full((2, len(self._noise)), _CAP)

    def is_right(self, row: Array, rival: Experience) -> bool:
        """Take a row that `rival` has not seen, and tell whether the old model is right again."""
        self._error += (self._missed(self.experience, row) - self._error) / _SAMPLES
        self._rivals_error += (self._missed(rival, row) - self._rivals_error) / _SAMPLES
        return bool(self._error.max() < _USUAL and self._error.sum() < self._rivals_error.sum())

    def _missed(self, experience: Experience, row: Array) -> Array | float:
        prediction = experience.predict(row)
        if prediction is None:
            return _CAP
        squares = (row[-len(prediction) :] - prediction) ** 2
        return np.minimum(squares, _CAP * self._noise) / self._noise
