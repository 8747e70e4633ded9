"""A second fit, with a longer history than the learner's, that tests the first.

The guard's standard errors assume white residuals. Sensor noise, an undeclared delay or a
missing state makes them predictable from older samples, which this fit sees. It is then also
the better model on which to judge a gain.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.algorithm.covariance import Covariances
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.evidence import Evidence
from deepo_ros.core.model.regression import Regression
from deepo_ros.core.settings.values import Array

# Plants with more signals than this get one older sample, not two, to keep a review quick.
_LARGE = 40
_SPARE_SAMPLES = 5
# A false alarm costs only some care, so it may be common.
_ACCIDENT = 0.01
# Any real plant fails a test on enough samples. Less than this much of the residual
# covariance explained is of no consequence.
_NEGLIGIBLE = 0.02
# What the oldest sample still explains is a sign of the bias left in the longer model. This
# share of it counts as an error that no amount of data shrinks.
_BIAS = 0.15
# Rows that may wait for a review. More at once would make one step of a large plant slow.
_BATCH = 32


class Witness:
    """Regresses the next error on the learner's regressors, then on older samples.

    Rows are gathered one by one and absorbed in a batch, which costs little more than one.
    """

    def __init__(self, layout: AugmentedState, centred: bool) -> None:
        n, m = layout.n, layout.m
        self._layout = layout
        self._lags = lags = 2 if n + m <= _LARGE else 1
        self._deep = deep = replace(layout, history=layout.history + lags)
        self.data = Covariances(deep.signals + m + n, centred)

        # Where a learner's row has its oldest error and its oldest command.
        first = int(centred)
        command = layout.signals - m if layout.signals > layout.errors else layout.signals
        self._oldest = first + np.r_[layout.errors - n : layout.errors, command : command + m]
        # Where each regressor of a witness's row belongs in the deep layout's [signals, u].
        past_commands = deep.errors + layout.signals - layout.errors
        own = np.r_[: layout.errors, deep.errors : past_commands]
        older = [
            np.r_[layout.errors + k * n + np.arange(n), past_commands + k * m + np.arange(m)]
            for k in range(lags)
        ]
        self._order = np.argsort(np.concatenate([own, deep.signals + np.arange(m), *older]))
        self._columns = np.eye(deep.columns)[np.r_[own, deep.signals : deep.columns]]
        self.clear()

    def clear(self) -> None:
        """Forget every row."""
        self.data.clear()
        self._rows: list[Array] = []
        self._ends: list[int] = []
        self._run = 0

    def follow(self, memory: float) -> None:
        """Forget about as fast as the learner does, but no faster than leaves a fit."""
        self.data.forgetting = 1 - 1 / max(memory, 5 * self.data.width)

    def add(self, row: Array) -> None:
        """Gather a learner's padded row, which follows the last unless `interrupt` came between."""
        if self._run >= self._lags:
            self._ends.append(len(self._rows))
        self._run += 1
        self._rows.append(row)
        if len(self._rows) >= _BATCH:
            self.absorb()

    def add_run(self, rows: Array) -> None:
        """Record the learner's padded rows of one unbroken run."""
        self._absorb(rows, np.arange(self._lags, len(rows)))

    def interrupt(self) -> None:
        """The next row does not follow the last."""
        self._run = 0

    def absorb(self) -> None:
        """Bring the data up to date with the rows gathered."""
        if self._ends:
            self._absorb(np.concatenate(self._rows), np.array(self._ends))
        self._rows, self._ends = self._rows[-self._lags :], []

    def fit(self) -> Regression:
        """Return the regression on the rows absorbed."""
        older = self._lags * len(self._oldest)
        return Regression(self.data, self._layout.m, self._layout.n, after=older)

    def can_test(self, fit: Regression) -> bool:
        """Tell whether there is enough data for `is_white`."""
        return fit.excited and fit.dof >= self._layout.n + _SPARE_SAMPLES

    def is_white(self, fit: Regression) -> bool:
        """Tell whether the older samples fail to predict the learner's residuals."""
        chance, explained = fit.effect(self._lags * len(self._oldest))
        return chance > _ACCIDENT or explained < _NEGLIGIBLE

    def evidence(self, fit: Regression, Q: Array, R: Array) -> Evidence:
        """Return the longer model, for gains and weights of the learner's layout."""
        m, columns = self._layout.m, self._columns
        theta = fit.theta[self._order]
        A, B = self._deep.embed(theta[:-m].T, theta[-m:].T)
        root = fit.inverse_root[self._order]
        oldest = len(self._oldest)
        unexplained = max(0.0, fit.effect(oldest)[1]) / (oldest * self._layout.n)
        errors = fit.error_root() * math.sqrt(1 + _BIAS * unexplained * fit.dof)
        return Evidence(A, B, columns.T @ Q @ columns, R, root, errors, fit.dof, columns)

    def _absorb(self, rows: Array, ends: NDArray[np.intp]) -> None:
        if len(ends):
            n, oldest, now = self._layout.n, rows[:, self._oldest], rows[ends]
            older = [oldest[ends - lag] for lag in range(1, self._lags + 1)]
            self.data.add(np.concatenate([now[:, :-n], *older, now[:, -n:]], axis=1))
