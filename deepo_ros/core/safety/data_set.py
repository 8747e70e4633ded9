"""The data of one plant, the law that came of it, and whether it still predicts the samples."""

import math

import numpy as np

from deepo_ros.core.gain import Gain
from deepo_ros.core.model.estimator import Estimator
from deepo_ros.core.safety.innovations import MOST_LEVERAGE, Innovation, has_outlier, innovation
from deepo_ros.core.safety.law import Law
from deepo_ros.core.safety.review import Finding
from deepo_ros.core.settings.values import Array

# The alarm statistic is the mean F statistic over about this many samples. Each is capped, so that
# a push adds little.
_SAMPLES, _CAP = 40, 8.0
# The alarm goes on above the first of these, and off below the second.
ALARM, _ALL_CLEAR = 4.0, 2.0
# Two models predict equally well if their squared errors differ by this fraction of the noise.
_TIE = 0.05
# The plant has changed when the alarm has been on for this many samples, or after a burst of this
# many outliers. A burst ends with this many other rows.
_LASTING, _BURST, _GAP = 200, 8, 4


class DataSet:
    """An estimator, with the alarm on its predictions. `gain` is the one in control at its start.

    Attributes:
        law: the last that a review of this data put in control, unless it has failed.
        finding: the last review's, or a blank one.
        is_enough: more of this data would not give a better law.
        burst: the outlying rows that have just come.
        restarts: the times that an outlier spoilt its first rows, and they were dropped.
    """

    def __init__(self, estimator: Estimator, gain: Gain) -> None:
        self.estimator, self.finding = estimator, Finding(Law(gain))
        self.law: Law | None = None
        self.burst: list[Array] = []
        self.is_enough, self.restarts = False, 0
        self._mean, self._alarmed, self._gap, self._behind = 1.0, 0, 0, 0.0
        # The first rows, until they have been checked.
        self._unchecked: list[Array] | None = []

    @property
    def is_surprised(self) -> bool:
        return self._alarmed > 0

    @property
    def is_right_again(self) -> bool:
        """Whether it predicts, and no worse than the rival that it has to `compete` with."""
        return not self._alarmed and self._behind < _TIE

    def has_changed(self, is_running_away: bool) -> bool:
        """Tell whether the plant is no longer this data's. A runaway leaves no time to be sure."""
        is_burst = len(self.burst) >= (2 if is_running_away else _BURST)
        return self._alarmed > _LASTING or (is_burst and self._unchecked is None)

    def innovation(self, row: Array, most_leverage: float | None = None) -> Innovation:
        """Judge a row by the learner's model. While that is young, any row may be far from it."""
        if most_leverage is None:
            most_leverage = MOST_LEVERAGE if self._unchecked is None else math.inf
        estimator = self.estimator
        fit, own = estimator.fit(), estimator.regressors(row)
        return innovation(fit, own, estimator.layout.n, most_leverage)

    def judge(self, row: Array, found: Innovation, is_outside: bool = False) -> None:
        """Take a row and its innovation. A burst lasts while the error `is_outside` its bound."""
        self._mean += (min(found.size, _CAP) - self._mean) / _SAMPLES
        is_on = self._mean > (_ALL_CLEAR if self._alarmed else ALARM)
        self._alarmed = self._alarmed + 1 if is_on else 0
        self._gap += 1
        if found.is_outlier:
            self._gap = 0
            self.burst = [*self.burst[-_BURST:], row]
        elif self.burst and self._gap >= _GAP and not is_outside:
            self.burst = []

    def compete(self, row: Array, rival: "DataSet") -> None:
        """Take a row that neither this data nor a newer `rival` has seen.

        A quiet plant surprises no model much, but the right one still predicts it better.
        """
        self.judge(row, self.innovation(row))
        own, theirs = self.estimator.predict(row), rival.estimator.predict(row)
        if own is not None and theirs is not None:
            noise = self.estimator.fit().noise_variance(len(own)) + 1e-300
            squares = np.minimum((row[-len(own) :] - [own, theirs]) ** 2, _CAP * noise) / noise
            self._behind += ((squares[0] - squares[1]).mean() - self._behind) / _SAMPLES

    def drop_law(self) -> None:
        """The law has failed, so there is more to learn."""
        self.law, self.is_enough = None, False

    def trust(self) -> None:
        """Take the rows so far to be sound, as those of a log or a checkpoint."""
        self._unchecked = None if self.estimator.rows else self._unchecked

    def distrust(self) -> None:
        """Sound the alarm, so that the data must show again that it predicts."""
        self._mean, self._alarmed, self.burst = _CAP, 1, []

    def record(self, row: Array, for_nested: bool, weight: float = 1.0) -> None:
        """Add a row. No model could judge the first ones, so one of the next does."""
        self.estimator.record(row, for_nested, weight)
        if (rows := self._unchecked) is None:
            return
        rows.append(math.sqrt(weight) * row)
        layout = self.estimator.layout
        half = layout.signals + layout.m + 2 * layout.n + 20
        if len(rows) < 2 * half:
            return
        self._unchecked = None
        if has_outlier(self.estimator, rows[:half], rows[half:]):
            self.estimator = self.estimator.emptied(self.finding.law.gain)
            for each in rows[half:]:
                self.estimator.record(each, for_nested=False)
            # Those were weighed by spoilt data, so they are checked in their turn. But only once:
            # under coloured noise each half may fail the other, and would for ever.
            self._unchecked = None if self.restarts else rows[half:]
            self.restarts += 1
