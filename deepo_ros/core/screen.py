"""Which transitions to learn from: not a lone outlier, but a changed plant."""

from enum import Enum, auto

import numpy as np

from deepo_ros.core.covariance import Covariances
from deepo_ros.core.learner import Learner
from deepo_ros.core.regression import Regression
from deepo_ros.core.values import Array

_IMPLAUSIBLE = 1e-7
# Surprises, beyond those that one bad sample explains, that make a lasting change.
_PATIENCE = 4
# Residual variance of all young data over that of its second half, when the first is spoilt.
_SPOILT = 1e3


class Verdict(Enum):
    """What became of a transition."""

    LEARNT = auto()
    SET_ASIDE = auto()
    PLANT_CHANGED = auto()
    DATA_REPLACED = auto()


class Screen:
    """Passes transitions to the learner's data if that data could have predicted them.

    A surprise is set aside, with the transitions that still hold its sample. If surprises go
    on, the plant has changed, and the data starts again from them.

    Young data predicts nothing, so a bad sample can enter it. Its second half is therefore
    also fitted alone, once, and replaces the whole if it fits far better.
    """

    def __init__(self, learner: Learner) -> None:
        self._learner = learner
        layout = learner.layout
        self._span = layout.history + 2
        self._half = layout.signals + layout.m + layout.n + 5
        self.outliers = 0
        self.start(young=True)

    def start(self, young: bool) -> None:
        """Begin on empty data if `young`, else on data that is taken to be sound."""
        self._surprises: list[Array] = []
        self._alarm = 0.0
        self._shadow = 0
        self._young: list[Array] | None = [] if young else None

    def offer(self, row: Array) -> Verdict:
        """Judge one padded transition, a 1 x width array, and record it if it is sound."""
        if self._learner.fit().plausibility(row[0]) < _IMPLAUSIBLE:
            return self._surprised(row)
        self._alarm = max(0.0, self._alarm - 0.5)
        if self._shadow:
            self._shadow -= 1
            return Verdict.SET_ASIDE
        if self._surprises:
            self.outliers += 1
            self._surprises = []
        self._learner.record(row)
        if self._young is not None:
            self._young.append(row)
            if len(self._young) >= 2 * self._half:
                second_half, self._young = self._young[self._half :], None
                if self._fits_far_better(second_half):
                    self._replace_data(second_half)
                    return Verdict.DATA_REPLACED
        return Verdict.LEARNT

    def _surprised(self, row: Array) -> Verdict:
        self._surprises.append(row)
        self._alarm += 1
        self._shadow = self._span - 1
        if max(self._alarm, len(self._surprises) / 2) < self._span + _PATIENCE:
            return Verdict.SET_ASIDE
        # The first of them may straddle the change.
        self._replace_data(self._surprises[self._span - 1 :])
        return Verdict.PLANT_CHANGED

    def _replace_data(self, rows: list[Array]) -> None:
        self._learner.data.clear()
        self._learner.record(np.concatenate(rows))
        self.start(young=True)
        self._young = rows

    def _fits_far_better(self, rows: list[Array]) -> bool:
        learner = self._learner
        data = Covariances(learner.data.width, learner.data.centred)
        data.add(np.concatenate(rows))
        part, whole = Regression(data, learner.layout.m, learner.layout.n), learner.fit()
        if not part.excited or whole.dof < 1:
            return False
        # A signal that stood still fits perfectly, which says nothing of the rest.
        spread = np.concatenate(rows)[:, -learner.layout.n :].var(axis=0)
        limit = _SPOILT * part.noise_variance() + 1e-12 * spread
        return bool(((whole.noise_variance() > limit) & (spread > 0)).any())
