"""The outlier and change detector: which rows to learn from, and when to drop the old ones."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from deepo_ros.core.algorithm.covariance import Covariances
from deepo_ros.core.algorithm.regression import Regression
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.settings.values import Array

# A prediction error is large if its chance is below this.
_IMPLAUSIBLE = 1e-7
# This many large errors close together, and one more for each lag, count as a change of plant.
# Each row with a usual error takes a part of one away.
_CHANGE = 6
_PARDON = 1 / 3
# A cumulative sum finds errors that are smaller but last. It adds each error's F statistic, capped
# so that a push adds little, less this multiple of its usual size.
_CAP, _USUAL, _LASTING = 8.0, 2.5, 150.0
# A reading was false if the next is predicted this many times better, in variance, without it.
_FALSE_READING = 4.0
# An error of this many standard deviations, after this many samples without one, is kept out of
# the command until the next sample has shown that it is real.
_GROSS, _QUIET = 10.0, 4
# An early row far outside the later data cannot be checked, and would outweigh it for ever.
_MOST_LEVERAGE = 30.0


class Outcome(Enum):
    """What to do with a row."""

    LEARN = auto()
    SET_ASIDE = auto()
    PLANT_CHANGED = auto()
    EARLY_OUTLIER = auto()


class Detector:
    """Tests each row by its prediction error under the learner's model.

    After one large error, the next sample tells a false reading from a real jolt. A false one is
    replaced by its prediction, so it costs two rows. If large errors go on, the plant has changed.

    The first rows cannot be tested, because there is no model yet. They are tested later, by a
    model of the rows that follow them.

    Attributes:
        outliers: the bad samples, and bursts of them, that were set aside.
        kept: after PLANT_CHANGED or EARLY_OUTLIER, the rows from which the data starts again.
    """

    def __init__(
        self, buffer: LagBuffer, layout: AugmentedState, centred: bool, cusum: bool
    ) -> None:
        self._buffer, self._layout, self._centred, self._cusum = buffer, layout, centred, cusum
        self._own = layout.row_within(buffer.layout, centred)
        self._half = layout.signals + layout.m + 2 * layout.n + 20
        self.outliers = 0
        self.kept: list[Array] = []
        self.start(tested=False)

    def start(self, tested: bool) -> None:
        """Begin on data that is taken to be sound if `tested`, or else on none."""
        self._held: list[Array] = []
        self._alarm = self._sum = 0.0
        self._repaired: Array | None = None
        self._quiet = 0
        self._early: list[Array] = []
        # Two at most: under coloured noise each half may fail the other, and would for ever.
        self._retests = 0 if tested else 2

    @property
    def has_doubt(self) -> bool:
        """Whether the last sample had a large error, which the next is to tell true or false."""
        return self._repaired is not None

    def interrupt(self) -> None:
        """The newest row does not follow the last."""
        self._repaired = None

    def was_real(self, fit: Regression, regressors: Callable[[Array], Array]) -> bool:
        """Tell whether the sample before the newest had a large error that was real.

        If it was false, the buffer goes on from its prediction.
        """
        repaired, row, n = self._repaired, self._buffer.row, self._layout.n
        if repaired is None:
            return False
        other, self._repaired = self._buffer.after(repaired, row[-n - self._layout.m :]), None
        without, with_it = (fit.prediction_error(regressors(r), n, 0.0) for r in (other, row))
        if _FALSE_READING * without >= with_it:
            self._quiet = 0
            return True
        self._buffer.replace(other)
        self.outliers += 1
        self._held = []
        return False

    def spike(self, fit: Regression, regressors: Callable[[Array], Array]) -> Array | None:
        """Return the part of the newest error that looks like a false reading, if any does.

        That is a gross error after a run of good predictions.
        """
        row, n = self._buffer.row, self._layout.n
        if not fit.excited or fit.dof < fit.weight / 2:
            return None
        error = row[-n:] - fit.prediction(regressors(row), n)
        gross = error * error > _GROSS**2 * fit.noise_variance(n)
        if not gross.any():
            self._quiet += 1
            return None
        if self._quiet < _QUIET or not self._buffer.unbroken:
            self._quiet = 0
            return None
        self._repaired = np.concatenate((row[:-n], row[-n:] - gross * error))
        return gross * error

    def test(self, fit: Regression, regressors: Callable[[Array], Array], order: int) -> Outcome:
        """Judge the buffer's newest row. `regressors` takes a row to the columns of `fit`."""
        row, n = self._buffer.row, self._layout.n
        own = regressors(row)
        error = fit.prediction_error(own, n)
        if self._cusum:
            self._sum = max(0.0, self._sum + min(error, _CAP) - _USUAL)
            if self._sum > _LASTING:
                return self._changed([row])
        # The first step of a coarse sensor that began at rest is no outlier.
        large = fit.chance(error, n) < _IMPLAUSIBLE
        if large and not (self._retests and fit.has_constant_output(n)):
            if not self._held and self._repaired is None:
                self._repaired = np.concatenate((row[:-n], fit.prediction(own, n)))
            self._held.append(row)
            self._alarm += 1
            # The first of them may straddle the change.
            changed = self._alarm >= _CHANGE + order
            return self._changed(self._held[order + 1 :] or [row]) if changed else Outcome.SET_ASIDE
        if self._alarm:
            self._alarm = max(0.0, self._alarm - _PARDON)
            if self._held and self._outlast(row):
                return Outcome.SET_ASIDE
        if self._retests:
            self._early.append(row)
            if len(self._early) >= 2 * self._half:
                return self._retest()
        return Outcome.LEARN

    def _outlast(self, row: Array) -> bool:
        """Tell whether a usual row must be set aside, for a burst of large errors before it."""
        burst = len(self._held) > 1
        if burst and self._alarm:
            self._held.append(row)
            return True
        self.outliers += 1
        self._held = []
        if burst:
            # The history may still hold false readings.
            self._buffer.restart(row[-self._layout.n - self._layout.m :])
        return burst

    def _changed(self, rows: list[Array]) -> Outcome:
        self.start(tested=False)
        self.kept, self._early = rows, rows[-self._half :]
        return Outcome.PLANT_CHANGED

    def _retest(self) -> Outcome:
        layout, span = self._layout, self._layout.history + 2
        first, second = self._early[: self._half], self._early[self._half :]
        data = Covariances(layout.signals + layout.m + layout.n, self._centred)
        data.add(np.array(second)[:, self._own])
        fit = Regression(data, layout.m, layout.n)
        errors = [fit.prediction_error(row[self._own], layout.n, _MOST_LEVERAGE) for row in first]
        # A slow disturbance makes all of them large, and an outlier must stand out from that.
        usual = max(float(np.median(errors)), 1.0)
        bad = [fit.chance(error / usual, layout.n) < _IMPLAUSIBLE for error in errors]
        if not any(bad):
            self._early, self._retests = [], 0
            return Outcome.LEARN
        self.outliers += 1
        sound = [row for k, row in enumerate(first, 1) if not any(bad[max(0, k - span) : k])]
        # The second half was tested by spoilt data, so it is tested again in its turn.
        self.kept, self._early, self._retests = sound + second, second, self._retests - 1
        return Outcome.EARLY_OUTLIER
