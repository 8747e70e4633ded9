"""Which transitions to learn from: not a lone outlier, but a changed plant."""

from enum import Enum, auto

import numpy as np

from deepo_ros.core.algorithm.covariance import Covariances
from deepo_ros.core.algorithm.learner import Learner
from deepo_ros.core.model.regression import Regression
from deepo_ros.core.settings.values import Array

_IMPLAUSIBLE = 1e-7
# Surprises, beyond those that one bad sample explains, that make a lasting change.
_PATIENCE = 4
# An early row far outside the later data cannot be checked, and would outweigh it for ever.
_MOST_LEVERAGE = 30.0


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

    Young data predicts nothing, so a bad sample can enter it. Its first half is therefore
    judged again, by the second.
    """

    def __init__(self, learner: Learner) -> None:
        self._learner = learner
        layout = learner.layout
        self._span = layout.history + 2
        self._half = layout.signals + layout.m + 2 * layout.n + 20
        self.outliers = 0
        self.start(young=True)

    def start(self, young: bool) -> None:
        """Begin on empty data if `young`, else on data that is taken to be sound."""
        self._surprises: list[Array] = []
        self._alarm = 0.0
        self._shadow = 0
        self._young: list[Array] = []
        # Two at most: under coloured noise each half fails the other, and would for ever.
        self._trials = 2 if young else 0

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
        if self._trials:
            self._young.append(row)
            if len(self._young) >= 2 * self._half:
                return self._judge_youth(self._young)
        return Verdict.LEARNT

    def _surprised(self, row: Array) -> Verdict:
        self._surprises.append(row)
        self._alarm += 1
        self._shadow = self._span - 1
        if max(self._alarm, len(self._surprises) / 2) < self._span + _PATIENCE:
            return Verdict.SET_ASIDE
        # The first of them may straddle the change.
        rows = self._surprises[self._span - 1 :]
        self._replace_data(rows)
        self.start(young=True)
        self._young = rows
        return Verdict.PLANT_CHANGED

    def _judge_youth(self, young: list[Array]) -> Verdict:
        learner, first, second = self._learner, young[: self._half], young[self._half :]
        data = Covariances(learner.data.width, learner.data.centred)
        data.add(np.concatenate(second))
        fit = Regression(data, learner.layout.m, learner.layout.n)
        bad = [fit.plausibility(row[0], _MOST_LEVERAGE) < _IMPLAUSIBLE for row in first]
        sound = [r for k, r in enumerate(first, 1) if not any(bad[max(0, k - self._span) : k])]
        if len(sound) == len(first):
            self.start(young=False)
            return Verdict.LEARNT
        self.outliers += 1
        self._replace_data(sound + second)
        # The second half was screened by spoilt data, so it is judged in its turn.
        self._young, self._trials = second, self._trials - 1
        return Verdict.DATA_REPLACED

    def _replace_data(self, rows: list[Array]) -> None:
        self._learner.data.clear()
        self._learner.record(np.concatenate(rows))
